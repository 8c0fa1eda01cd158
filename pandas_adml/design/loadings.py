"""What multiplies each T_a in b'v, where each segment of the rows has its own v."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Ints
from .dictionary import Dictionary
from .functions import Moved


@dataclass(frozen=True)
class Loadings:
    """Most T_a multiply no control, so their loadings are ``constant``, as (functions, segments).

    Those of the ``crossed`` ones are ``varying``, as (crossed, rows), and have a constant of zero.
    """

    segments: list[slice]
    constant: Floats
    crossed: Ints
    varying: Floats

    @classmethod
    def of(
        cls, dictionary: Dictionary, controls: Floats, coefficients: Floats, segments: list[slice]
    ) -> Loadings:
        crossed = np.flatnonzero(np.greater(dictionary.widths, 1))
        varying = np.empty((len(crossed), len(controls)))
        for functions, columns in dictionary.crossed:
            places = np.searchsorted(crossed, functions)
            for table, rows in zip(coefficients[:, columns], segments, strict=True):
                varying[places, rows] = table @ controls.T[: columns.shape[1], rows]
        return cls(segments, dictionary.uncrossed(coefficients).T, crossed, varying)

    def in_rows(self, rows: Ints, segments: list[slice]) -> Loadings:
        return replace(self, segments=segments, varying=self.varying.take(rows, 1))

    def times_values(self, doses: Floats) -> Floats:
        """Return b'v, given T."""
        out = np.einsum("ar,ar->r", self.varying, doses.T[self.crossed])
        for constant, rows in zip(self.constant.T, self.segments, strict=True):
            out[rows] += doses[rows] @ constant
        return out

    def times(self, moved: Moved) -> Floats:
        """Return m'v."""
        lengths = [rows.stop - rows.start for rows in self.segments]
        own = np.repeat(self.constant[moved.places], lengths, axis=1)
        places, among = (moved.places[:, None] == self.crossed).nonzero()
        own[places] = self.varying[among]
        return np.einsum("ar,ar->r", moved.values, own)
