"""Whatever of a stock's biology its tables and covariates change by year."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_stock import components as c
from bayes_stock.models.framework.parameters import Parameters
from bayes_stock.models.shared.covariates import multipliers
from bayes_stock.stock import Stock
from bayes_stock.stock.life_history.yearly import YEARLY, spawning_time, yearly


def with_yearly_biology(
    stock: Stock, years: pd.Index, biology: c.Biology, M: c.Tensor, sexes: int = 1
) -> tuple[c.Biology, c.Tensor]:
    """With whatever changes by year, and the weight of a fish in the stock. The yearly tables serve both sexes."""
    life_history, females = stock.life_history, np.eye(sexes)[:, :1]
    tables = {name: yearly(stock, name, years, life_history.ages) for name in YEARLY if name != "F_before_spawning"}
    # The model reports a "fecundity" of its own.
    labels = {name: name for name in tables} | {"fecundity": "yearly_fecundity"}
    known = {name: c.known(labels[name], table)[:, None, :] for name, table in tables.items() if table is not None}
    known = {name: table * np.ones((sexes, 1)) for name, table in known.items()} if sexes > 1 else known
    stock_weight, changes = known.get("stock_weight", biology.weight), {}
    if "catch_weight" in known:
        changes["weight"] = known["catch_weight"]
    if "natural_mortality" in known:
        changes["M"] = known["natural_mortality"] * (M / life_history.adult_M)
    if "fecundity" in known:
        changes["fecundity"] = known["fecundity"]
    elif known.keys() & {"stock_weight", "maturity"} and not life_history.tabulated("fecundity"):
        # A mature female's output may follow her length, and not her weight.
        assert biology.maturity is not None
        output = biology.fecundity / biology.maturity.clip(1e-300, 1) if life_history.fecundity_a else stock_weight
        changes["fecundity"] = output * known.get("maturity", biology.maturity)
    if "fecundity" in changes and sexes > 1:
        changes["fecundity"] *= females
    if "M_before_spawning" in known:
        # The fishery has one spawning time, which is that of F. The rest of M before spawning thins the spawners.
        changes["spawning_time"] = time = spawning_time(stock, years)
        rest = changes.get("M", biology.M) * (known["M_before_spawning"] - time)
        changes["fecundity"] = changes.get("fecundity", biology.fecundity) * np.exp(-rest)
    return replace(biology, **changes), stock_weight


def with_covariates(stock: Stock, biology: c.Biology, parameters: Parameters) -> c.Biology:
    """With any that act on M."""
    if stock.catch is None:
        return biology
    years = np.arange(stock.catch.index[0], stock.catch.index[-1] + 2)
    factor = multipliers(stock, parameters, "M", years)
    return biology if factor is None else replace(biology, M_factor=factor)
