"""Projecting out the effects across units: z - FΓ, with F = A L and Γ = (F'WF)⁺ F'Wz.

L holds their dummies in levels. Since FΓ = A(LΓ), the projection can be taken off the levels
before the transformation A. F is built only where it has few columns, and a block at a time.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse
from scipy.linalg.blas import dgemm
from scipy.sparse.linalg import splu

from ..arrays import Floats, Ints
from ..data.sums import Keyed, compact
from ..exceptions import ConvergenceError
from .blocks import Block, Passes
from .dictionary import Dictionary
from .effects import dense_dummies
from .transforms import sparse_rows

# Up to this many dummies, dense algebra is faster than sparse.
FEW_EFFECTS = 24
_SHORT_UNIT = 16
_RIDGE = 1e-8
_COLUMNS_AT_ONCE, _VALUES_AT_ONCE, _MOST_STEPS = 32, 2**13, 20_000


@dataclass(frozen=True)
class EffectGram:
    """F'WF = Σ ``squares`` - U'U, where U stacks the ``projections`` B'WPL of long units.

    A unit of T periods has T entries in U but T² in U'U, so U is kept as it is.
    """

    squares: list[sparse.sparray]
    projections: list[sparse.sparray]

    def __add__(self, other: EffectGram) -> EffectGram:
        both = EffectGram(self.squares + other.squares, self.projections + other.projections)
        return both.stacked() if len(both.squares) > 64 else both

    def stacked(self) -> EffectGram:
        """Return the same with one matrix of each kind at most."""
        if len(self.squares) == 1 and not self.projections:
            return self
        data, rows, columns = (
            np.concatenate([getattr(square, part) for square in self.squares])
            for part in ("data", "row", "col")
        )
        square = sparse.csr_array((data, (rows, columns)), shape=self.squares[0].shape)
        if not self.projections:
            return EffectGram([square.tocoo()], [])
        long = sparse.vstack(self.projections, format="csr")
        if long.nnz > max(2**24, long.shape[1] * int(np.diff(long.indptr).max())):
            return EffectGram([(square - long.T @ long).tocoo()], [])
        return EffectGram([square.tocoo()], [long])


def dense_projection(square: Floats, sums: Floats) -> tuple[EffectGram, Keyed]:
    """Return F'WF and F'Wu of a few effects in the forms that merge."""
    return EffectGram([sparse.coo_array(square)], []), Keyed(np.arange(len(square)), sums)


def term_and_effect_sums(
    block: Block, dictionary: Dictionary, weights: Floats
) -> tuple[Floats, tuple[EffectGram, Keyed] | None]:
    """Return the block's weighted sum of each term in levels, and its F'WF and F'W[y, z]."""
    transform, n_effects, functions = block.transform, block.n_effects, block.functions(dictionary)
    if 0 < n_effects <= FEW_EFFECTS:
        dense = block.dense_dummies()
        # F'Wz = (A'WF)'b is a weighted sum of the level terms too, so z need not be built.
        both = np.vstack([weights.T, transform.adjoint(transform.apply(dense)).T]).T
        sums, loads = dictionary.sum_terms(both, *functions), both[:, 1:]
        sums[1:, 0] = np.dot(block.outcome - block.outcome[0] * transform.removes_levels, loads)
        return sums[0], dense_projection(np.dot(loads.T, dense), sums[1:])
    first = dictionary.sum_terms(weights, *functions)[0]
    if not n_effects:
        return first, None
    gram, used, weighted = _sparse_gram(block, dictionary.size)
    sums = weighted @ transform.apply(dictionary.values(*functions, block.outcome))
    return first, (gram, Keyed(used, sums))


def effects_of(
    rows: Callable[[Block], Floats],
    passes: Passes,
    name: str,
    by_bucket: bool,
    sums_with: Callable[[Block, Floats], Floats] | None = None,
) -> Floats:
    """Return Γ for fitted rows u that are net of the units, in a pass called ``name``.

    Wide rows come with ``sums_with``, which gives a'u for a few columns a without writing u.
    """
    effects, summing = passes.blocking.effects, partial(_row_effect_sums, rows)
    if sums_with is not None and len(effects.sizes) <= FEW_EFFECTS:
        summing = partial(_few_effect_sums, sums_with)
    elif sums_with is not None:
        passes = replace(passes, blocking=replace(passes.blocking, writes_terms=True))
    gram, sums = passes.total(name, summing, by_bucket)
    return solve_effects(gram, sums.dense(len(effects.sizes)), effects.sizes, effects.n_direct)


def _few_effect_sums(
    sums_with: Callable[[Block, Floats], Floats], block: Block
) -> tuple[EffectGram, Keyed]:
    dummies = block.transform.apply(block.dense_dummies())
    weighted = dummies * block.transform.weights[:, None]
    return dense_projection(np.dot(weighted.T, dummies), sums_with(block, weighted))


def _row_effect_sums(rows: Callable[[Block], Floats], block: Block) -> tuple[EffectGram, Keyed]:
    """Return the block's share of F'WF and F'Wu, for fitted rows u that are net of the units."""
    columns = rows(block)
    gram, used, weighted = _sparse_gram(block, columns.shape[1])
    return gram, Keyed(used, weighted @ columns)


