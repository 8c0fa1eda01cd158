"""What stands in for the terms in the Riesz weights, α = w'ρ, where the treatment is endogenous."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from ..design.blocks import Block
from ..design.moments import Design

# From a block to its rows of some instruments, or of any (instruments, sums) combinations.
Built = Callable[[Block, Floats | None], Floats]


@dataclass(frozen=True)
class Instruments:
    """One instrument w for each term in use. An exogenous term is its own.

    Attributes
    ----------
    combinations
        Each w as a sum of the dictionary's unscaled columns, as (terms, columns).
    products
        mean(w z').
    weights, allowance
        Any c = mean(m) has ρ = ``weights`` @ c, and allows c' ``allowance`` c for bias.
    built, places
        Gives a block's rows of the instruments that are no such sums, and their places among all.
    """

    combinations: Floats
    products: Floats
    weights: Floats
    allowance: Floats | None = None
    built: Built | None = None
    places: Ints | None = None

    def rows(self, design: Design, block: Block) -> Floats:
        rows = design.evaluate(block)[0] @ self.combinations.T
        if self.built is not None:
            rows[:, self.places] = self.built(block, None)
        return rows


def net_of(gram: Floats, controls: Ints, columns: Ints, slopes: Floats) -> Floats:
    """Return some columns less their ``slopes`` on the controls, as (columns, all columns)."""
    combinations = np.zeros((len(columns), len(gram)))
    combinations[:, controls] = -slopes.T
    combinations[np.arange(len(columns)), columns] = 1.0
    return combinations
