"""Each fleet's dead catch, in weight."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from bayes_stock.errors import InputError
from bayes_stock.formats.stock_synthesis.files.data import BYCATCH
from bayes_stock.formats.stock_synthesis.files.observations import EQUILIBRIUM, Amount, Sample
from bayes_stock.formats.stock_synthesis.files.selectivity_section import ALL_DISCARDED
from bayes_stock.formats.stock_synthesis.patterns import retention_of
from bayes_stock.formats.stock_synthesis.simplified import mean_weights
from bayes_stock.formats.stock_synthesis.simplified.samples import Pooled
from bayes_stock.formats.stock_synthesis.source import CATCH, DISCARDS, INDEX, Source

EFFORT = 2
_SHARE, _NUMBERS = 2, 3
_UNCERTAIN = 0.1

Weigh = Callable[[bool], np.ndarray]


def dead_catch(source: Source, lengths: list[Sample], ages: list[Pooled]) -> tuple[np.ndarray, np.ndarray]:
    """By (year, fleet), and that of the equilibrium before the first year, by fleet."""
    landed, discards = _landings(source), source.fitted(source.data.discards, DISCARDS)

    @cache
    def weigh(fleet: int, discarded: bool) -> np.ndarray:
        weights, basis = mean_weights.by_year(source, fleet, lengths, ages, discarded)
        what = "discards" if discarded else "catch"
        source.note(f"Numbers in the {what} of {{}} are turned into weight by the mean weight of {basis}.", fleet)
        return np.concatenate([weights[:1], weights])

    dead = np.zeros(landed.shape)
    for j, fleet in enumerate(source.data.fleets):
        own, curve = [x for x in discards if x.fleet == j], retention_of(source, j)
        if fleet.kind == BYCATCH or (own and curve and curve.discarding == ALL_DISCARDED):
            dead[:, j] = _bycatch(source, j, landed[:, j] > 0, own, partial(weigh, j)) if landed[:, j].any() else 0
        elif landed[:, j].any():
            kept = landed[:, j] * (weigh(j, False) if fleet.in_numbers else 1)
            dead[:, j] = kept + _dead_discards(source, j, landed[:, j], own, partial(weigh, j))
    if not dead[1:].any():
        raise InputError(f"{source.data.name}, line {source.data.fleets[-1].line}: no catch follows. Add the catch.")
    fished = [fleet for fleet, _ in source.control.early_fishing]
    return dead[1:], dead[0] * np.isin(np.arange(dead.shape[1]), fished)


def _landings(source: Source) -> np.ndarray:
    """In each fleet's own unit, with the equilibrium before the first year."""
    data, years = source.data, source.years
    found = np.zeros((len(years) + 1, len(data.fleets)))
    for row in data.catches:
        if data.fleets[row.fleet].kind > BYCATCH or not (row.year in years or row.year == EQUILIBRIUM):
            continue
        if row.value < 0:
            raise source.refusal(row.line, f"the catch is {row.value:g}. Give 0 or more.")
        found[0 if row.year == EQUILIBRIUM else row.year - years[0] + 1, row.fleet] += row.value
        doubted = row.error > _UNCERTAIN or source.emphasis(CATCH, row.fleet) <= 0
        if row.value and row.year in years and doubted and data.fleets[row.fleet].kind != BYCATCH:
            source.note("The catch of {} is taken as exact, whatever its standard error.", row.fleet)
    return found / [[source.catch_multiplier(j, year) for j in range(len(data.fleets))] for year in (years[0], *years)]


def bycatch_in_weight(source: Source, fleet: int, active: np.ndarray) -> np.ndarray:
    """Roughly what it killed in each year, from its discards. It fished in the years that are `active`."""

    def weigh(discarded: bool) -> np.ndarray:
        return np.full(len(active) + 1, mean_weights.of_unfished(source, fleet, source.years[-1], discarded)[0])

    discards = source.fitted([x for x in source.data.discards if x.fleet == fleet], DISCARDS)
    amounts = _bycatch(source, fleet, np.concatenate([[False], active]), discards, weigh)[1:]
    return np.maximum(amounts, amounts.max() / 1000) * active


def _positions(source: Source, amount: Amount) -> list[int]:
    return [year - source.years[0] + 1 for year in amount.span if year in source.years]


def _observed(source: Source, discards: list[Amount], is_share: bool) -> dict[tuple[int, ...], float]:
    """By the positions of their years. Seasons' amounts are summed, and their shares averaged."""
    found = defaultdict(list)
    for each in discards:
        if is_share and each.value > 1:
            raise source.refusal(each.line, f"the discards are {each.value:g}, which is impossible. Correct them.")
        found[tuple(_positions(source, each))].append(each.value)
    return {years: float(np.mean(x) if is_share else np.sum(x)) for years, x in found.items()}


