"""ICES's rules for category 3 stocks, applied to a stock's own data. No model is fitted."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from bayes_stock.advice import rules
from bayes_stock.advice.future_stock import Array
from bayes_stock.advice.rules import Positive
from bayes_stock.advice.status import Status
from bayes_stock.errors import AssessmentWarning, InputError, refuse_unknown
from bayes_stock.priors.species import completed
from bayes_stock.runtime.checked import Checked
from bayes_stock.runtime.display import Described, percent
from bayes_stock.stock import LifeHistory, Stock
from bayes_stock.stock.coverage import listed
from bayes_stock.stock.indices.index_zeros import with_zeros
from bayes_stock.stock.life_history.yearly import RECENT_YEARS
from bayes_stock.stock.samples.open_lengths import mean_of_lengths, note_on_mean

NAMES = ("rfb", "rb", "chr")
_POOLED_YEARS, _FEWEST_VALUES, _FEW_FISH, _FEWEST_CLASSES = 5, 5, 100, 3
_SAME_UNIT = "Check that the lengths, linf, Lc and reference_length are all in one unit, such as cm."
_TOO_FAST = "None of these rules is meant for so short-lived a stock, so test one by simulation first."
_MEANINGS = {
    "previous_advice": "A: the advice that this one follows",
    "index": "I: the last value of the index",
    "index_trigger": "below this, b falls",
    "Lc": "the length at first capture",
    "mean_length": "of the fish at or above Lc, in the last year sampled",
    "reference_length": "the mean length expected at F = M",
    "r": "the index's mean in its last two years, over that in the three before",
    "f": "mean_length over reference_length",
    "harvest_rate": "catch over index, in the years of low fishing",
    "b": "I over index_trigger, up to 1",
    "m": "the precautionary multiplier",
    "before_stability_clause": "",
    "advice": "within -30% and +20% of A, unless b is below 1",
}
_PRODUCTS = {"rfb": "A × r × f × b × m", "rb": "A × r × b × m", "chr": "I × harvest_rate × b × m"}


class Settings(Checked):
    """The keyword arguments of `apply_rule`, checked. docs/rules.md explains them."""

    place = "[rule]"

    previous_advice: Positive | None = None
    year: int | None = None
    index: str | None = None
    trigger: Positive | None = None
    Lc: Positive | None = None
    reference_length: Positive | None = None
    harvest_rate: Positive | None = None
    multiplier: Positive | None = None
    sample_size: Annotated[int, Field(ge=1)] = 200
    replicates: Annotated[int, Field(ge=100, le=100_000)] = 2000
    seed: Annotated[int, Field(ge=0)] = 1


@dataclass(frozen=True, repr=False)
class RuleAdvice(Described):
    """What `apply_rule` returns.

    Attributes
    ----------
    name, year, advice
        The rule, the first year that its advice is for, and that catch.
    table
        By ``quantity``: the ``value`` of each input and factor, and its bootstrap interval, ``q05`` to ``q95``.
    limited
        Whether the stability clause changed the advice.
    rule
        The rule with the settings that were used, for `project` and for simulations.
    notes
        What had to be assumed, and what there is to doubt.
    """

    name: str
    year: int
    advice: float
    table: pd.DataFrame
    limited: bool
    rule: rules.Category3
    notes: list[str]
    _stock: Stock
    _share_limited: float

    def _description(self) -> list[str | pd.DataFrame]:
        values = self.table["value"]
        change = f"{self.advice / values['previous_advice'] - 1:+.0%}"
        said = f"The advice for {self.year} is {self.advice:.1f} {self._stock.units}, a change of {change}."
        clause = "limits it" if self.limited else "is off, as b is below 1" if values["b"] < 1 else "is not reached"
        shown = self.table.map(lambda x: f"{x:.5g}" if x < 1e5 else f"{x:.0f}")
        shown.loc[self.table["q05"] == self.table["q95"], ["q05", "q95"]] = ""
        meanings = pd.Series(_MEANINGS | {"before_stability_clause": _PRODUCTS[self.name]})[shown.index]
        shown = shown.set_axis(["value", "5%", "95%"], axis=1).rename_axis(None)
        shown[""] = meanings.str.ljust(meanings.str.len().max())
        return [
            f"{self._stock.name}: the {self.name} rule",
            f"{said} The stability clause {clause}.",
            shown,
            f"The clause limits the advice in {percent(self._share_limited)} of the bootstrap's replicates.",
            "The intervals show sampling error alone. They do not say whether the advice is safe.",
        ]


def apply_rule(name: str, stock: Stock, **settings: Any) -> RuleAdvice:
    """Advice by one of ICES's rules for category 3 stocks, with each factor and its bootstrap interval.

    Parameters
    ----------
    name
        ``"rfb"``, ``"rb"`` or ``"chr"``.
    stock
        It needs an index. ``"rfb"`` and ``"chr"`` also need lengths, and ``"chr"`` the catch.
    settings
        ``previous_advice``, ``year``, ``index``, ``trigger``, ``Lc``, ``reference_length``, ``harvest_rate``,
        ``multiplier``, ``sample_size``, ``replicates`` and ``seed``. The manual gives their defaults.
    """
    refuse_unknown([name], NAMES, "ICES's category 3", "rule")
    if not isinstance(stock, Stock):
        raise InputError(f"apply_rule takes a Stock, not a {type(stock).__name__}. Write bs.Stock(index=...).")
    given, notes = Settings(**settings), list[str]()
    rng = np.random.default_rng(given.seed)
    # In each table by year, the first row is as observed, and the others are the bootstrap's.
    index = _index(stock, given, rng)
    notes += _unused(name, given) + _on_the_index(name, index.iloc[0], given)
    shown: dict[str, Any] = {"previous_advice": _previous_advice(stock, given, notes), "index": index.iloc[:, -1]}
    shown["index_trigger"] = trigger = given.trigger or float(rules.usual_trigger(index.to_numpy()[0]))
    year, means = given.year or int(index.columns[-1]) + 1, None
    common = {"trigger": trigger, "multiplier": given.multiplier}
    rule: rules.Category3
    if name == "rb" or (name == "chr" and given.harvest_rate):
        rule = rules.IndexTrend(**common) if name == "rb" else rules.HarvestRate(rate=given.harvest_rate, **common)
    else:
        if stock.life_history.species:
            stock = completed(stock, {})[0]
            notes += [f"{x} is FishLife's median." for x in ("linf", "k") if x in stock.life_history.borrowed]
        Lc, means = _mean_lengths(stock, given, rng, notes)
        reference = _reference_length(stock.life_history, given, Lc, means.iloc[0])
        shown |= {"Lc": Lc, "mean_length": means.iloc[:, -1], "reference_length": reference}
        if name == "rfb":
            common["multiplier"] = given.multiplier or _multiplier(stock.life_history)
            rule = rules.IndexAndLength(Lc=Lc, reference_length=reference, **common)
            if means.columns[-1] < index.columns[-1] - 1:
                notes.append(f"The last lengths are of {means.columns[-1]}, and are used as if they were recent.")
        else:
            rates = _harvest_rates(stock, index, means.iloc[0] > reference, notes)
            rule, shown["harvest_rate"] = rules.HarvestRate(rate=rates[0], **common), rates

    if name == "chr":
        notes += _on_growth_for_chr(stock.life_history)
    last_means = np.zeros(0) if means is None else means.to_numpy()[:, -1]
    previous = np.full(len(index), shown["previous_advice"])
    status = Status(year, previous, None, lambda: (index.columns.to_numpy(), index.to_numpy()), lambda _: last_means)
    factors = rule.factors(status) | {key: shown[key] for key in shown.keys() & {"harvest_rate"}}
    free, advice = rule.advised(status, factors)
    shown |= factors | {"before_stability_clause": free, "advice": advice}
    rows = {key: np.broadcast_to(shown[key], len(index)) for key in _MEANINGS if key in shown}
    table = pd.DataFrame(
        [(x[0], *np.quantile(x[1:], [0.05, 0.95])) for x in rows.values()],
        pd.Index(list(rows), name="quantity"),
        ["value", "q05", "q95"],
    )
    if given.trigger is None:
        notes.append("The trigger is set from the lowest index. In later years give the same one, and do not reset it.")
    for note in notes:
        warnings.warn(note, AssessmentWarning, stacklevel=2)
    limited = ~np.isclose(free, advice)
    return RuleAdvice(name, year, float(advice[0]), table, bool(limited[0]), rule, notes, stock, limited[1:].mean())


def _unused(name: str, given: Settings) -> list[str]:
    """A note on any settings that this rule has no use for."""
    has_lengths = name == "rfb" or (name == "chr" and not given.harvest_rate)
    keys = ["harvest_rate"] * (name != "chr") + ["Lc", "reference_length", "sample_size"] * (not has_lengths)
    unused = [key for key in keys if key in given.model_fields_set]
    return [f"[rule] {', '.join(unused)}: no effect on this {name} advice."] if unused else []


def _on_the_index(name: str, index: pd.Series, given: Settings) -> list[str]:
    notes, last = [], index.index[-1]
    if name != "chr" and (gaps := [year for year in range(last - 4, last) if year not in index.index]):
        notes.append(f"The index has no value for {listed(gaps)}, so r is from the rest of {last - 4} to {last}.")
    if zeros := list(index.index[index == 0]):
        trigger = " The trigger is set from its lowest positive value." if given.trigger is None else ""
        notes.append(f"The index is zero in {listed(zeros)}, and the rule takes that as it is.{trigger}")
    return notes


def _on_growth_for_chr(life: LifeHistory) -> list[str]:
    slowest, fastest = rules.CHR_GROWTH
    tested = f"ICES uses chr only for a k from {slowest} to below {fastest}"
    if life.k is None:
        return [f"{tested}, and [life_history] has no k. Give it, to check that the rule suits the stock."]
    if life.k < slowest:
        return [f"{tested}, and k is {life.k:.3g}. For such slow growth it uses rfb."]
    return [f"{tested}, and k is {life.k:.3g}. {_TOO_FAST}"] if life.k >= fastest else []


def _previous_advice(stock: Stock, given: Settings, notes: list[str]) -> float:
    if given.previous_advice:
        return given.previous_advice
    if stock.catch is None or not (recent := stock.catch.iloc[-RECENT_YEARS:]).any():
        raise InputError("[rule] needs previous_advice, or [stock] a recent catch to stand in for it. Give one.")
    notes.append(
        f"There is no previous_advice, so the mean catch of {recent.index[0]} to {recent.index[-1]} stands in for it."
    )
    return float(recent.mean())


def _noisy(series: pd.Series, log_sd: pd.Series | None, count: int, rng: np.random.Generator) -> pd.DataFrame:
    """A series, and copies with lognormal errors. Without `log_sd`, those are its scatter about its neighbours."""
    logs = np.log(series[series > 0].to_numpy())
    scatter = np.sqrt(np.mean(np.diff(logs, 2) ** 2) / 6) if len(logs) > 2 else 0.0
    sds = scatter if log_sd is None else log_sd.reindex(series.index).fillna(scatter).to_numpy()
    errors = np.vstack([np.zeros(len(series)), sds * rng.normal(size=(count, len(series)))])
    return pd.DataFrame(series.to_numpy() * np.exp(errors), columns=series.index)


def _index(stock: Stock, given: Settings, rng: np.random.Generator) -> pd.DataFrame:
    if stock.index is None:
        raise InputError("These rules need an index of biomass. Add index under [stock].")
    if given.index is None and stock.index.shape[1] > 1:
        raise InputError(f'[rule] needs index = "NAME", to choose one of: {", ".join(stock.index)}.')
    refuse_unknown([name := given.index or stock.index.columns[0]], stock.index, "[stock] index", "column")
    if len(series := with_zeros(stock, name)) < _FEWEST_VALUES:
        raise InputError(f"[stock] index has {len(series)} values, and these rules need {_FEWEST_VALUES} or more.")
    return _noisy(series, None if stock.index_se is None else stock.index_se.get(name), given.replicates, rng)


def _mean_lengths(
    stock: Stock, given: Settings, rng: np.random.Generator, notes: list[str]
) -> tuple[float, pd.DataFrame]:
    """The length at first capture, and the mean length of the fish at or above it."""
    if (counts := stock.length_composition) is None:
        if stock.mean_length is None or given.Lc is None:
            raise InputError(
                "This rule needs length_composition under [stock], or else mean_length there and Lc under [rule]. "
                "Without lengths, use rb."
            )
        return given.Lc, _noisy(stock.mean_length["mean_length"], None, given.replicates, rng)
    is_open = stock.plus_group("length_composition") is not None
    # An open class may hold more fish than the mode.
    recent = counts.iloc[-_POOLED_YEARS:, : -1 if is_open else None].sum()
    Lc = given.Lc or float(recent.index[recent >= recent.max() / 2][0])
    above = counts.loc[:, counts.columns >= Lc - 1e-9]
    if above.iloc[-1].gt(0).sum() < _FEWEST_CLASSES:
        raise InputError(
            f"[stock] length_composition has fish in fewer than {_FEWEST_CLASSES} bins at or above Lc ({Lc:g}) in "
            f"{counts.index[-1]}. Give narrower bins. {_SAME_UNIT}"
        )
    stated = stock.length_samples.drop_duplicates(["year", "time", "fleet", "sex"]).groupby("year")["n"].sum()
    linf = stock.life_history.linf if is_open else None
    notes += note_on_mean(above, linf) if is_open else []
    means = {}
    for year, row in above[above.any(axis=1)].iterrows():
        fish = max(round(min(stated[year], given.sample_size) * row.sum() / counts.loc[year].sum()), 1)
        shares = np.vstack([row / row.sum(), rng.multinomial(fish, row / row.sum(), given.replicates) / fish])
        means[year] = mean_of_lengths(shares, above.columns.to_numpy(), Lc, linf)
    if (last := stated[counts.index[-1]]) < _FEW_FISH:
        notes.append(f"Only {last:g} fish were measured in {counts.index[-1]}, so the mean length is rough.")
    return Lc, pd.DataFrame(means)


def _reference_length(life: LifeHistory, given: Settings, Lc: float, means: pd.Series) -> float:
    if life.linf and max(Lc, means.max()) >= life.linf:
        raise InputError(
            f"Lc is {Lc:g} and the mean length reaches {means.max():.4g}, but linf is {life.linf:g}. {_SAME_UNIT}"
        )
    if given.reference_length is None:
        life.require("the reference length (or reference_length under [rule])", "linf")
    reference = given.reference_length or rules.length_at_F_of_M(Lc, life.linf or 0.0)
    if not 0.4 < means.iloc[-1] / reference < 2.5:
        raise InputError(f"The mean length is {means.iloc[-1]:.4g}, and the reference is {reference:.4g}. {_SAME_UNIT}")
    return reference


def _multiplier(life: LifeHistory) -> float:
    life.require("the multiplier of rfb (or multiplier under [rule])", "k")
    for fastest, multiplier in rules.RFB_MULTIPLIERS.items():
        if (life.k or 0.0) < fastest:
            return multiplier
    mend = "Use chr." if (life.k or 0.0) < rules.CHR_GROWTH[1] else _TOO_FAST
    raise InputError(f"[life_history] k is {life.k:.3g}, and rfb is only for a k below {fastest}. {mend}")


def _harvest_rates(stock: Stock, index: pd.DataFrame, is_low: pd.Series, notes: list[str]) -> Array:
    """The mean of catch over index, in the years whose lengths show that fishing was low."""
    if stock.catch is None:
        raise InputError("The chr rule needs catch under [stock], or harvest_rate under [rule]. Give one.")
    measured = index.columns[index.iloc[0] > 0]
    years = is_low.index[is_low].intersection(measured).intersection(stock.catch.index[stock.catch > 0])
    if years.empty:
        raise InputError(
            "In no year with a catch and an index is the mean length above the reference length, so the data show no "
            "safe harvest rate. Give harvest_rate under [rule], or use another rule."
        )
    notes.append(f"The harvest rate is that of {', '.join(map(str, years))}. In later years give the same one.")
    return (stock.catch[years] / index[years]).mean(axis=1).to_numpy()
