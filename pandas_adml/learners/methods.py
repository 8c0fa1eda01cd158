"""One `Method` for each rule. No other layer asks which is running, only what it does."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ..arrays import Floats
from ..data.sample import Sample
from ..exceptions import DataError
from ..options import Basis, Specification
from .balanced import balanced_inverse, balanced_lasso, balanced_representers
from .cautions import poor_balance, stalled_search
from .crossfit import Lasso, Regression, Representers, RieszRule, cross_fit, ordinary_least_squares
from .folds import Folds, assign_folds
from .instrumented import instrumented_regression
from .iterative import iterate_representers
from .pilot import Pilot
from .prior import fit_prior
from .problem import Problem, Split
from .quadratic import Unbounded, least_squares
from .tuning import Tuned, at_penalties, cross_validate, noise_level
from .two_stage import instrumented_representers, two_stage_least_squares

Learned = tuple[Regression, Representers]


class Method(ABC):
    """A way to get β, and to get ρ for given means of m.

    Attributes
    ----------
    is_penalised
        Whether β is a cross-fitted Lasso. Otherwise it is least squares on the user's own terms.
    is_linear
        Whether each feature enters once, whatever the basis.
    has_weights
        Whether there are Riesz weights at all.
    allows_for_bias
        Whether a prior decides what the data cannot, and the interval counts that doubt. It then
        also allows for clusters of unequal importance.
    """

    is_penalised: ClassVar[bool] = True
    is_linear: ClassVar[bool] = False
    has_weights: ClassVar[bool] = True
    allows_for_bias: ClassVar[bool] = False

    @abstractmethod
    def learn(self, problem: Problem, known: Regression | None) -> Learned:
        """Train both learners, or only ρ if β is ``known``."""

    @property
    @abstractmethod
    def rules(self) -> tuple[str, str]:
        """The names of the rules that set the penalties of β and of ρ."""

    @property
    def needs_folds(self) -> bool:
        """Whether ρ is trained fold by fold."""
        return False

    @property
    def holds_out_clusters(self) -> bool:
        """Whether its estimate rests on the paper's Lasso, on folds of whole clusters."""
        return self.is_penalised and not self.allows_for_bias

    def basis(self, asked: Basis) -> Basis:
        """Return the basis that is fitted, with ``adapt`` decided."""
        return replace(asked, adapt=asked.adapt is True)

    def folds(self, spec: Specification, sample: Sample) -> Folds:
        # The balanced rule's weights are fitted on all rows, so folds of whole clusters would buy
        # nothing, and would make the Lasso extrapolate from one region to another.
        whole_clusters = not self.allows_for_bias
        return assign_folds(spec, sample, whole_clusters, fewer=not self.is_penalised)

    def warnings(self, problem: Problem, learned: Learned) -> list[str]:
        return stalled_search(*learned)

    def pilot(self, problem: Problem) -> Pilot:
        """Return a quick fit on all rows, for a model that must first learn what y is."""
        return Pilot(problem.whole(), np.zeros(len(problem.terms)))

    def for_any_mean(
        self, gram: Floats, regression: Regression, is_fine: bool
    ) -> tuple[Floats, Floats]:
        """Return A and B such that any c = mean(m) has ρ = Ac, and the allowance c'Bc for bias.

        The paper's rules have none, since their ρ is not linear in c.
        """
        raise NotImplementedError


@dataclass(frozen=True)
class LeastSquares(Method):
    """The same score with no penalties and no cross-fitting. With instruments, in two stages."""

    name: str
    is_penalised = False

    def learn(self, problem: Problem, known: Regression | None) -> Learned:
        _need_more_rows_than_terms(problem, problem.residual_dof, f"method={self.name!r}")
        if not problem.design.dictionary.instrument_lines:
            return ordinary_least_squares(problem, known)
        regression = known or two_stage_least_squares(problem)
        return regression, instrumented_representers(problem, regression)

    @property
    def rules(self) -> tuple[str, str]:
        return "none", "none"

    def for_any_mean(
        self, gram: Floats, regression: Regression, is_fine: bool
    ) -> tuple[Floats, Floats]:
        return least_squares(gram, np.eye(len(gram)))[0], np.zeros_like(gram)


class Linear(LeastSquares):
    is_linear = True

    def basis(self, asked: Basis) -> Basis:
        return Basis(degree=1, interactions=None, adapt=False)


