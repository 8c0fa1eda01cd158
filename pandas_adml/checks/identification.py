"""Deciding from the full-sample moments whether the effect is identified, and by which terms."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..data.features import Feature, doses_of
from ..data.sample import Sample
from ..design.dictionary import Dictionary
from ..design.expansions import Dummies
from ..design.functions import Term
from ..exceptions import DataError, IdentificationError, counted, listing, show
from ..learners.problem import Problem
from .null_space import harmful_dependencies


def refuse_constants(sample: Sample) -> None:
    outcome, moving = sample.selection.spec.outcome, sample.summary.moving
    if not sample.selection.spec.difference.has_unit_effects:
        for name in (each for each in moving if sample.summary.n_values(each) < 2):
            raise IdentificationError(
                f"Column {show(name)} is constant in the fitted rows. Use one that varies."
            )
        return
    for dose in (each for each in doses_of(sample.selection.features) if not moving[each.name]):
        raise _absorbed(
            dose,
            "never changes within a unit: it has no variation that the unit effects do not absorb",
            "Use a treatment that varies over time.",
        )
    if not moving[outcome]:
        raise IdentificationError(
            f"The outcome {show(outcome)} never changes within a unit, so there is nothing "
            "to explain. Use an outcome that varies over time."
        )


def _absorbed(dose: Feature, how: str, cure: str) -> IdentificationError:
    if dose.role == "control":
        cure = (
            "Leave it out of the change. To see how the treatment's effect varies with it, use "
            f"at={{{show(dose.name)}: [low, high]}} or curve(along={show(dose.name)})."
        )
    if dose.exposure is not None and not dose.has_bins:
        cure += " If its columns are bins, give Exposure a dict from each to its level, not a list."
    return IdentificationError(f"The {dose.title} {how}, so its effect is not identified. {cure}")


def identified_terms(problem: Problem, keep_repeats: bool) -> tuple[Ints, Ints]:
    """Return the columns to fit, and those dropped though the estimand depends on them.

    Terms that neither z nor m sees, such as a time-invariant control's own, go unmentioned. A
    prior can decide between terms that repeat each other, so a method with one may keep those.
    """
    gram, dictionary = problem.total.gram[0], problem.design.dictionary
    (dose, function), sample = dictionary.layout, problem.passes.sample
    left = gram.diagonal() / problem.weight
    if not np.isfinite(left[1:]).all():
        raise DataError(
            f"Powers up to degree {sample.selection.spec.basis.degree:,} are too large to "
            "compute. Use a lower degree, or basis(kind='spline')."
        )
    # Terms have unit variance in levels, so what is left below these bounds is rounding.
    moves = (left > 1e-14) & (left > 1e-10 * problem.design.absorbed / problem.weight)
    moves[0], moves[dictionary.is_instrument] = False, False
    for feature, line in dictionary.lines.items():
        is_single = feature.read(sample.outline).values.dtype == np.float32
        if not moves[line] or (is_single and left[line] < 1e-12):
            raise _absorbed(
                feature,
                "is absorbed by the fixed effects: nothing of it is left after the unit effects, "
                "time effects, trends and absorbed effects",
                "Use coarser effects, such as time_effects=False.",
            )
    targets = problem.targets.functional.sum(axis=0)
    seen = (np.abs(targets) > 1e-9 * np.abs(targets).max(axis=1, keepdims=True)).any(axis=0)
    still = ~moves & seen

    # Controls' own terms go first, then the treatment's, so that products are what repeats.
    rank = np.where(dose == 0, 0, np.where(function == 0, 2, 3))
    rank[list(dictionary.lines.values())] = 1
    order = np.lexsort((function, dose, rank))
    order = order[moves[order]]
    if len(order) >= problem.residual_dof:
        # With more terms than rows, a singular Q is ordinary. Test the linear terms alone.
        controls = [place.start for place in dictionary.controls.places.values()]
        order = order[np.isin(order, [*controls, *dictionary.lines.values()])]
    repeats: dict[int, Ints] = {}
    if len(order) < problem.residual_dof:
        largest = np.abs(targets[:, order] / np.sqrt(gram.diagonal()[order])).max(axis=1)
        if keep_repeats and not any(each.role == "group" for each in dictionary.controls.places):
            order = order[rank[order] <= 1]  # whatever the later terms repeat, they are kept
        found = harmful_dependencies(gram[np.ix_(order, order)], targets[:, order], largest)
        repeats = {int(order[term]): order[others] for term, others in found.items()}
    _refuse_confounded(dictionary, repeats)
    if keep_repeats:
        repeats = {at: repeats[at] for at in repeats if _is_group_line(dictionary.terms[at])}
    moves[list(repeats)] = False
    return moves.nonzero()[0], np.array([*still.nonzero()[0], *repeats], int)


def dropped_terms(names: Sequence[str]) -> list[str]:
    if not names:
        return []
    return [
        f"Dropped {counted(len(names), 'term')} that the data cannot tell apart from others: "
        f"{listing(names)}. The slope where they apply is extrapolated. Merge rare categories, or "
        "lower the degree."
    ]


def _is_group_line(term: Term) -> bool:
    return [(factor.family, factor.degree) for factor in term] == [("power", 1), ("group", 1)]


def _refuse_confounded(dictionary: Dictionary, repeats: dict[int, Ints]) -> None:
    """Raise if other terms can stand in for a treatment's line. Other repeats do less harm."""
    for dose, line in dictionary.lines.items():
        if line not in repeats:
            continue
        others = dict.fromkeys(f.feature for term in repeats[line] for f in dictionary.terms[term])
        treatments = [each.name for each in others if each.role == "treatment"]
        controls = [each.name for each in others if each.role != "treatment"]
        named = {"treatments": treatments, "controls": controls}
        which = " and ".join(f"the {role} {listing(n)}" for role, n in named.items() if n)
        cure = (
            "Leave out the controls that are made from the treatment or, if they vary over only a "
            "few cells, give them as basis(linear=...)."
            if controls
            else "Leave one of these treatments out. If they add up to a total, each slope is then "
            "the effect of a move from the one left out. If they are bins of one variable, give "
            "them all as one pandas_adml.Exposure."
        )
        raise IdentificationError(
            f"The effect of {show(dose.name)} is not identified: after the fixed effects, {which} "
            f"reproduce it. {cure}"
        )


