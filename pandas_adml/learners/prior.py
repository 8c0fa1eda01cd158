"""Each coefficient's prior variance, from the evidence for its family and for its control."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, lapack

from ..arrays import Floats, Ints
from ..design.functions import Term
from ..exceptions import ConvergenceError
from .problem import Means, Problem

# A family of degree 1 is expected to explain this share of the noise; each degree more, less.
_EXPECTED, _DECAY = 0.1, 0.25
# That expectation counts as half a coefficient, so one chance coefficient cannot swell a family.
_PRIOR_COUNT = 0.5
# A bend at the edge is dear to allow for, and so needs stronger evidence: a t above 3.
_EDGE_COUNT = 2.0
_UPDATES = 8
# The sizes of the triangles that are inverted by halves.
_HALVED = (48, 800)
_UNEQUAL = ("hinge", "log hinge", "spline", "pair")
_CONTROLS = ("control", "moderator", "cohort")


@dataclass(frozen=True)
class Prior:
    """For each term in use: its kind, its degree, and its coefficient's variance λ.

    The kinds are "free" for a treatment's line, "own" for its other functions, "control" and
    "product". ``noise`` is σ² over the effective rows, which allow for the ``design_effect``.
    """

    kinds: NDArray[np.str_]
    degrees: Ints
    variances: Floats
    noise: float
    design_effect: float


def fit_prior(problem: Problem, whole: Means | None = None, size: float | None = None) -> Prior:
    """Run MacKay's updates, for the problem's own regression or for another, ``whole``, one.

    Without evidence, a family is expected to explain a share of the noise, or else of ``size``.
    """
    whole, design, terms = whole or problem.whole(), problem.design, problem.terms
    dof, effective = max(problem.residual_dof, 1), problem.effective_rows
    labels = [_label(design.dictionary.terms[term]) for term in terms.tolist()]
    kinds, families, degrees, controls, shapes = zip(*labels, strict=True)
    family, control = _codes(families), _codes((None, *controls))[1:]
    # Within a family of hinges, one that hardly varies is expected to explain little.
    sizes = np.where(np.isin(shapes, _UNEQUAL), design.scales[terms] ** 2, 1.0)
    members = np.bincount(family)
    share = sizes / (np.bincount(family, sizes) / members)[family]
    expected = np.bincount(family, _EXPECTED * _DECAY ** (np.array(degrees) - 1.0)) / members**2
    is_free, square = np.array(kinds) == "free", whole.outcome_square or 1.0
    by_family, by_control, noise = expected * (size or square), np.ones(control.max() + 1), square

    is_edge = np.bincount(family, np.array(shapes) == "edge") > 0
    # From as low as it is expected to be, no evidence could raise it in a few updates.
    counts, by_family[is_edge] = (
        np.where(is_edge, _EDGE_COUNT, _PRIOR_COUNT),
        _EXPECTED * (size or square),
    )

    def variances() -> Floats:
        shrunk = by_family[family] * by_control[control] * share
        return np.where(is_free, 1e4 * square / whole.gram.diagonal(), shrunk)

    for _ in range(_UPDATES):
        prior = variances()
        mean, used = _posterior(whole, noise / effective / prior)
        left = max(
            whole.outcome_square + mean @ (whole.gram @ mean - 2 * whole.outcome), 1e-10 * square
        )
        noise = left * dof / max(dof - used.sum(), 1)
        evidence = mean**2 / prior
        assumed = counts * np.minimum(expected * (size or noise) / by_family, 1e3)
        family_dof, control_dof = np.bincount(family, used), np.bincount(control, used)
        by_family *= (np.bincount(family, evidence) + assumed) / (family_dof + counts)
        by_control *= np.sqrt((np.bincount(control, evidence) + 1 / by_control) / (control_dof + 1))
        by_control[0] = 1.0
    return Prior(
        np.array(kinds), np.array(degrees), variances(), noise / effective, problem.design_effect
    )


def ridge_penalties(gram: Floats, penalties: Floats) -> Floats:
    """Raise the penalties just enough to keep a perfect fit factorable."""
    return np.maximum(penalties, 1e-11 * gram.diagonal())


def ridge_factor(gram: Floats, penalties: Floats) -> Floats:
    """Return the lower Cholesky factor of Q + diag(penalties)."""
    ridged = gram.copy().T
    ridged.flat[:: len(gram) + 1] += penalties
    factor, failed = lapack.dpotrf(ridged, lower=1, overwrite_a=1)
    if failed:
        raise ConvergenceError(
            "The terms are too nearly collinear. Use a lower degree, or center=True."
        )
    return factor


def _posterior(whole: Means, penalties: Floats) -> tuple[Floats, Floats]:
    """Return the ridge coefficients, and how far the data determine each, from 0 to 1."""
    penalties = ridge_penalties(whole.gram, penalties)
    root = _invert(ridge_factor(whole.gram, penalties))
    used = 1 - np.einsum("ij,ij->j", root, root) * penalties
    return root.T @ (root @ whole.outcome), np.maximum(used, 0)


def _invert(factor: Floats) -> Floats:
    """Invert a lower triangle in place. For a few hundred terms, LAPACK alone is slower."""
    if len(factor) > _HALVED[1]:
        return lapack.dtrtri(factor, lower=1, overwrite_c=1)[0]
    if len(factor) <= _HALVED[0]:
        factor[:] = lapack.dtrtri(factor, lower=1)[0]
        return factor
    half = len(factor) // 16 * 8
    first, second = _invert(factor[:half, :half]), _invert(factor[half:, half:])
    corner = blas.dtrmm(1.0, first, factor[half:, :half], side=1, lower=1)
    factor[half:, :half] = blas.dtrmm(-1.0, second, corner, lower=1, overwrite_b=1)
    return factor


def _label(term: Term) -> tuple[str, Hashable, int, Hashable, str]:
    """Return a term's kind, family, degree, control and shape."""
    doses, controls, degree = [], [], 0
    family: tuple[Hashable, ...] = ()
    for each in term:
        degree += each.degree
        if each.feature.moves:
            doses.append(each)
            family += ((each.feature, each.family, each.degree),)
        elif each.feature.role in _CONTROLS:
            controls.append(each)
            family += ("dummy" if each.family == "dummy" else each.degree,)
    family = family, len(doses) + len(controls) < len(term)  # the rest are groups
    if doses and controls and controls[0].feature.role == "moderator":
        # A question asks for these shapes, so they are allowed for as the treatment's own are.
        by = controls[0]
        if degree == 2:
            return "free", "free", 1, None, ""
        shape = doses[0].family if doses[0].family.endswith("hinge") else by.family
        return "own", (family, by.feature, by.family), degree - 1, None, shape
    if len(controls) == 2:
        return "control", family, degree + 1, None, "pair"
    if controls:
        return "product" if doses else "control", family, degree, (controls[0].feature,), ""
    # A group's own level and line are free, so that no group is shrunk towards another, and so is
    # the line's change with volatility or size.
    if sum(each.degree for each in doses) <= 1:
        return "free", "free", 1, None, ""
    return "own", family, degree, None, doses[0].family


def _codes(labels: tuple[Hashable, ...]) -> Ints:
    places: dict[Hashable, int] = {}
    return np.array([places.setdefault(label, len(places)) for label in labels])
