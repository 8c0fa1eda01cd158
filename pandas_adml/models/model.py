"""The model that `apd` fits, and its fit. Every question is asked of these two."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..arrays import Floats, Ints
from ..checks.adoption import Adoption
from ..checks.counts import blame_the_offset
from ..checks.exposures import made_from_exposures
from ..checks.identification import dropped_terms, identified_terms, refuse_constants
from ..checks.instruments import refuse_useless_instruments
from ..data.cells import effects_of
from ..data.features import Feature, Features, doses_of, instruments_of, lag_of
from ..data.partitions import Partitions
from ..data.sample import Sample, select_sample
from ..data.selection import Keep
from ..design.blocks import Blocking, Outcome, Passes
from ..design.dictionary import Dictionary
from ..design.effects import FixedEffects
from ..design.estimand import Estimand, Slope
from ..design.moments import Design, Products
from ..design.terms import Refinement, build_dictionary
from ..design.transforms import Transformation
from ..exceptions import ConvergenceError, DataError, IdentificationError, listing
from ..inference.variance import Variance, variance_type
from ..learners.crossfit import Regression, Representers, mean_score
from ..learners.folds import Folds
from ..learners.methods import Method, method_of
from ..learners.problem import Problem, pose_problem
from ..learners.scores import Scorer, make_scorer
from ..options import Basis, Clusters, Specification, cluster_roles
from ..runtime import Work, working
from .dynamics import NetOfLag, net_of_the_lag, no_root
from .limits import check_memory
from .poisson import Working, at_the_poisson_fit
from .shared_shocks import design_effect


@dataclass(frozen=True)
class Model:
    """The outcome, its features and fixed effects, and how it is estimated on a `Sample`.

    ``spec`` is the request as it was first fitted, so its clusters decide the folds, and the
    ``shared`` ways in which units may have shocks in common, even after `with_cluster` has given
    the model another ``variance``. A fit's model has the ``outcome`` that it learned.
    """

    spec: Specification
    features: Features
    transformation: Transformation
    effects: FixedEffects
    method: Method
    folds: Folds
    variance: Variance
    sample: Sample
    adoption: Adoption
    shared: list[Hashable]
    outcome: Outcome

    @classmethod
    def of(
        cls,
        tables: Partitions,
        spec: Specification,
        features: Features,
        cluster: Clusters,
        work: Work,
        keep: Keep | None = None,
    ) -> Model:
        """Select the rows, count the clusters and deal the folds."""
        keys, kind, method = tables.outline.keys, variance_type(cluster), method_of(spec)
        counting = partial(kind.count, cluster, effects_of(spec, keys))
        sample, counts = select_sample(tables, spec, features, keep, counting, work)
        refuse_constants(sample)
        trends = spec.trend_degree if spec.trends == keys.unit_name else 0
        differences, has_units = spec.difference.method == "first", spec.difference.has_unit_effects
        transformation = Transformation(differences, trends, has_unit_effects=has_units)
        effects, variance = FixedEffects.of(sample, transformation), kind(cluster, sample, counts)
        folds = method.folds(spec, sample)
        adoption = Adoption.of(sample.excerpt(), spec, features, method)
        parts = features, transformation, effects, method, folds, variance, sample
        outcome = Working.of_sample(sample, transformation) if spec.is_poisson else None
        return cls(spec, *parts, adoption, variance.across_units, outcome or Outcome(spec.outcome))

    @property
    def treatment(self) -> Feature:
        """The feature that a question is about, unless it names others."""
        return self.dose(self.spec.treatment)

    @property
    def doses(self) -> Features:
        return doses_of(self.features)

    def dose(self, column: Hashable) -> Feature:
        return next(each for each in self.doses if each.column == column)

    def moderator(self, column: Hashable) -> Feature:
        return next(f for f in self.features if f.column == column and f.role == "moderator")

    def lasting(self, column: Hashable = None) -> Features:
        """Return the doses that a lasting change moves: the treatment or a column, and its lags."""
        column = self.spec.treatment if column is None else column
        return tuple(each for each in self.doses if each.column == column and lag_of(each) >= 0)

    def slopes(self, columns: Sequence[Hashable] = (None,)) -> Estimand:
        """Return the average slope in the treatment, or in each of these columns."""
        return Estimand(tuple(Slope(self.lasting(each)) for each in columns))

    def about(self, treatment: Hashable) -> Model:
        """Return the same model, with this one of its treatments as the one that is asked about."""
        return replace(self, spec=self.spec.about(treatment))

    @property
    def learns_instruments(self) -> bool:
        return bool(self.spec.instruments) and self.method.is_penalised

    @property
    def basis(self) -> Basis:
        return self.method.basis(self.spec.basis)

    def dictionary(
        self, groups: Hashable = None, refinement: Refinement | None = None
    ) -> Dictionary:
        asked = groups, refinement, self.method.is_penalised
        return build_dictionary(self.sample, self.features, self.basis, *asked)

    def passes(self, width: int) -> Passes:
        """Return the way to the rows y and z, for a dictionary of ``width`` columns."""
        removed, spec = (self.transformation, self.effects), self.spec
        blocking = Blocking(self.outcome, *removed, self.folds.buckets, width, spec.exposures)
        return Passes(self.sample, blocking)

    def fit(self, estimand: Estimand, start: Dictionary | Fit) -> Fit:
        """Train on a new dictionary, or on an earlier fit's, whose sums and β then serve again."""
        problem, dropped = self.pose(estimand, start)
        if isinstance(start, Fit) and np.array_equal(start.terms, problem.terms):
            return self.solve(problem, dropped, start.regression)
        return self.solve(problem, dropped)

    def fit_slopes(self, dictionary: Dictionary | None = None) -> Fit:
        return self.fit(self.slopes(), dictionary or self.dictionary())

    def pose(self, estimand: Estimand, start: Dictionary | Design | Fit) -> tuple[Problem, Ints]:
        """Sum the moments. Return them for the terms that are identified, and the terms dropped."""
        if isinstance(start, Fit):
            return self._posed(estimand, start, start.model.outcome)
        if not self.spec.needs_within:
            return self._posed(estimand, start, self.outcome)
        dictionary = start.dictionary if isinstance(start, Design) else start
        posing = partial(self._posed, estimand, dictionary)
        if isinstance(self.outcome, Working):
            try:
                return at_the_poisson_fit(posing, self.outcome, self.method)
            except (ConvergenceError, IdentificationError):
                blame_the_offset(self.sample)
                raise
        problem, dropped = posing(Outcome(self.spec.outcome))
        return net_of_the_lag(problem, self.method), dropped

    def _posed(
        self, estimand: Estimand, start: Dictionary | Design | Fit, outcome: Outcome
    ) -> tuple[Problem, Ints]:
        total = start.total if isinstance(start, Fit) and not self.method.needs_folds else None
        known = start.design if isinstance(start, Fit) else start
        size = (known.dictionary if isinstance(known, Design) else known).size
        is_learned = self.learns_instruments and not isinstance(start, Fit)
        check_memory(size, len(estimand), len(self.effects.sizes), self.folds, is_learned)
        passes = replace(self, outcome=outcome).passes(size)
        has_ridge = self.method.allows_for_bias
        problem = pose_problem(passes, known, estimand, self.folds, total, has_ridge)
        if not problem.shares.all():
            raise DataError(
                "An estimate averages over no rows, or divides by a mean of zero. Ask for one "
                "where the data are."
            )
        terms, dropped = identified_terms(problem, keep_repeats=self.method.allows_for_bias)
        refuse_useless_instruments(problem, terms)
        return replace(problem, terms=terms), dropped

    def solve(self, problem: Problem, dropped: Ints, known: Regression | None = None) -> Fit:
        """Get ρ from the method, and β too unless it is ``known``."""
        if known is None and self.method.allows_for_bias:
            moments = problem.passes, problem.design, problem.total, problem.terms
            problem = replace(problem, design_effect=design_effect(*moments, self.shared))
        regression, representers = learned = self.method.learn(problem, known)
        dictionary = problem.design.dictionary
        warnings = (*dictionary.warnings, *dropped_terms(dictionary.names(dropped)))
        warnings += tuple(made_from_exposures(problem))
        outcome, scorer = problem.passes.blocking.outcome, make_scorer(problem, *learned)
        if isinstance(outcome, NetOfLag):
            scorer = replace(scorer, nuisance=outcome.nuisance)
            warnings += tuple(no_root(self.spec.outcome)) * (not outcome.has_root)
        return Fit(
            model=replace(self, outcome=outcome),
            design=problem.design,
            total=problem.total,
            terms=problem.terms,
            regression=regression,
            representers=representers,
            scorer=scorer,
            functional=problem.functional,
            by_split=mean_score(problem, regression, representers.coefficients),
            plug_ins=mean_score(problem, regression, None),
            warnings=(*warnings, *self.adoption.warnings, *self.method.warnings(problem, learned)),
        )

    def n_parameters(self, n_slopes: int) -> int:
        return self.effects.n_parameters(self.variance.nested, n_slopes + self.spec.outcome_lags)

    def refitted(
        self,
        keep: Keep | None = None,
        features: Features | None = None,
        spec: Specification | None = None,
    ) -> Model:
        """Return the model on only some input rows, with other features, or under other options."""
        tables, work, cluster = self.sample.tables, self.sample.work, self.variance.cluster
        model = self.of(tables, spec or self.spec, features or self.features, cluster, work, keep)
        if model.spec.cluster != cluster:
            model = replace(model, shared=self.shared)
        return model.whitened(self.transformation.correlation)

    def moving(self, columns: Sequence[Hashable]) -> Model:
        """Return the model with any controls among these as doses, expanded as the treatment is."""
        fixed = {each.column: each for each in self.features if not each.moves}
        moved = [replace(fixed.pop(name), moves=True) for name in columns if name in fixed]
        if labelled := [each.name for each in moved if each.name in self.sample.summary.categories]:
            raise DataError(
                f"change names {listing(labelled)}, which is categorical, so it cannot move by an "
                "amount. Leave it out of the dict, or use by= for the effect within its groups."
            )
        features = (*self.doses, *moved, *instruments_of(self.features), *fixed.values())
        return self.refitted(features=features) if moved else self

    def whitened(self, correlation: float | None) -> Model:
        """Return the model with this correlation of the errors, if its transformation takes one."""
        if self.spec.difference.method != "gls":
            return self
        return replace(self, transformation=replace(self.transformation, correlation=correlation))

    def with_cluster(self, cluster: Clusters) -> Model:
        """Return the model with another variance, but the same rows and folds."""
        kind, roles = variance_type(cluster), cluster_roles(cluster)
        self.sample.outline.require(roles)
        names, ways = [name for _, name in roles], kind.ways_of(cluster, self.sample.keys)
        sample = self.sample.reading("cluster", names, ways)
        counts = sample.total("clusters", partial(kind.count, cluster, self.effects.effects))
        return replace(self, sample=sample, variance=kind(cluster, sample, counts))

    def reading(
        self, role: str, numbers: Sequence[Hashable] = (), categories: Sequence[Hashable] = ()
    ) -> Model:
        """Return the same model, with these columns at hand too."""
        return replace(self, sample=self.sample.reading(role, numbers, categories))

    def working_on(self, work: Work) -> Model:
        return replace(self, sample=replace(self.sample, work=work))


