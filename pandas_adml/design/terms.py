"""Building the dictionary for a sample: each feature's functions, dummies and products."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import combinations, product

import numpy as np

from ..arrays import Ints
from ..data.features import Feature, Features, doses_of, instruments_of
from ..data.part import Part
from ..data.sample import Sample
from ..exceptions import DataError, counted, show
from ..options import MAX_TERMS, Basis
from .adapted import Adapted
from .adapting import Adapter
from .dictionary import Dictionary
from .expanding import DoseFunctions, expand, expand_dose
from .expansions import Dummies
from .functions import Expansion, Functions
from .redundant import without_redundant
from .sizes import size_functions
from .volatility import volatility_functions

_MOST_PAIRED_CONTROLS = 10
_MOST_GROUP_PRODUCTS = 300
_MOST_GROUPS_WITH_HINGES = 5
_MOST_DAY_PRODUCTS = 1500

Pairs = tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class Refinement:
    """What a question about the response's shape adds to the dictionary.

    An adapted one gets more hinges. Another may get a spline in some columns, on their ``knots``.
    """

    knots: Mapping[Hashable, tuple[float, ...]] = field(default_factory=dict)


def build_dictionary(
    sample: Sample,
    features: Features,
    basis: Basis,
    groups: Hashable = None,
    refinement: Refinement | None = None,
    is_penalised: bool = False,
    like: Dictionary | None = None,
) -> Dictionary:
    """Expand the features as the basis says.

    A column of ``groups`` adds dummies and their products with the doses, whatever the basis.
    Least squares gives the instruments the functions and products of a dose. A penalised fit makes
    those itself, and lets the response of an event study jump at zero. A dictionary to be ``like``
    has already found which controls are redundant.
    """
    fine, group = refinement is not None, Feature(groups, "group", False)
    adapter = Adapter(sample.excerpt(), fine) if basis.adapt else None
    fixed = [each for each in features if not each.moves and each.name != groups]
    if like is None:
        controls, notes = without_redundant(sample, fixed)
    else:
        controls, notes = [each for each in fixed if each in like.controls.expansions], []
    # What the doses multiply comes first, and the linear controls last.
    expansions: dict[Feature, Expansion] = {}
    if groups is not None:
        expansions[group] = _dummies(sample, group, sample.total("groups", partial(_count, groups)))
    if basis.volatility:
        expansions |= volatility_functions(sample, features)
    if is_penalised and basis.interactions:
        expansions |= size_functions(sample)
    for each in sorted(controls, key=lambda f: (f.role == "control", f.name in basis.linear)):
        if each.name in sample.summary.categories:
            expansions[each] = _dummies(sample, each, sample.summary.categories[each.name])
        else:
            expansions[each] = expand(sample, each, basis, adapter)
    doses: dict[Feature, DoseFunctions] = {}
    n_main: dict[Feature, int] = {}
    for each in doses_of(features):
        knots = refinement.knots.get(each.column, ()) if refinement else ()
        doses[each], n_main[each] = expand_dose(sample, each, basis, adapter, knots, is_penalised)
    for each in instruments_of(features):
        doses[each] = expand(sample, each, Basis(1) if is_penalised else basis, None)
        n_main[each] = 0 if is_penalised else doses[each].size

    own = Functions(expansions)
    asked = {each for each in controls if basis.interactions and each.name not in basis.linear}
    crossed = [each for each in expansions if each.role != "control" or each in asked]
    treatments, widths = _dose_functions(doses, n_main, basis, own, crossed, fine)
    paired = _paired(own, [each for each in crossed if each == group or each in asked], basis)
    # What adapting adds does not count, so the limit is the same under every rule.
    n_bends = sum(dose.size - n_main[each] for each, dose in doses.items()) if basis.adapt else 0
    n_pairs = _count_products(paired) if basis.interactions == "all" else 0
    _check_size(len(own.terms) - 1 + n_pairs + sum(widths) - n_bends, expansions, len(doses))
    pairs = _products(paired)
    if groups is not None and basis.adapt and basis.interactions != "all":
        pairs += _group_products(own, group, _MOST_GROUP_PRODUCTS)
    for cohort in (each for each in expansions if each.role == "cohort"):
        pairs += _group_products(own, cohort, _MOST_GROUP_PRODUCTS if is_penalised else MAX_TERMS)
    functions = Functions(expansions, pairs)
    if adapter is not None:
        notes += adapter.notes(_count_products(paired) > n_pairs)
    warnings = () if adapter is None else tuple(adapter.warnings)
    widths = [len(functions.terms), *widths]
    return Dictionary(treatments, functions, tuple(widths), fine, tuple(notes), warnings)


def _dose_functions(
    doses: Mapping[Feature, DoseFunctions],
    n_main: Mapping[Feature, int],
    basis: Basis,
    controls: Functions,
    crossed: Sequence[Feature],
    fine: bool,
) -> tuple[Functions, list[int]]:
    """Return T, and how many of the controls' functions each of its own multiplies."""
    width = controls.places[crossed[-1]].stop if crossed else 1
    n_groups = sum(term[0].family == "group" for term in controls.terms[1:])
    by_group = ["log"] + (["hinge"] if fine and n_groups <= _MOST_GROUPS_WITH_HINGES else [])
    widths, main, asked = [], {}, _asked_about(controls, doses, n_main) if basis.adapt else 0
    for dose, place in Functions(doses).places.items():
        count = 0 if dose.name in basis.linear else n_main[dose]
        bends = doses[dose].factors(dose)[count:]
        least = 1 if dose.exposure is None else 1 + asked
        widths += [width] * count
        widths += [max(1 + n_groups * (each.family in by_group), least) for each in bends]
        if basis.interactions and dose.multiplies_other_doses:
            main[dose] = range(place.start, place.start + count)
    pairs = tuple(
        pair
        for one, other in combinations(main, 2)
        if {one.role, other.role} != {"treatment", "instrument"}
        for pair in product(main[one], main[other])
    )
    return Functions(doses, pairs), widths + [1] * len(pairs)


