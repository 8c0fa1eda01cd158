"""The facts of a first fit, for its record."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..data.features import Feature
from ..data.sample import Sample
from ..design.blocks import Block
from ..design.dictionary import Dictionary
from ..design.terms import build_dictionary
from ..inference.cautions import dominant_units
from ..inference.cluster_sums import ClusterSums
from ..inference.influence import Influence
from ..learners.cautions import unstable_splits
from ..learners.tuning import GRID, Tuned
from ..models.calm_units import Probe, calm_units
from ..models.model import Fit
from ..models.scoring import influence_of
from ..report.record import Inference, Learning, SampleFacts
from .dynamics import doubtful_dynamics, dynamics_facts
from .first_stage import instrument_facts, weak_instruments


def inference(fit: Fit, sums: ClusterSums, probe: Probe | None) -> Inference:
    model, influence = fit.model, influence_of(fit, [""], sums)
    variance, effective, share = influence.covariance[0, 0], None, None
    if (allowance := fit.representers.allowance) is not None:
        effective = min(float(1 / (each**2).sum()) for each in sums.leverage_shares())
        share = float(allowance[0, 0] / variance) if variance > 0 else None
    is_split = model.method.holds_out_clusters and model.variance.is_split_by(model.folds.buckets)
    instruments, dynamics = instrument_facts(fit), dynamics_facts(fit)
    return Inference(
        std_error=float(influence.std_errors[0]),
        dof=float(influence.dof[0]),
        n_clusters=model.variance.counts,
        n_parameters=model.n_parameters(fit.regression.rank),
        folds_split_clusters=is_split,
        warnings=(
            *influence.warnings(),
            *weak_instruments(instruments),
            *doubtful_dynamics(fit, dynamics),
            *doubts(fit, influence, sums, probe),
        ),
        effective_clusters=effective,
        bias_share=share,
        stretch=float(np.max(influence.stretch)),
        notes=influence.notes,
        instruments=instruments,
        dynamics=dynamics,
    )


def doubts(fit: Fit, influence: Influence, sums: ClusterSums, probe: Probe | None) -> list[str]:
    """Warn where the choice of folds, one unit, or the volatile units decide a slope."""
    return [
        *unstable_splits(fit.by_split[:, 0], influence.std_errors[0]),
        *dominant_units(sums.by_unit.values[:, 0], fit.model.sample.unit_labels),
        *calm_units(fit, probe, influence.std_errors),
    ]


def sample(sample: Sample) -> SampleFacts:
    keys = sample.keys
    return SampleFacts(
        unit_name=keys.unit_name,
        time_name=keys.time_name,
        step=keys.spacing.describe(),
        nobs=sample.nobs,
        n_units=len(sample.units),
        dropped=sample.dropped(),
        missing={name: count for name, count in sample.rows.missing.items() if count},
        outcome_mean=sample.outcome_mean,
    )


def units(sample: Sample, sums: ClusterSums) -> pd.DataFrame:
    rows, weights = sample.summary.units.values.T
    columns = {"weight": weights / rows, "pull": sums.by_unit.values[:, 0]}
    return pd.DataFrame(columns, sample.unit_labels.rename(sample.keys.unit_name))


def learning(fit: Fit) -> Learning:
    model, regression = fit.model, fit.regression
    tunings = (regression.tuning, [row[0] for row in fit.representers.tuning])
    untried = np.full(len(GRID), np.nan)

    def by_split(curve: Callable[[Tuned], Floats]) -> tuple[tuple[tuple[float, ...], ...], ...]:
        return tuple(tuple(tuple(curve(each).tolist()) for each in row) for row in tunings)

    return Learning(
        n_terms=len(fit.terms),
        n_folds=model.folds.count,
        rank=regression.rank,
        penalty_rule=model.method.rules[0],
        riesz_rule=model.method.rules[1],
        variance_rule="score" if fit.representers.for_variance is None else "linearized",
        plug_in=float(fit.plug_ins.mean()),
        variation_left=_variation_left(fit),
        outcome_square=float(fit.total.outcome_square[0] / model.sample.weight),
        in_sample_error=regression.in_sample_error,
        cross_fold_error=regression.cross_fold_error,
        correlation=model.transformation.correlation,
        split_estimates=tuple(fit.by_split[:, 0].tolist()),
        penalties=tuple(tuple(float(each.penalty) for each in row) for row in tunings),
        grids=by_split(lambda each: each.largest * GRID),
        losses=by_split(lambda each: untried if each.losses is None else each.losses),
    )


def _variation_left(fit: Fit) -> float:
    """Return the share of the treatment's variation within units that the other effects leave."""
    model, line = fit.model, fit.dictionary.lines[fit.model.treatment]
    left = fit.total.gram[0, line, line]
    if not model.transformation.trend_degree:
        return float(left / (left + fit.design.absorbed[line]))
    plain = replace(model, transformation=replace(model.transformation, trend_degree=0))
    summing = partial(_line_square, fit.dictionary, model.treatment)
    within = plain.passes(1).total("variation", summing, False)
    return float(left * fit.design.scales[line] ** 2 / within[0])


def _line_square(dictionary: Dictionary, dose: Feature, block: Block) -> Floats:
    line = dictionary.doses.values(block.levels)[:, [dictionary.doses.places[dose].start]]
    return block.transform.weights @ block.transform.apply(line) ** 2


def terms(fit: Fit) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """Return the table of terms, and the labels in it that were never fitted, whose rows are 0."""
    beta, names = fit.regression.coefficients, fit.dictionary.names(fit.terms)
    columns = {
        "regression": beta.mean(axis=(0, 1)),
        "riesz": fit.representers.coefficients[:, :, 0].mean(axis=(0, 1)),
        "selected": (beta != 0).mean(axis=(0, 1)),
        "mean_derivative": fit.functional[0],
        "imbalance": fit.representers.imbalance[0],
    }
    values, places = np.column_stack([*columns.values()]), {n: at for at, n in enumerate(names)}
    if fit.model.basis.adapt and len(places) == len(names):
        names = list(dict.fromkeys([*_plain_terms(fit), *names]))
        values = np.vstack([values, np.zeros(len(columns))])[[places.get(n, -1) for n in names]]
    table = pd.DataFrame(values, pd.Index(names, name="term"), list(columns))
    return table, tuple(name for name in names if name not in places)


def _plain_terms(fit: Fit) -> list[str]:
    """Name the terms that the dictionary would have had unadapted, which programs may look up."""
    model, adapted, fitted = fit.model, fit.dictionary, set(fit.terms.tolist())
    basis, is_penalised = replace(model.basis, adapt=False), model.method.is_penalised
    plain = build_dictionary(
        model.sample, model.features, basis, is_penalised=is_penalised, like=adapted
    )
    dropped = set(adapted.names(set(range(adapted.size)) - fitted))
    known: dict[Feature, int] = {}
    in_use = {each for at, each in enumerate(_variables(adapted, known)) if at in fitted}
    both = zip(plain.names(range(plain.size)), _variables(plain, known), strict=True)
    return [name for name, each in both if name not in dropped and each in in_use]


def _variables(dictionary: Dictionary, known: dict[Feature, int]) -> list[tuple[int, ...]]:
    """Return the features in each term, under their numbers among the ``known`` ones."""
    doses, controls = (
        [tuple([known.setdefault(f.feature, len(known)) for f in term]) for term in each.terms]
        for each in (dictionary.doses, dictionary.controls)
    )
    both = zip(doses, dictionary.widths, strict=True)
    return [dose + control for dose, width in both for control in controls[:width]]
