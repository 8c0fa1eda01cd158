"""Which column plays which role, and reading them all with every fault listed at once."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from ..exceptions import DataError, listing, raise_all, show, warn
from ..options import Specification, cluster_roles, columns_of
from .features import Features, lagged_outcome
from .table import Table
from .variables import Variable, amount_warning, column_kind


@dataclass(frozen=True)
class Columns:
    """The variables of one fit, in input order.

    ``modelled`` are the outcome, the features, and any offset or lagged outcome.
    """

    modelled: list[Variable]
    groups: list[Variable]
    weights: Variable | None

    def __iter__(self) -> Iterator[Variable]:
        return iter([*self.modelled, *self.groups, *([self.weights] if self.weights else [])])


def resolve_roles(table: Table, spec: Specification) -> tuple[Specification, list[Hashable]]:
    """Fill in the default outcome and controls. Also return the columns that were left out."""
    table.require(named_roles(spec))
    if spec.outcome is None:
        spec = replace(spec, outcome=_default_outcome(table.frame.columns))
    controls = spec.controls
    left_out: list[Hashable] = []
    if controls is None:
        controls, left_out = _default_controls(table, {name for _, name in named_roles(spec)})
    spec = replace(spec, controls=(*controls, *spec.basis.linear))
    table.require(named_roles(spec))
    _check_one_role_each(spec)
    for name in (each for each in spec.instruments if each in table.frame.columns):
        if column_kind(table.frame[name]) == "categories":
            raise DataError(
                f"The instrument {show(name)} is categorical. Give its dummies as the instruments, "
                "from pd.get_dummies(..., drop_first=True)."
            )
    for name, dtype in table.frame.dtypes.items():
        message = amount_warning(dtype, name, is_control=name not in left_out)
        if message and name in (*(spec.controls or ()), *left_out):
            warn(message)
    return spec, left_out


def named_roles(spec: Specification) -> list[tuple[str, Hashable]]:
    """Return (argument, column) for every column that the specification names."""
    exposures = {each.name: each.columns for each in spec.exposures}
    roles = [
        *(("treatment", c) for name in spec.treatments for c in exposures.get(name, [name])),
        ("outcome", spec.outcome),
        *(("instruments", name) for name in spec.instruments),
        ("start", spec.event and spec.event.column),
        ("weights", spec.weights),
        ("offset", spec.offset),
        *spec.effect_roles(),
        *cluster_roles(spec.cluster),
        *(("controls", name) for name in spec.controls or ()),
        *(("linear", name) for name in spec.basis.linear),
    ]
    return [(role, part) for role, name in roles if name is not None for part in columns_of(name)]


def _default_outcome(columns: pd.Index) -> Hashable:
    found = list(dict.fromkeys(name for name in columns if str(name).lower() in ("y", "outcome")))
    if len(found) != 1:
        both = " and ".join(map(show, found))
        seen = f"Both {both} could be" if found else "No column is named as"
        raise DataError(
            f"{seen} the outcome ('y' or 'outcome'). Name it with outcome=, from the columns "
            f"{listing(columns, 20)}."
        )
    return found[0]


def _default_controls(
    table: Table, taken: set[Hashable]
) -> tuple[tuple[Hashable, ...], list[Hashable]]:
    controls: list[Hashable] = []
    left_out: list[Hashable] = []
    for name, column in table.columns():
        is_key = table.is_key(name) and not table.is_shadowed(name)
        if name in taken or is_key or _copies_unnamed_level(column):
            continue
        if pd.isna(name) is True:
            raise DataError(
                "A column has no name, so it cannot be a default control. Name it, drop it, or "
                "list the others in controls=."
            )
        if _is_saved_index(column):
            warn(
                f"Column {show(name)} looks like the row numbers of a saved file, so it is not "
                "among the default controls. Drop it, or name it in controls=."
            )
            continue
        # A separator at the end of each line leaves an empty column, which would cost every row.
        is_blank = str(name).startswith("Unnamed: ") and column.isna().all()
        (controls if column_kind(column) == "numbers" and not is_blank else left_out).append(name)
    return tuple(controls), left_out


def _is_saved_index(column: pd.Series) -> bool:
    named = re.fullmatch(r"Unnamed: 0(\.\d+)?|index|level_0|__index_level_0__", str(column.name))
    return bool(named) and column.dtype.kind in "iu" and column.iloc[:100_000].is_unique


def _copies_unnamed_level(column: pd.Series) -> bool:
    index = column.index
    return any(
        name is None
        and column.notna().all()
        and np.array_equal(column.to_numpy()[:50], np.asarray(index[:50].get_level_values(level)))
        and np.array_equal(column.to_numpy(), np.asarray(index.get_level_values(level)))
        for level, name in enumerate(index.names)
    )


def _check_one_role_each(spec: Specification) -> None:
    """Groups may be shared: a state can be a cluster, a control and a time-effects group."""
    roles: dict[Hashable, list[str]] = {}
    for role, name in named_roles(spec):
        if role != "linear" and (role == "treatment" or role not in roles.get(name, ())):
            roles.setdefault(name, []).append(role)
    problems = [
        f"Column {show(name)} has two roles: {' and '.join(played)}. Give it just one."
        for name, played in roles.items()
        if _is_clash(played)
    ]
    problems += [
        f"{show(each.name)} is the name of an Exposure, and also a column for "
        f"{' and '.join(roles[each.name])}=. Give the Exposure another name=, or leave the column "
        "out: if it is a mean of the same variable, it cannot be a control."
        for each in spec.exposures
        if roles.get(each.name, ["treatment"]) != ["treatment"]
    ]
    raise_all(problems)


def _is_clash(roles: list[str]) -> bool:
    # An exogenous treatment is its own instrument, and population's slope may be one per head.
    if roles in (["treatment", "instruments"], ["treatment", "offset"]):
        return False
    is_taken = {"treatment", "outcome", "weights"} & set(roles)
    return len(roles) > 1 and bool(is_taken or {"instruments", "controls"} <= set(roles))


def read_columns(table: Table, spec: Specification, features: Features) -> Columns:
    """Read every column of a model whose roles are resolved."""
    problems: list[str] = []

    def attempt(read: Callable[[], Variable]) -> list[Variable]:
        try:
            return [read()]
        except DataError as error:
            problems.append(str(error))
            return []

    modelled = attempt(partial(table.counts if spec.is_poisson else table.numbers, spec.outcome))
    modelled += [v for each in features for v in attempt(partial(each.read, table))]
    if spec.offset is not None:
        modelled += attempt(partial(table.numbers, spec.offset))
    if spec.outcome_lags and not problems:
        modelled.append(lagged_outcome(spec).read(table))
    weights = [] if spec.weights is None else attempt(partial(table.weights, spec.weights))
    groups = [v for _, n in spec.effect_roles() for v in attempt(partial(table.categories, n))]
    raise_all(problems)
    return Columns(modelled, groups, weights[0] if weights else None)
