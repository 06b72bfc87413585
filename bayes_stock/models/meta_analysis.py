"""A hierarchical analysis of many stocks' recruitment, which gives priors for a new stock."""

from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from bayes_stock import components as c
from bayes_stock.errors import InputError, refuse_unknown

if TYPE_CHECKING:
    import pymc as pm

_NEEDED = ("stock", "year", "spawners", "recruits", "spawners_per_recruit")
_RANKS = ("order", "family", "species")
_FEWEST_STOCKS, _FEWEST_YEARS = 5, 5


def _checked(data: pd.DataFrame) -> pd.DataFrame:
    if not isinstance(data, pd.DataFrame):
        raise InputError("meta_analysis takes a DataFrame with one row for each stock and year. Use pandas.read_csv.")
    data = data.rename(columns=lambda column: str(column).strip().lower())
    refuse_unknown(_NEEDED, data.columns, "The table", "column")
    for column in (column for column in _NEEDED[1:] if not pd.api.types.is_numeric_dtype(data[column])):
        raise InputError(f'The column "{column}" holds text. Give numbers, and leave missing values blank.')
    table = data.dropna(subset=["spawners", "recruits"]).sort_values(["stock", "year"])
    ranks = [rank for rank in _RANKS if rank in table]
    faults = {
        "appears twice. Keep one row": table.duplicated(["stock", "year"]),
        "has a value that is not positive. Correct it, or leave it blank": ~(table[list(_NEEDED[2:])] > 0).all(axis=1),
        "lacks part of its taxon. Fill it in": table[ranks].isna().any(axis=1),
        f"is one of fewer than {_FEWEST_YEARS}. Remove the stock": table.groupby("stock")["year"].transform("size")
        < _FEWEST_YEARS,
    }
    for fault, rows in faults.items():
        for stock, year in table.loc[rows, ["stock", "year"]].to_numpy():
            raise InputError(f'Stock "{stock}", year {year} {fault}.')
    if {"order", "family"} <= set(ranks):
        for family in (orders := table.groupby("family")["order"].nunique()).index[orders > 1]:
            raise InputError(f'The family "{family}" is under several orders. Give each its own name.')
    replacement = (
        (table["recruits"] * table["spawners_per_recruit"] / table["spawners"]).groupby(table["stock"]).median()
    )
    for stock, ratio in replacement[(replacement < 0.1) | (replacement > 300)].items():
        raise InputError(
            f'Stock "{stock}" would replace its spawners {ratio:.3g} times over without fishing. Give '
            "spawners_per_recruit in the unit of spawners over that of recruits."
        )
    if len(replacement) < _FEWEST_STOCKS:
        raise InputError(f"A meta-analysis needs {_FEWEST_STOCKS} stocks or more.")
    return table


def meta_analysis(table: pd.DataFrame, *, srr: Literal["ricker", "beverton_holt"] = "ricker") -> "pm.Model":
    """Steepness, recruitment variability and autocorrelation across stocks, nested by taxon.

    The result has each of the three for a new stock, by ``taxon``: every order and family, and ``"all"``.
    `priors.from_posterior` makes a prior of any of them.

    Parameters
    ----------
    table
        One row for each ``stock`` and ``year``: ``spawners``, the ``recruits`` that they produced, and the unfished
        ``spawners_per_recruit``. Optionally ``order``, ``family`` and ``species``.
    srr
        The curve whose slope at the origin is estimated. Either way, the steepness is that of a Beverton-Holt curve
        with that slope. Ricker's is the lower and the better determined.
    """
    refuse_unknown([srr], ("ricker", "beverton_holt"), "srr", "choice")
    table = _checked(table)
    stocks = table.groupby("stock")[[rank for rank in _RANKS if rank in table]].first()
    at = stocks.index.get_indexer(table["stock"])
    replacement = np.log(table["recruits"] * table["spawners_per_recruit"] / table["spawners"])
    relative = table["spawners"] / table.groupby("stock")["spawners"].transform("mean")
    follows = table.groupby("stock")["year"].diff() == 1

    sampler = {"target_accept": 0.9, "low_rank": False}
    with c.stock_model(sampler=sampler, stock=stocks.index) as model:
        taxa = c.Taxonomy(stocks)
        log_sigma, new_log_sigma = taxa.trait("log_sigma_R", np.log(0.6), 0.5)
        memory, new_memory = taxa.trait("atanh_autocorrelation", 0.4, 0.5)
        sigma = np.exp(log_sigma)
        # The data fix recruits per spawner at the mean stock, so that is sampled, with their fall from the origin.
        fall = c.half_normal("compensation_at_mean", 5.0, "stock")
        offset: c.Tensor = fall + sigma**2 / 2
        log_ratio, new_log_ratio = taxa.trait("log_compensation_ratio", 2.0, 1.0, offset=offset)
        x = c.known("relative_spawners", relative)
        lost = fall[at] * x if srr == "ricker" else np.log1p(np.expm1(fall)[at] * x)
        expected = (log_ratio - sigma**2 / 2)[at] - lost
        c.observe_series("log_replacement", replacement, expected, sigma, c.correlation_from(memory), at, follows)

        c.report("stock", stock_steepness=_steepness(log_ratio), stock_sigma_R=sigma)
        c.report("taxon", steepness=_steepness(new_log_ratio), sigma_R=np.exp(new_log_sigma))
        c.report("taxon", recruitment_autocorrelation=c.correlation_from(new_memory))
    return model


def _steepness(log_compensation_ratio: "c.Tensor") -> "c.Tensor":
    return 1 / (1 + 4 * np.exp(-log_compensation_ratio))
