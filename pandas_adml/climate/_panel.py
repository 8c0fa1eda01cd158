"""A daily Dataset to a (unit, year) or (unit, month) frame."""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from ..exceptions import ArgumentTypeError, DataError, counted, listing, show, warn
from ._bins import read_bins
from ._plausible import RAIN_CLUES, SAME_EXTREMES, check_extremes, check_rain
from ._regions import Regions, find_regions
from ._seasons import Period, Season, date_text, find_seasons
from ._variables import (
    COLUMN,
    PERIOD,
    VALUES,
    Recipe,
    check_variables,
    other_variables,
    read_knot,
    read_thresholds,
    season_totals,
)

if TYPE_CHECKING:
    import xarray as xr

# Over a season of 184 days, about 30 MB for each variable.
_CELLS_IN_A_BLOCK = 20_000
# With many bins and months, the results outgrow the days. This keeps them to 80 MB.
_RESULTS_IN_A_BLOCK = 10_000_000
_UNIT = "_unit"


def season_panel(
    weather: xr.Dataset,
    *,
    season: tuple[int | str, int | str] = (3, 8),
    thresholds: float | Sequence[float] = (0, 29),
    bins: Iterable[float] | None = None,
    bins_of: Literal["sine", "mean", "max", "min"] = "sine",
    by: Literal["season", "month"] = "season",
    precipitation_knot: float | Literal["auto"] | None = "auto",
    means: str | Sequence[Hashable] | None = None,
    weights: xr.DataArray | pd.Series | None = None,
    tmin: str = "tasmin",
    tmax: str = "tasmax",
    precipitation: str | None = "pr",
    time: str = "time",
) -> pd.DataFrame:
    """Turn daily weather into a (unit, year) panel of growing seasons, or one of their months.

    The defaults are the paper's: March to August, degree days from 0 to 29 °C and above 29 °C,
    and precipitation below and above 50 cm.

    Parameters
    ----------
    weather : xarray.Dataset
        One step a day, on any CF calendar, in memory or on Dask. Temperatures need a ``units``
        attribute of K, °C or °F, and precipitation a depth (``"mm"``) or a rate
        (``"kg m-2 s-1"``). A fraction may lead, as in ``"0.1 mm"``. Without `weights`, its one
        other dimension holds the units.
    season : pair of int or str, default (3, 8)
        The first and last month, or day as ``"MM-DD"``, both included. A season that crosses
        New Year, such as ``(11, 4)``, takes the year in which it ends.
    thresholds : float or sequence of float, default (0, 29)
        Rising temperatures in °C. Each neighbouring pair gives a column of degree days, such as
        ``gdd_0_29``, and the last also gives ``gdd_above_29``.
    bins : sequence of float, optional
        Rising edges in °C. Each bin, with an open one at each end, gives a column of the time
        spent in it, in days: ``days_below_0``, ``days_0_5``, ..., ``days_above_35``. A bin
        includes its lower edge, and a temperature within 0.0001 °C of an edge is on it.
        `temperature_bins` describes these columns as one treatment.
    bins_of : {"sine", "mean", "max", "min"}, default "sine"
        ``"sine"`` shares each day among the bins, along the curve of the degree days. The others
        put the whole day in the bin of its mean, (minimum + maximum) / 2, or of that extreme.
    by : {"season", "month"}, default "season"
        ``"month"`` gives a row for each month of the season, on a level ``"month"`` of monthly
        periods. A month in which the season starts or ends holds only the season's days.
    precipitation_knot : float, None or "auto", default "auto"
        In cm. For a row's total P and a knot of 50, ``prec_below_50`` is min(P − 50, 0) and
        ``prec_above_50`` is max(P − 50, 0). None gives P itself, as ``prec_cm``. ``"auto"`` is
        50 for seasons, and None for months.
    means : str or sequence of str, optional
        Variables to average over the season or month, in their own units. Left out: every other
        numeric variable with the same dimensions as the temperatures. ``[]`` is none.
    weights : DataArray or Series, optional
        Each cell's weight in each region, such as its crop area. The dimensions, or the index
        levels, are the weather's spatial ones and one for the regions. Cells are matched by
        label, and a grid's coordinates within 5% of its step. Every column is computed in each
        cell, and then averaged.
    tmin, tmax, precipitation, time : str
        The names in `weather`. ``precipitation=None`` leaves precipitation out.

    Returns
    -------
    pandas.DataFrame
        A row for each unit and year, or month, sorted, from the first season with a day in the
        data to the last.

    Warns
    -----
    ADMLWarning
        If a season or month lacks a day, in any cell with a positive weight. The columns that
        need that day are NaN. Also if the precipitation is implausibly light or heavy, or the two
        temperatures are the same all season.

    Examples
    --------
    >>> import pandas as pd, xarray as xr
    >>> from pandas_adml.climate import season_panel
    >>> days = pd.date_range("2001-01-01", "2002-12-31")
    >>> def constant(value, units):
    ...     coords = [("farm", ["a"]), ("time", days)]
    ...     return xr.DataArray(value, coords, attrs={"units": units})
    >>> weather = xr.Dataset(
    ...     {"tasmin": constant(16, "C"), "tasmax": constant(32, "C"), "pr": constant(2, "mm")}
    ... )
    >>> season_panel(weather).round(1)
               gdd_0_29  gdd_above_29  prec_below_50  prec_above_50
    farm year
    a    2001    4312.5         103.5          -13.2            0.0
         2002    4312.5         103.5          -13.2            0.0
    >>> months = season_panel(weather, season=(6, 7), bins=[20, 28], by="month")
    >>> months.loc["a", "prec_cm":].round(1)
             prec_cm  days_below_20  days_20_28  days_above_28
    month
    2001-06      6.0           10.0        10.0           10.0
    2001-07      6.2           10.3        10.3           10.3
    2002-06      6.0           10.0        10.0           10.0
    2002-07      6.2           10.3        10.3           10.3
    """
    _check_dataset(weather, time)
    if means is None:
        means = other_variables(weather, time, [tmin, tmax, precipitation])
    averaged = (means,) if isinstance(means, str) else tuple(means)
    cuts, knot = read_thresholds(thresholds), read_knot(precipitation_knot, by)
    recipe = Recipe(time, tmin, tmax, precipitation, averaged, cuts, knot, read_bins(bins, bins_of))
    check_variables(weather, recipe)
    seasons = find_seasons(weather.indexes[time], season, by)
    regions = find_regions(weather, [dim for dim in weather[tmin].dims if dim != time], weights)
    totals = _totals(weather, recipe, regions, seasons)
    check_extremes(totals, tmin, tmax)
    if precipitation is not None:
        check_rain(totals, precipitation)
    periods = [period for each in seasons for period in each.periods]
    frame = _frame(totals, recipe, regions, periods, "month" if by == "month" else "year")
    _report_missing(frame, periods, by, weighted=weights is not None)
    return frame