def refuse_unidentified_groups(problem: Problem, dropped: Ints, by: Hashable) -> None:
    """A group's slope needs its own product with the treatment."""
    dictionary, group = problem.design.dictionary, Feature(by, "group", False)
    place, dummies = dictionary.controls.places[group], dictionary.controls.expansions[group]
    own = np.arange(place.start, place.stop)
    lines = [at for dose, at in dictionary.lines.items() if dose.role == "treatment"]
    products = next((at + own for at in lines if np.isin(at + own, dropped).any()), None)
    if products is None:
        return
    lost = np.isin(products, dropped)
    # The products sum to the treatment, so the one that was dropped may not be the one at fault.
    at_fault = _repeated(problem.total.gram[0], products, np.arange(1, dictionary.widths[0]))
    assert isinstance(dummies, Dummies)
    codes = np.sort(dummies.codes[at_fault if at_fault.any() else lost])
    labels = problem.passes.sample.labels(by)[codes]
    raise IdentificationError(
        f"The slope is not identified for {by} {listing(labels)}: "
        "the treatment has no variation there that the effects and controls leave. Merge or drop "
        "these."
    )


def _repeated(gram: Floats, terms: Ints, others: Ints) -> Mask:
    """Mark the ``terms`` that are zero, or that the rest and the ``others`` reproduce."""
    both = np.concatenate([terms, others])
    values, vectors = np.linalg.eigh(gram[np.ix_(both, both)])
    return np.linalg.norm(vectors[: len(terms), values < 1e-10 * values[-1]], axis=1) > 1e-4