def _asked_about(
    controls: Functions, doses: Mapping[Feature, Expansion], n_main: Mapping[Feature, int]
) -> int:
    """Return how many of the controls' first functions also multiply an exposure's bends.

    Adaptation acts on the few extreme days, which powers cannot single out. So these are the
    groups and the moderators of a question, as far as there is room for them.
    """
    n_bends, count = sum(doses[f].size - n_main[f] for f in doses if f.exposure is not None), 0
    for feature, each in controls.expansions.items():
        end = (
            controls.places[feature].start
            - 1
            + (each.n_main if isinstance(each, Adapted) else each.size)
        )
        if feature.role in ("group", "moderator") and end * n_bends <= _MOST_DAY_PRODUCTS:
            count = end
    return count


def _paired(controls: Functions, crossed: Sequence[Feature], basis: Basis) -> list[range]:
    """Return the functions of each control that multiply those of the others."""
    if basis.interactions == "all":
        return [_lines(controls, each) for each in crossed]
    numeric = [each for each in crossed if not isinstance(controls.expansions[each], Dummies)]
    is_few = basis.adapt and len(numeric) <= _MOST_PAIRED_CONTROLS
    return [_lines(controls, each) for each in numeric] if is_few else []


def _group_products(controls: Functions, group: Feature, most: int) -> Pairs:
    """A control may act differently in each group, and so confound the gap between their slopes."""
    lines = [at for each in controls.expansions if each != group for at in _lines(controls, each)]
    dummies = _lines(controls, group)
    return _products([dummies, lines]) if len(dummies) * len(lines) <= most else ()


def _lines(functions: Functions, feature: Feature) -> range:
    """Return the places of a number's linear function, or of all a category's dummies."""
    place = functions.places[feature]
    is_dummies = isinstance(functions.expansions[feature], Dummies)
    return range(place.start, place.stop if is_dummies else place.start + 1)


def _count_products(factors: Sequence[range]) -> int:
    sizes = [len(each) for each in factors]
    return (sum(sizes) ** 2 - sum(size**2 for size in sizes)) // 2


def _products(factors: Sequence[Iterable[int]]) -> Pairs:
    return tuple((i, j) for both in combinations(factors, 2) for i, j in product(*both))


def _count(name: Hashable, part: Part) -> Ints:
    groups = part.table.categories(name)
    assert groups.labels is not None
    return np.bincount(groups.take(part.selected.rows), minlength=len(groups.labels))


def _dummies(sample: Sample, feature: Feature, counts: Ints) -> Dummies:
    """Keep every category, so that no reference has to be chosen. The commonest goes last."""
    codes = counts.nonzero()[0]
    codes = codes[np.argsort(counts[codes] == counts.max(), kind="stable")]
    return Dummies(codes, tuple(map(str, sample.labels(feature.column)[codes])))


def _check_size(n_terms: int, expansions: Mapping[Feature, Expansion], n_doses: int) -> None:
    if n_terms <= MAX_TERMS:
        return
    culprits = [
        f"{show(feature.name)} has {expansion.size:,} categories"
        for feature, expansion in expansions.items()
        if isinstance(expansion, Dummies) and expansion.size > 100
    ]
    cure = "Leave id columns out of controls="
    if not culprits and n_doses > 1:
        controls = counted(len(expansions), "control")
        culprits = [f"there are {n_doses:,} treatments, lags and instruments, and {controls}"]
        cure = "Use fewer of them"
    raise DataError(
        f"The dictionary would have {n_terms:,} terms, over the limit of {MAX_TERMS:,} "
        f"({'; '.join(culprits) or f'there are {len(expansions):,} controls'}). {cure}, "
        "lower the degree, or use basis(linear=...) or interactions=None."
    )