def _sparse_gram(block: Block, width: int) -> tuple[EffectGram, Ints, sparse.sparray]:
    """Return F'WF, the effects that the block has, and their (PL)'W, for so many columns."""
    transform, n_effects, (columns, values) = block.transform, block.n_effects, block.effects
    used, local = compact(columns.ravel(), n_effects)
    dummies = transform.filtered(sparse_rows(values, local, len(used)))
    weighted = (sparse.diags_array(transform.weights) @ dummies).T
    square, long = weighted @ dummies, []
    if transform.basis is not None:
        projected = sparse.csr_array(transform.projector @ dummies)
        if projected.nnz <= max(_SHORT_UNIT, width) * projected.shape[0]:
            square = square - projected.T @ projected
        else:
            entries = projected.data, used[projected.indices], projected.indptr
            long = [sparse.csr_array(entries, shape=(projected.shape[0], n_effects))]
    square = square.tocoo()
    places = used[square.row], used[square.col]
    square = sparse.coo_array((square.data, places), shape=(n_effects, n_effects))
    # The columns have lost their projection within units, so the dummies need not lose theirs.
    return EffectGram([square], long), used, weighted


def solve_effects(gram: EffectGram, sums: Floats, sizes: Floats, n_direct: int) -> Floats:
    """Return Γ by conjugate gradients. ``sizes`` bound the weighted squares of L's columns.

    The first ``n_direct`` effects, the periods and trends, are factored for the preconditioner.
    The factor of a large effect that changes within units would be dense.
    """
    gram = gram.stacked()
    # Sparse matrices take longer to set up than a few effects take to solve.
    square = gram.squares[0].toarray() if len(sizes) <= FEW_EFFECTS else gram.squares[0].tocsr()
    left = square.diagonal() - sum(each.multiply(each).sum(axis=0) for each in gram.projections)
    # An effect that the transformation removes leaves only rounding, which must not be scaled up.
    scale = 1 / np.sqrt(np.where(left > 1e-13 * sizes, square.diagonal(), np.inf))
    scaling = sparse.diags_array(scale) if sparse.issparse(square) else np.diag(scale)
    square, long = scaling @ square @ scaling, [each @ scaling for each in gram.projections]
    solve_direct = _solver(square[:n_direct, :n_direct])

    def multiply(vectors: Floats) -> Floats:
        return square @ vectors - sum(each.T @ (each @ vectors) for each in long)

    def precondition(vectors: Floats) -> Floats:
        return np.concatenate([solve_direct(vectors[:n_direct]), vectors[n_direct:]])

    effects = np.empty_like(sums)
    count = max(_COLUMNS_AT_ONCE, _VALUES_AT_ONCE // len(sizes))
    for start in range(0, sums.shape[1], count):
        some = slice(start, start + count)
        solved = _conjugate_gradients(multiply, precondition, scale[:, None] * sums[:, some])
        effects[:, some] = scale[:, None] * solved
    return effects


def _solver(square: Floats | sparse.sparray) -> Callable[[Floats], Floats]:
    """The dummies are collinear. A small ridge makes them factorable; the iteration undoes it."""
    if not sparse.issparse(square):
        return partial(np.linalg.solve, square + _RIDGE * np.eye(len(square)))
    ridged = sparse.csc_matrix(square + _RIDGE * sparse.eye_array(square.shape[0]))
    return splu(ridged, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}).solve


def _conjugate_gradients(
    multiply: Callable[[Floats], Floats], precondition: Callable[[Floats], Floats], wanted: Floats
) -> Floats:
    """Solve a singular but consistent system for each column of ``wanted`` at once."""

    def dot(first: Floats, second: Floats) -> Floats:
        return np.einsum("ij,ij->j", first, second)

    solution, residual = np.zeros_like(wanted), wanted.copy()
    direction = precondition(residual)
    size = dot(residual, direction)
    goal, live = 1e-24 * size, size > 0
    for _ in range(_MOST_STEPS):
        if not live.any():
            return solution
        image = multiply(direction)
        curvature = dot(direction, image)
        # Once only rounding is left, the direction lies in the null space.
        live &= curvature > 1e-13 * dot(direction, direction)
        step = np.divide(size, curvature, out=np.zeros_like(size), where=live)
        solution += step * direction
        residual -= step * image
        improved = precondition(residual)
        size, before = dot(residual, improved), size
        live &= size > goal
        direction = improved + direction * np.divide(size, before, out=0 * size, where=live)
    raise ConvergenceError(
        "The fixed effects are too weakly connected to be solved for. Absorb coarser ones."
    )


def remove_effects(
    levels: Floats, dummies: tuple[Ints, Floats], effects: Floats, combination: Floats | None = None
) -> None:
    """Subtract LΓ, or LΓ @ combination, from ``levels`` in place."""
    is_wide = combination is None and levels.shape[1] > FEW_EFFECTS and levels.flags.c_contiguous
    if is_wide and 0 < len(effects) <= FEW_EFFECTS:  # one sweep, and no copy
        dense = dense_dummies(*dummies, len(effects))
        dgemm(-1.0, effects.T, dense, 1.0, levels.T, trans_b=True, overwrite_c=True)
        return
    for columns, values in zip(dummies[0].T, dummies[1].T, strict=True):
        if combination is None:
            fitted = effects.take(columns, 0)
        elif len(effects) <= len(columns):
            fitted = (effects @ combination).take(columns, 0)
        else:
            present, local = compact(columns, len(effects))
            fitted = (effects[present] @ combination).take(local, 0)
        if (values != 1).any():
            fitted *= values[:, None]
        levels -= fitted