@dataclass(frozen=True)
class Penalised(Method):
    """A cross-fitted Lasso, and the Riesz weights of a subclass."""

    lasso: Lasso
    riesz_penalty: str | float
    solver: str
    linearized: bool

    def learn(self, problem: Problem, known: Regression | None) -> Learned:
        if self.lasso.penalty == 0:
            dof = problem.residual_dof
            _need_more_rows_than_terms(problem, dof - dof // problem.folds.count, "penalty=0")
        return self._train(problem, known)

    @abstractmethod
    def _train(self, problem: Problem, known: Regression | None) -> Learned: ...

    @property
    def rules(self) -> tuple[str, str]:
        riesz = self.riesz_penalty if isinstance(self.riesz_penalty, str) else "given"
        return "cv" if self.lasso.penalty is None else "given", riesz

    @property
    def needs_folds(self) -> bool:
        return self.linearized


class Balanced(Penalised):
    """The default: one Riesz program on all rows, and an allowance for the bias that it leaves."""

    allows_for_bias = True

    def _train(self, problem: Problem, known: Regression | None) -> Learned:
        regression = known or balanced_lasso(problem, self.lasso)
        return regression, balanced_representers(problem, regression, self.solver, self.linearized)

    def pilot(self, problem: Problem) -> Pilot:
        whole = problem.whole()
        prior = fit_prior(problem, whole)
        # A penalty would hide that a control separates a count's zeros. Many controls need one.
        is_free = (prior.kinds == "control") & (prior.degrees == 1)
        is_free &= 10 * is_free.sum() < problem.residual_dof
        is_free |= prior.kinds == "free"
        return Pilot(whole, np.where(is_free, 0.0, prior.noise / prior.variances))

    def basis(self, asked: Basis) -> Basis:
        adapts = asked.degree >= 3 and asked.center if asked.adapt == "auto" else asked.adapt
        return replace(asked, adapt=bool(adapts))

    def for_any_mean(
        self, gram: Floats, regression: Regression, is_fine: bool
    ) -> tuple[Floats, Floats]:
        assert regression.prior is not None
        return balanced_inverse(gram, regression.prior, is_fine)


class Instrumented(Balanced):
    """The default with instruments. Its regression is a ridge, and its first stage is learned."""

    def _train(self, problem: Problem, known: Regression | None) -> Learned:
        regression = known or instrumented_regression(problem)
        return regression, instrumented_representers(problem, regression)

    @property
    def rules(self) -> tuple[str, str]:
        return "prior", "balanced"


class PlugIn(Penalised):
    """The Lasso with no correction."""

    has_weights = False

    def _train(self, problem: Problem, known: Regression | None) -> Learned:
        zeros = Tuned(np.nan, np.zeros((problem.folds.count, len(problem.terms))))
        rule = (lambda *_: [zeros] * len(problem.estimand)) if self.linearized else None
        return cross_fit(problem, known or self.lasso, rule, self.linearized)


class PaperRiesz(Penalised):
    """ρ minimises mean((z'ρ)²) - 2 mean(m)'ρ + r|ρ|_1, with r by "cv", "plugin" or as given."""

    def _train(self, problem: Problem, known: Regression | None) -> Learned:
        try:
            return cross_fit(problem, known or self.lasso, self._rule(problem), self.linearized)
        except Unbounded:
            raise DataError(
                "The Riesz problem is unbounded in a training fold at this penalty: its rows "
                f"cannot balance all {len(problem.terms):,} terms. Use method='adml' with "
                "riesz_penalty='balanced' or a larger number, or use fewer terms."
            ) from None

    def _rule(self, problem: Problem) -> RieszRule:
        estimands = range(len(problem.estimand))
        return lambda _, split: [self._weights(problem, split, each) for each in estimands]

    def _weights(self, problem: Problem, split: Split, estimand: int) -> Tuned:
        folds = split.representers[estimand]
        if self.riesz_penalty == "cv":
            largest = folds[0].whole.largest_penalty()
            return cross_validate(folds, largest=largest, solver=self.solver)
        if self.riesz_penalty == "plugin":
            noise = noise_level(split.rows, len(folds[0].whole.target))
            return at_penalties(folds, 2 * problem.functional_scale[estimand] * noise, self.solver)
        return at_penalties(folds, np.full(len(folds), self.riesz_penalty), self.solver)

    @property
    def needs_folds(self) -> bool:
        return True

    def warnings(self, problem: Problem, learned: Learned) -> list[str]:
        return [*stalled_search(*learned), *poor_balance(problem.functional, learned[1])]


class IterativeRiesz(PaperRiesz):
    def _rule(self, problem: Problem) -> RieszRule:
        by_split = iterate_representers(problem, self.solver)
        return lambda number, _: by_split[number]


def method_of(spec: Specification) -> Method:
    """Read ``method=``, the penalties, ``variance=`` and ``solver=``."""
    if spec.method in ("ols", "ols_poly"):
        return (Linear if spec.method == "ols" else LeastSquares)(spec.method)
    riesz = {"lasso": "none", "iterative": "iterative"}.get(spec.method, spec.riesz_penalty)
    riesz = "balanced" if riesz == "auto" else riesz
    kinds: dict[str | float, type[Penalised]]
    kinds = {"balanced": Balanced, "none": PlugIn, "iterative": IterativeRiesz}
    # The paper's route has cvxpy for the Riesz programs, and an ordinary Lasso.
    solver = "sklearn" if spec.solver == "cvxpy" else spec.solver
    lasso = Lasso(None if isinstance(spec.penalty, str) else spec.penalty, solver)
    linearized = spec.variance == "linearized" or (spec.variance == "auto" and riesz == "plugin")
    if spec.instruments and riesz == "balanced":
        return Instrumented(Lasso(None, "auto"), riesz, "auto", linearized=False)
    return kinds.get(riesz, PaperRiesz)(lasso, riesz, spec.solver, linearized)


def _need_more_rows_than_terms(problem: Problem, n_rows: int, choice: str) -> None:
    if (n_terms := len(problem.terms)) >= n_rows:
        raise DataError(
            f"{choice} needs more rows than terms, but there are {n_terms:,} terms and, after the "
            f"effects, {n_rows:,} rows to fit them on. Use a penalised fit, or fewer terms."
        )
