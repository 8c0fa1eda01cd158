"""The ways in which a column may be made from a treatment or the outcome, found and worded."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..arrays import Floats
from ..data.excerpt import Excerpt
from ..data.labels import is_nested, spread_runs
from ..data.variables import Variable
from ..exceptions import show
from . import relations
from .relations import CERTAIN, LIKELY, NONE, Source

COPY = "a copy of {}, in some form"
LAG, LAGGED_LEVEL = "a lag of {}", "a lag of the level whose change is {}"


@dataclass(frozen=True)
class Finding:
    """How a column is made from a source, which the ``words`` call {}.

    One that ``is_joint`` is made from something else too: a ``partner``, the unit or the period.
    """

    column: Variable
    grade: int
    words: str
    is_joint: bool = False
    partner: Variable | None = None

    def sentence(self, role: str, source: str) -> str:
        verb, what = "is" if self.grade == CERTAIN else "seems to be", self.words
        return f"The {role} {show(self.column.name)} {verb} {what.replace('{}', source, 1)}."


Findings = Iterator[Finding]


def search(
    excerpt: Excerpt,
    name: Hashable,
    of_outcome: bool,
    columns: list[Variable],
    partners: Sequence[Variable] = (),
) -> Findings:
    """Yield each relation of a column to the named variable, or to it and one of ``partners``."""
    rows = excerpt.used[spread_runs(len(excerpt.used), 200, 100)]
    for column in (each for each in columns if each.labels is not None):
        rows = rows[column.values[rows] >= 0]  # a group's label may be missing
    if not columns or len(rows) < 2:
        return

    def shifted(steps: int) -> Floats:
        before = excerpt.rows_before(steps)[rows] if steps else rows
        return np.where(before >= 0, excerpt.variables[name].values[before], np.nan).astype(float)

    now, then = shifted(0), shifted(1)
    forms = [(COPY if of_outcome else "a copy or a function of {}", now)]
    if of_outcome:
        forms += [(LAG, x) for x in (then, shifted(2), shifted(3))]
        forms += [("a lead of {}", shifted(-1))]
    with np.errstate(all="ignore"):
        forms += [("the change in {}", x) for x in (now - then, now / then / (now != 0))]
    source_of = partial(Source, rows, excerpt.units[rows], excerpt.times[rows])
    source = source_of(now)
    if of_outcome:  # it is searched for in the columns of every role
        source = excerpt.once((name, rows.tobytes()), lambda: source)
    for words, x in forms:
        form = source if x is now else source_of(x)
        # A one-off treatment's lag is a threshold of its change, and a policy's change is the
        # dummy of an event study. Both are ordinary.
        lenient = x is not now and not of_outcome
        tables = not lenient and bool(np.diff(form.times).any())
        for column, grade in relations.functions(form, columns, tables):
            if grade and not is_nested(source.units, column.values[rows]):
                if lenient and (source.in_step or len(np.unique(x)) < 6):
                    grade = NONE if source.in_step else LIKELY
                if grade:
                    yield Finding(column, grade, words)
                columns = [each for each in columns if each is not column or grade < CERTAIN]

    for found in _combinations(source, columns, partners, of_outcome):
        x = found.column.values[rows]
        shifts = () if of_outcome else map(shifted, (1, -1, 2, -2, 3, -3))
        is_shift = any(0 < (x == each).sum() == np.isfinite(each).sum() for each in shifts)
        if not (is_shift or _is_fixed(source, found.column)):
            yield found


def _is_fixed(source: Source, column: Variable) -> bool:
    return any(is_nested(keys, column.values[source.rows]) for keys in (source.units, source.times))


def _combinations(
    source: Source, columns: list[Variable], partners: Sequence[Variable], of_outcome: bool
) -> Findings:
    """Yield each column that is made from the source and something else."""
    numeric = [column for column in columns if column.labels is None]
    blamed = set()  # a relation between three columns is reported once
    others, own = [each for each in partners if each.labels is None], {c.name for c in numeric}
    for column, partner, grade in relations.products(source, others, numeric):
        if own.isdisjoint([column.name, partner.name]):
            continue
        # An exposure times a shock, beside its parts or another such product, is ordinary.
        is_part = not of_outcome and _is_fixed(source, partner)
        ordinary = source.in_step and (is_part or source.like(column).in_step)
        if grade and partner.name not in blamed and not ordinary:
            blamed |= set() if _is_fixed(source, column) else {column.name}
            words = f"a function of {{}} and {show(partner.name)}"
            yield Finding(column, min(grade, LIKELY) if is_part else grade, words, True, partner)
    for other, found in (
        ("the period", relations.by_period(source, columns)),
        ("something fixed within units", relations.by_unit(source, numeric)),
    ):
        for column in (each for each in found if not source.in_step):
            x = column.take(source.rows)
            # Otherwise the treatment could as well be made from the column, times an exposure.
            sure = of_outcome or column.labels is not None or ((x == 0) | (x == source.x)).all()
            words = f"a function of {{}} and {other}"
            yield Finding(column, CERTAIN if sure else LIKELY, words, is_joint=True)
    # A good control may well explain most of the outcome, in a straight line.
    bounds = (1e-3, 0.0) if of_outcome else (0.1, 0.02)
    for column, left in relations.near_functions(source, numeric, *bounds):
        if left < 1e-4 and not of_outcome:
            yield Finding(column, CERTAIN, "a copy or a function of {}, but for rounding")
        else:
            share = f"which gives over {min(int(100 * (1 - left)), 99)}% of its changes"
            yield Finding(column, LIKELY, f"almost a smooth function of {{}}, {share}")


def levels(excerpt: Excerpt, name: Hashable, columns: list[Variable]) -> Findings:
    """Yield each column whose change or growth is the named variable, now or a little earlier."""
    before, values = excerpt.rows_before(1), excerpt.variables[name].values
    rows = excerpt.used[spread_runs(len(excerpt.used), 40, 100)]
    rows = rows[(before[rows] >= 0) & (excerpt.weights[before[rows]] > 0)]
    numeric, changes = {each.name: each for each in columns if each.labels is None}, []
    for column in numeric.values() if len(rows) > 1 else ():
        now, then = column.take(rows), column.take(before[rows])
        changes.append(Variable(column.name, now - then))
        if (then > 0).all():
            changes.append(Variable(column.name, now / then))
    pairs = np.arange(len(rows)), excerpt.units[rows], excerpt.times[rows]
    for steps in range(4 if changes else 0):
        earlier = excerpt.rows_before(steps)[rows] if steps else rows
        source = Source(*pairs, np.where(earlier < 0, np.nan, values[earlier]))
        words = LAGGED_LEVEL if steps else "the level whose change is {}"
        for change, grade in relations.functions(source, changes, tables=False):
            if grade:
                yield Finding(numeric[change.name], grade, words)