def _check_dataset(weather: xr.Dataset, time: str) -> None:
    import xarray as xr

    if not isinstance(weather, xr.Dataset):
        raise ArgumentTypeError(
            f"weather must be an xarray Dataset, not {type(weather).__name__}. From a table, use "
            "table.set_index(['station', 'time']).to_xarray(), and set each attrs['units']."
        )
    if time not in weather.dims or time not in weather.indexes:
        raise DataError(
            f"The weather has no dimension {show(time)} with dates; its dimensions are "
            f"{listing(weather.dims)}. Name the one that holds the days with time=."
        )
    if empty := [dim for dim, size in weather.sizes.items() if size == 0]:
        raise DataError(f"The weather is empty along {listing(empty)}. Check how it was selected.")


def _totals(
    weather: xr.Dataset, recipe: Recipe, regions: Regions, seasons: list[Season]
) -> dict[int, xr.Dataset]:
    """Each season's columns by unit, and its clues by cell. One season is in memory at a time."""
    weather = weather[recipe.variables].reset_coords(drop=True)
    lazy = any(array.chunks for array in weather.data_vars.values())
    reduce = _lazy_totals if lazy else season_totals
    average = regions.average_lazily if lazy else regions.average

    def by_unit(season: Season) -> xr.Dataset:
        cells = reduce(regions.pick(weather, recipe.time, season.positions), recipe, season.spans)
        # Averaged at once, because every season's cells × bins might not fit in memory.
        return cells.assign({VALUES: ((_UNIT, PERIOD, COLUMN), average(cells[VALUES].data))})

    totals = {season.year: by_unit(season) for season in seasons if season.complete}
    if lazy:
        import dask.base

        # In one pass, because a chunk may span many seasons.
        with warnings.catch_warnings():  # Dask's threads can leave later warnings switched off
            return dict(zip(totals, dask.base.compute(*totals.values()), strict=True))
    return totals


