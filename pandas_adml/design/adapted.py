"""Functions of one variable that bend to its distribution: orthonormal powers, logs and hinges."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from ..arrays import Floats
from ..data.features import Feature
from .expansions import Factor, Smooth, written

_SKEWED = 1.0
_AT_THE_EDGE, _A_MASS = 0.02, 0.005
_DEPENDENT = 1e-7
# Hinges reach to where this share of the values is left at each end.
TAIL = 0.005


@dataclass(frozen=True)
class ShiftedLog:
    """log(1 + z / shift), for z the distance from the short edge. Beyond that edge it is a line."""

    sign: float
    edge: float
    shift: float

    def values(self, x: Floats) -> Floats:
        z = (self.sign * x - self.edge) / self.shift
        return np.log1p(np.maximum(z, 0)) + np.minimum(z, 0)

    def slopes(self, x: Floats) -> Floats:
        return self.sign / (np.maximum(self.sign * x - self.edge, 0) + self.shift)


def skewness(x: Floats) -> float:
    x = x - x.mean()
    squares = x * x
    return float(squares @ x / max(squares.sum() ** 1.5, 1e-300) * len(x) ** 0.5)


def shifted_log(x: Floats, *, is_dose: bool) -> ShiftedLog | None:
    """Return the log that leaves a skewed variable about symmetric.

    A mass on the edge would make that log wild. A dose's grows gentler with the mass, since its
    slope there counts in the average. A control's is simply gentle.
    """
    if not abs(skew := skewness(x)) >= _SKEWED:
        return None
    sign = float(np.sign(skew))
    z = sign * x - (edge := float((sign * x).min()))
    typical = float(np.median(z[z > 0]))
    if not is_dose and np.mean(z == 0) > _AT_THE_EDGE:
        return ShiftedLog(sign, edge, typical)
    shifts = 1e-3 * typical * 2.0 ** np.arange(20)
    shift = next((each for each in shifts if skewness(np.log(z + each)) > 0), shifts[-1])
    return ShiftedLog(sign, edge, max(float(shift), is_dose * _least_shift(z)))


def _least_shift(z: Floats) -> float:
    tied = (np.count_nonzero(z == 0) - 1) / len(z)
    return float(np.median(z[z > 0]) * tied**0.5 / 2)


@dataclass(frozen=True)
class Edge:
    """What a ``sharp`` log adds to a gentler one: a bend among the values nearest the edge.

    The slope of a mass on the edge is extrapolated, so there such a bend is always allowed for.
    """

    gentle: ShiftedLog
    sharp: ShiftedLog
    has_mass: bool

    @classmethod
    def of(cls, x: Floats, log: ShiftedLog) -> Edge | None:
        """Go as sharp as the mass on the edge, and the gap to the next values, let the data see."""
        z = log.sign * x - log.edge
        shift = max(log.shift / 16, _least_shift(z) / 3, float(np.quantile(z[z > 0], 0.002)) / 4)
        has_mass = np.count_nonzero(z == 0) - 1 >= _A_MASS * len(z)
        return (
            cls(log, replace(log, shift=shift), bool(has_mass)) if shift < 0.6 * log.shift else None
        )

    def values(self, x: Floats) -> Floats:
        return self.sharp.values(x) - self.gentle.values(x)

    def slopes(self, x: Floats) -> Floats:
        return self.sharp.slopes(x) - self.gentle.slopes(x)


@dataclass(frozen=True)
class Hinges:
    """Ramps in x, or in its ``log``, whose second derivative is a hat at evenly spaced knots."""

    knots: Floats
    log: ShiftedLog | None

    @classmethod
    def over(
        cls, x: Floats, count: int, log: ShiftedLog | None = None, tail: float = TAIL
    ) -> Hinges:
        ends = np.quantile(x if log is None else log.values(x), [tail, 1 - tail])
        return cls(np.linspace(ends[0], ends[1], count + 2)[1:-1], log)

    def values(self, x: Floats) -> Floats:
        past, near = self._distances(x)
        # In place, since fresh arrays of this size cost more than the arithmetic.
        np.maximum(past, 0, out=past)
        near *= np.square(near)
        near *= 1 / 6
        return np.add(past, near, out=past)

    def slopes(self, x: Floats) -> Floats:
        past, near = self._distances(x)
        near *= near
        near *= 0.5
        rise = np.abs(np.subtract(past > 0, near, out=near), out=near)
        rise *= (1 if self.log is None else self.log.slopes(x)) / self._spacing
        return rise

    @property
    def _spacing(self) -> float:
        return float(self.knots[1] - self.knots[0])

    def _distances(self, x: Floats) -> tuple[Floats, Floats]:
        inner = x if self.log is None else self.log.values(x)
        past = inner / self._spacing - self.knots[:, None] / self._spacing
        near = np.abs(past)
        return past, np.maximum(np.subtract(1, near, out=near), 0, out=near)


Bend = ShiftedLog | Edge | Hinges


@dataclass(frozen=True)
class Adapted:
    """A variable's main functions, made orthonormal in order, then ``bends`` net of its line.

    The main ones are those of ``smooth`` or, with a ``log``, the line and that log's powers.
    ``change`` takes the constant and all the raw functions to the final ones.
    """

    smooth: Smooth
    log: tuple[ShiftedLog, Smooth] | None
    bends: tuple[Bend, ...]
    change: Floats

    @classmethod
    def fitted(
        cls,
        x: Floats,
        smooth: Smooth,
        log: ShiftedLog | None = None,
        bends: tuple[Bend, ...] = (),
    ) -> Adapted:
        """Orthonormalise on these values. A function that they cannot tell apart is left out."""
        powers = None
        if log is not None:
            logs = log.values(x)
            powers = log, Smooth(float(logs.mean()), float(logs.std()), smooth.size - 1)
            smooth = replace(smooth, degree=1, knots=())
        unchanged = cls(smooth, powers, bends, np.empty(0))
        raw, main = unchanged._raw(x) / len(x) ** 0.5, 1 + unchanged._n_raw_main
        triangle = lapack.dgeqrf(raw[:main].T)[0][:main] * np.tri(main).T[: len(x)]
        is_new = triangle.diagonal() ** 2 > _DEPENDENT**2 * (triangle**2).sum(axis=0)[: len(x)]
        count = [*is_new.tolist(), False].index(False)
        change = np.zeros((count + len(raw) - main, len(raw)))
        change[:count, :count] = lapack.dtrtri(triangle[:count, :count])[0].T
        change[:count] *= np.sign(triangle.diagonal()[:count, None])
        if bends:
            change[count:, main:] = np.eye(len(raw) - main)
            change[count:] -= raw[main:] @ (change[:2] @ raw).T @ change[:2]
        return cls(smooth, powers, bends, change[1:])

    @property
    def size(self) -> int:
        return len(self.change)

    @cached_property
    def n_main(self) -> int:
        return self.size - (self.change.shape[1] - 1 - self._n_raw_main)

    def values(self, x: Floats, out: Floats | None = None) -> Floats:
        return np.matmul(self.change, self._raw(x), out=out)

    def slopes(self, x: Floats) -> Floats:
        """Only a treatment is differentiated, and its main functions have no log."""
        raw = np.vstack([self.smooth.slopes(x), *(bend.slopes(x) for bend in self.bends)])
        return self.change[:, 1:] @ raw

    def factors(self, feature: Feature) -> list[Factor]:
        name, factors = written(feature), self.smooth.factors(feature)
        if self.log is not None:
            logs = self.log[1].factors(feature, f"log({name})")
            factors += [Factor(feature, each.name, each.degree + 1, "log") for each in logs]
        factors = factors[: self.n_main]
        for bend in self.bends:
            if isinstance(bend, ShiftedLog):
                factors.append(Factor(feature, f"log({name})", 2, "log"))
            elif isinstance(bend, Edge):
                degree, family = (4, "edge of a mass") if bend.has_mass else (9, "edge")
                factors.append(Factor(feature, f"edge({name})", degree, family))
            else:
                inner = name if bend.log is None else f"log({name})"
                family = "hinge" if bend.log is None else "log hinge"
                numbers = range(1, len(bend.knots) + 1)
                factors += [Factor(feature, f"hinge{k}({inner})", 3, family) for k in numbers]
        return factors

    @property
    def _n_raw_main(self) -> int:
        return self.smooth.size + (0 if self.log is None else self.log[1].size)

    def _raw(self, x: Floats) -> Floats:
        main = np.empty((1 + self._n_raw_main, len(x)))
        main[0], end = 1.0, 1 + self.smooth.size
        self.smooth.values(x, main[1:end])
        if self.log is not None:
            self.log[1].values(self.log[0].values(x), main[end:])
        return np.vstack([main, *(bend.values(x) for bend in self.bends)]) if self.bends else main
