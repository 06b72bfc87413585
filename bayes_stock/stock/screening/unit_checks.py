"""Input that is possible, but more likely a slip of unit or of kind."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayes_stock.stock.life_history import life_curves
from bayes_stock.stock.life_history.traits import LifeHistory
from bayes_stock.stock.stock import Stock

# Weight in kg over the cube of length in cm, from ribbon-like fish to shellfish.
_CONDITION = 3e-7, 5e-4
_DEVELOPED, _FAR, _SPIKE, _FASTEST_GROWTH = 0.3, 3.0, 20, 8
_SAME_UNIT = "Check that both are in cm, and not one in mm."


def _mean_size(table: pd.DataFrame) -> float:
    return float(table.sum() @ table.columns.to_numpy(float) / table.sum().sum())


def _lengths(stock: Stock) -> Iterator[str]:
    life = stock.life_history
    if not life.linf:
        return
    means = {
        name: _mean_size(x)
        for name in ("catch_at_length", "length_composition")
        if (x := getattr(stock, name)) is not None
    }
    if stock.mean_length is not None:
        means["mean_length"] = stock.mean_length["mean_length"].mean()
    if life.tabulated("length"):
        means["at_age"] = life.at_age["length"].mean()
    for name, mean in means.items():
        if not 0.12 < mean / life.linf < 1.2:
            yield f"The lengths in {name} average {mean:.3g}, and linf is {life.linf:g}. {_SAME_UNIT}"
    if life.maturity_l50 and life.maturity_l50 >= life.linf:
        yield (
            f"maturity_l50 ({life.maturity_l50:g}) is not below linf ({life.linf:g}), so most fish would never "
            "mature. Check both."
        )
    elif life.maturity_l95 and life.maturity_l95 > 1.5 * life.linf:
        yield f"maturity_l95 ({life.maturity_l95:g}) is far above linf ({life.linf:g}). {_SAME_UNIT}"
    elif life.maturity_l50 and life.maturity_l50 < 0.12 * life.linf:
        yield f"maturity_l50 ({life.maturity_l50:g}) is a small part of linf ({life.linf:g}). {_SAME_UNIT}"


def _curve_weight(life: LifeHistory, lengths: object) -> np.ndarray | None:
    return (
        life_curves.weight_at_length(lengths, life.weight_a, life.weight_b) if life.weight_a and life.weight_b else None
    )


def _weights(stock: Stock) -> Iterator[str]:
    life = stock.life_history
    if (
        life.linf
        and (heaviest := _curve_weight(life, life.linf))
        and not _CONDITION[0] < heaviest / life.linf**3 < _CONDITION[1]
    ):
        yield (
            f"weight_a and weight_b give a fish of length {life.linf:g} a weight of {heaviest:.3g}, which is not "
            "one in kg "
            "at a length in cm. Check the units, such as g for kg or mm for cm."
        )
    at_age = {name: x for name in ("catch_weight", "stock_weight") if (x := getattr(stock, name)) is not None}
    if life.tabulated("weight"):
        at_age["at_age"] = life.at_age[["weight"]].T
    heaviest_of = {name: table.mean().max() for name, table in at_age.items()}
    if heaviest_of and life.linf and (on_curve := _curve_weight(life, life.linf)):
        heaviest_of["the curve at linf"] = on_curve
    if heaviest_of and max(heaviest_of.values()) > 10 * min(heaviest_of.values()):
        listed = " and ".join(f"{x:.3g} in {name}" for name, x in heaviest_of.items())
        yield f"The greatest mean weight is {listed}. Check that they are in one unit."
    landed = {}
    if stock.catch_at_age is not None and at_age:
        landed["catch_at_age"] = stock.catch_at_age @ next(iter(at_age.values())).mean().reindex(
            stock.catch_at_age.columns
        ).fillna(0)
    if (
        stock.catch_at_length is not None
        and (each := _curve_weight(life, stock.catch_at_length.columns.to_numpy())) is not None
    ):
        landed["catch_at_length"] = stock.catch_at_length @ each
    for name, total in landed.items() if stock.catch is not None else ():
        if (ratio := (total / stock.catch).median()) > _FAR or ratio < 1 / _FAR:
            yield (
                f"The numbers in {name} times their weights are {ratio:.3g} times the catch. Check the units: "
                "catch in t "
                "goes with thousands of fish and weights in kg."
            )


def _proportions(stock: Stock) -> Iterator[str]:
    for name in ("catch_at_age", "catch_at_length", "length_composition"):
        if (table := getattr(stock, name)) is not None:
            for total, kind in ((1, "proportions"), (100, "percentages")):
                if np.allclose(table.sum(axis=1), total, rtol=0.02):
                    yield (
                        f"Every year of {name} sums to {total}, so it holds {kind}, and not counts. Give the "
                        "numbers caught."
                    )


def _spike(stock: Stock) -> Iterator[str]:
    if stock.catch is not None and (stock.catch > 0).sum() > 4:
        first, second = stock.catch.nlargest(2)
        if first > _SPIKE * second:
            when = stock.catch.idxmax()
            yield f"The catch in {when} is {first / second:.0f} times any other. Check its unit, such as kg for t."


def _pace(life: LifeHistory) -> Iterator[str]:
    if life.k and life.k > _FASTEST_GROWTH:
        yield f"k is {life.k:g} per year, which is faster than nearly any fish grows. Check its decimal point."
    for name, age in (("max_age", life.max_age), ("longevity", life.longevity)):
        if age and life.maturity_a50 and life.maturity_a50 > age:
            yield (
                f"{name} ({age:g}) is below maturity_a50 ({life.maturity_a50:g}), so few fish would mature. Check both."
            )
        elif age and life.linf and life.k and 0 < (life.maturity_l50 or 0) < life.linf:
            reached = life_curves.von_bertalanffy(age, life.linf, life.k, life.t0 or 0.0)
            if reached < life.maturity_l50:
                yield (
                    f"At its {name} of {age:g} a fish is {reached:.3g} long, and maturity_l50 is "
                    f"{life.maturity_l50:g}, so few would mature. Check {name} and the growth curve."
                )


def unit_warnings(stock: Stock) -> list[str]:
    return [*_lengths(stock), *_weights(stock), *_proportions(stock), *_spike(stock), *_pace(stock.life_history)]


def developed_start(catch: pd.Series) -> list[str]:
    """A warning, for a model that starts unfished, if the fishery does not look new."""
    if (share := catch.iloc[0] / catch.max()) <= _DEVELOPED:
        return []
    return [
        f"The first catch, in {catch.index[0]}, is {share:.0%} of the greatest, so the fishery was probably developed "
        "by then, and the model assumes an unfished stock. Add the earlier catches, or use production or scaa with a "
        "prior on initial_depletion."
    ]