def _lazy_totals(days: xr.Dataset, recipe: Recipe, spans: list[slice]) -> xr.Dataset:
    """Give each block a whole season of every variable, so that the checks see them together."""
    import xarray as xr

    # Older xarray cannot chunk a variable that was made from an index, such as time.dt.month.
    days = days.assign({name: array.variable.to_base_variable() for name, array in days.items()})
    sizes = {PERIOD: len(spans), COLUMN: len(recipe.columns)}
    cells = min(_CELLS_IN_A_BLOCK, _RESULTS_IN_A_BLOCK // (sizes[PERIOD] * sizes[COLUMN]))
    days = days.chunk({**dict.fromkeys(days.dims, cells), recipe.time: -1})
    blank = days[recipe.tmin].isel({recipe.time: 0}, drop=True).astype(float)
    clues = [SAME_EXTREMES, *(() if recipe.precipitation is None else RAIN_CLUES)]
    values = blank.expand_dims(sizes, axis=[1, 2])
    template = xr.Dataset({**dict.fromkeys(clues, blank), VALUES: values})
    return xr.map_blocks(season_totals, days, args=[recipe, spans], template=template)


def _frame(
    totals: dict[int, xr.Dataset],
    recipe: Recipe,
    regions: Regions,
    periods: list[Period],
    level: str,
) -> pd.DataFrame:
    times = pd.Index([period.label for period in periods], name=level)
    values = np.full((len(regions.labels), len(times), len(recipe.columns)), np.nan)
    if totals:
        complete = [not period.absent.size for period in periods]
        values[:, complete] = np.concatenate([each[VALUES] for each in totals.values()], axis=1)
    index = pd.MultiIndex.from_product([regions.labels, times])
    return pd.DataFrame(values.reshape(len(index), -1), index, recipe.columns).sort_index()


def _report_missing(frame: pd.DataFrame, periods: list[Period], by: str, weighted: bool) -> None:
    gaps = frame.isna()
    count = int(gaps.any(axis=1).sum())
    if not count:
        return
    parts = [f"{by.title()}s with missing days are NaN: {count:,} of {counted(len(frame), 'row')}."]
    short = [period for period in periods if period.absent.size]
    if short:
        parts.append(
            f"The time axis lacks days of {listing(period.label for period in short)} (in "
            f"{short[0].label}, {counted(short[0].absent.size, 'day')}, the first "
            f"{date_text(short[0].absent[0])})."
        )
    gaps = gaps[~frame.index.isin([period.label for period in short], level=1)]
    rows = gaps.index[gaps.any(axis=1)]
    if len(rows):
        places = ", ".join(f"{show(unit)} in {time}" for unit, time in rows[:4])
        parts.append(
            f"Missing values leave {listing(gaps.columns[gaps.any()])} unknown for "
            f"{frame.index.names[0]} {places}{' and others' if len(rows) > 4 else ''}."
        )
        if weighted:
            parts.append("Give no weight to cells that never have data, such as those at sea.")
    warn(" ".join([*parts, "Fill those days first, or drop the rows with .dropna()."]))