@dataclass(frozen=True)
class Fit:
    """Both learners for one `Estimand`. A question on the same dictionary starts from it.

    Attributes
    ----------
    total, terms
        The products of all the dictionary's columns, and the columns that are in use.
    functional
        mean(m), as (means, terms).
    by_split, plug_ins
        The mean score, and mean(m'β), each as (splits, means).
    """

    model: Model
    design: Design
    total: Products
    terms: Ints
    regression: Regression
    representers: Representers
    scorer: Scorer
    functional: Floats
    by_split: Floats
    plug_ins: Floats
    warnings: tuple[str, ...]

    @property
    def dictionary(self) -> Dictionary:
        return self.design.dictionary

    @property
    def estimates(self) -> Floats:
        return self.by_split.mean(axis=0)

    def for_any_mean(self) -> tuple[Floats, Floats, Floats]:
        """Return A, B and Q: any c = mean(m) has ρ = Ac, the balance Q'ρ, the allowance c'Bc."""
        if (found := self.regression.instruments) is not None:
            allowance = 0 * found.weights if found.allowance is None else found.allowance
            return found.weights, allowance, found.products
        gram = self.total.restrict(self.terms).gram[0] / self.model.sample.weight
        return *self.model.method.for_any_mean(gram, self.regression, self.dictionary.is_fine), gram

    @property
    def passes(self) -> Passes:
        return self.model.passes(self.dictionary.size)

    @contextmanager
    def at_work(self, label: str) -> Iterator[Fit]:
        """Give the fit threads and a progress bar for one public call, which may then read rows."""
        with working(self.model.spec.progress, label) as work:
            yield replace(self, model=self.model.working_on(work))