def _observed_share(source: Source, discards: list[Amount], span: tuple[int, ...]) -> float:
    """The share of those years' landings that is from the seasons whose discards were observed."""
    months, own = source.data.months, [x for x in discards if tuple(_positions(source, x)) == span]
    starts = 1 + 12 * np.cumsum(months[:-1]) / sum(months)
    seasons = {int(np.searchsorted(starts, abs(x.month) % 1000 + 1e-9)) for x in own}
    landed = np.zeros(len(months))
    for row in (x for x in source.data.catches if x.fleet == own[0].fleet and x.year in own[0].span):
        # A catch without a season is spread over them all.
        within = [min(int(row.month), len(months)) - 1] if row.month >= 1 else list(range(len(months)))
        landed[within] += row.value / len(within)
    seen = landed[list(seasons)].sum()
    return float(seen / landed.sum()) if seen > 0 else 1.0


def _dead_discards(source: Source, fleet: int, landed: np.ndarray, discards: list[Amount], weigh: Weigh) -> np.ndarray:
    """In weight. A year without an observation has the mean ratio to the landings in its period of retention."""
    settings, curve, years = source.data.fleets[fleet], retention_of(source, fleet), [source.years[0], *source.years]
    if curve is None or not discards:
        if curve is not None:
            source.note("No discards are fitted for {}, so the catch is the landings alone.", fleet)
        return np.zeros(len(landed))
    is_share, ratios, amounts = settings.discard_units == _SHARE, np.full(len(landed), np.nan), np.zeros(len(landed))
    for span, value in _observed(source, discards, is_share).items():
        if is_share and value < 1:
            ratios[list(span)] = value / (1 - value)
        elif not is_share and landed[list(span)].any():
            ratios[list(span)] = value / landed[list(span)].mean() / _observed_share(source, discards, span)
        elif not is_share:
            amounts[list(span)] = value
    periods = [tuple(x.in_year(year) for x in curve.retention) for year in years]
    for period in set(periods):
        within = np.array([x == period for x in periods])
        seen = ratios[within & ~np.isnan(ratios)]
        if not len(seen) and landed[within].any():
            source.note("Periods of retention without an observation have no discards, for {}.", fleet)
        ratios[within & np.isnan(ratios)] = seen.mean() if len(seen) else 0
    source.note(
        "Dead discards are added to the catch of {}: the observed ratio to the landings, or the mean ratio in that "
        "period of retention, times the discards' mortality.",
        fleet,
    )
    states = [
        (*period, *(x.in_year(year) for x in curve.discard_mortality))
        for year, period in zip(years, periods, strict=True)
    ]
    dying = {x: mean_weights.of_unfished(source, fleet, years[states.index(x)], True)[1] for x in set(states)}
    in_numbers = settings.in_numbers or settings.discard_units == _NUMBERS
    return (landed * ratios + amounts) * [dying[x] for x in states] * (weigh(True) if in_numbers else 1)


def _bycatch(source: Source, fleet: int, active: np.ndarray, discards: list[Amount], weigh: Weigh) -> np.ndarray:
    """Its landings only mark the years in which it fished."""
    settings = source.data.fleets[fleet]
    if not discards or settings.discard_units == _SHARE:
        raise source.refusal(
            settings.line,
            f"{settings.name} is a bycatch fleet with no amount of discards, so what it kills is unknown, and our "
            "models need the catch. Give it discards in weight or numbers, or remove the fleet.",
        )
    effort = np.ones(len(active))
    series = [x for x in source.data.indices if x.fleet == fleet and settings.index_units == EFFORT and x.value > 0]
    if series := sorted(source.fitted(series, INDEX), key=lambda x: x.year):
        effort = np.interp([source.years[0], *source.years], [x.year for x in series], [x.value for x in series])
    observed, amounts = _observed(source, discards, False), np.full(len(active), np.nan)
    for span, value in observed.items():
        amounts[list(span)] = value * effort[list(span)] / effort[list(span)].mean()
    seen = ~np.isnan(amounts)
    amounts = np.where(seen, amounts, active * effort * amounts[seen].sum() / effort[seen].sum())
    how = "in proportion to its effort" if series else "evenly"
    source.note(f"The catch given for the bycatch fleet {{}} is its discards, spread over the years {how}.", fleet)
    curve = retention_of(source, fleet)
    dying = mean_weights.of_unfished(source, fleet, source.years[-1], True)[1]
    in_numbers = settings.in_numbers or settings.discard_units == _NUMBERS
    return amounts * dying * (weigh(bool(curve and curve.retention)) if in_numbers else 1)
