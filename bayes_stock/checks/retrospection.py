"""Refits with the last years left out: the retrospective pattern, and the skill of hindcasts."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_stock.advice.fitted_stock import require_result
from bayes_stock.checks.alternatives import arguments
from bayes_stock.checks.fit_to_data import labels_of, observed_group, places, residuals
from bayes_stock.checks.peeling import last_year, peeled
from bayes_stock.errors import InputError
from bayes_stock.results.result import Result
from bayes_stock.runtime.display import Described
from bayes_stock.runtime.progress import progress_bar

if TYPE_CHECKING:
    import pymc as pm

_QUANTITIES = ("biomass", "B_B0", "B_Bmsy", "F", "F_Fmsy", "recruits", "total_mortality", "SPR", "F_M")
_FORECAST = ("index", "mean_length")


def _each_peel(
    result: Result, peels: int, progress: bool, work: Callable[[int], tuple[Result, pd.DataFrame]]
) -> tuple[pd.DataFrame, list[pd.DataFrame]]:
    """How each peel went, by its last year, and what `work` found in those that could be fitted."""
    if not isinstance(peels, int) or peels < 1:
        raise InputError(f"peels is {peels!r}. Give the number of years to take off, such as 5.")
    arguments(result.specification, {})
    last, rows, found = last_year(result.stock, result.specification.method), {}, []
    with progress_bar("Peeling", peels, progress) as show:
        for done, year in enumerate(range(last - 1, last - 1 - peels, -1), start=1):
            try:
                again, table = work(year)
            except InputError as error:
                rows[year] = {"fitted": False, "ok": False, "note": str(error)}
            else:
                note = " ".join(check.finding for check in again.diagnostics().failures)
                rows[year] = {"fitted": True, "ok": again.diagnostics().ok, "note": note}
                found.append(table)
            show(done)
    return pd.DataFrame.from_dict(rows, "index").rename_axis("last_year"), found


def _troubles(peels: pd.DataFrame) -> list[str]:
    faults = {True: "FAILED its diagnostics, and is counted", False: "has no fit"}
    return [f"The peel to {row.Index} {faults[row.fitted]}: {row.note}" for row in peels[~peels["ok"]].itertuples()]


@dataclass(frozen=True, repr=False)
class Retrospective(Described):
    """What `retrospective` returns.

    Attributes
    ----------
    mohns_rho
        By quantity: the mean over the peels of the relative difference, in a peel's last year, from the full fit.
    trajectories
        Each peel's, by its ``last_year``.
    peels
        By last year: whether it was ``fitted``, whether it is ``ok``, and a ``note``.
    """

    mohns_rho: pd.Series
    trajectories: pd.DataFrame
    peels: pd.DataFrame
    result: Result

    def _description(self) -> list[str | pd.DataFrame]:
        lines = [f"{self.result.stock.name}: Mohn's rho over {self.peels['fitted'].sum()} peels"]
        if "depletion" in self.result.priors:
            lines.append("The prior on depletion moves to the end of any peel that ends before its year.")
        return [*lines, *_troubles(self.peels), *[self.mohns_rho.to_frame()] * bool(len(self.mohns_rho))]


def retrospective(result: Result, peels: int = 5, *, progress: bool = True, **settings: Any) -> Retrospective:
    """Refit with every table cut at each of the last `peels` calendar years.

    `settings`, such as `draws`, take the place of the fit's own. With another `method` the full data are refitted
    too. A peel that cannot be fitted is reported.
    """
    from bayes_stock.checks.refitting import fit_again

    require_result(result, "retrospective")
    if settings.get("method") not in (None, result.settings["method"]):
        # A mode differs from a median with no peel at all.
        result = fit_again(result, *arguments(result.specification, {}), lambda _: None, progress=False, **settings)
    full = result.trajectories().query("quantity in @_QUANTITIES").set_index(["quantity", "year"])["q50"]
    if full.empty:
        raise InputError(f"The {result.model} result has no quantity by year, so it has no retrospective pattern.")

    def work(year: int) -> tuple[Result, pd.DataFrame]:
        def require_data(model: pm.Model) -> None:
            if result.group("observed_data") is not None and not model.observed_RVs:
                raise InputError(f"There are no observations up to {year}.")

        again = fit_again(result, *peeled(result.specification, year), require_data, progress=False, **settings)
        return again, again.trajectories().query("quantity in @_QUANTITIES").assign(last_year=year)

    outcomes, found = _each_peel(result, peels, progress, work)
    table = pd.concat(found, ignore_index=True) if found else result.trajectories().assign(last_year=0).iloc[:0]
    ends = table[table["year"] == table["last_year"]].set_index(["quantity", "year"])["q50"]
    errors = (ends / full.where(full > 0).reindex(ends.index) - 1).groupby("quantity", sort=False)
    return Retrospective(errors.mean().rename("Mohn's rho"), table, outcomes, result)


@dataclass(frozen=True, repr=False)
class Hindcast(Described):
    """What `hindcast` returns.

    Attributes
    ----------
    mase
        By ``data``: the number of ``forecasts``, and the ``MASE``: their mean absolute error in the logarithm, over
        that of taking the last observed value. Below 1, the model forecasts better than that.
    forecasts
        Each one's ``data``, ``year``, ``age``, ``observed``, ``forecast``, ``q05``, ``q95`` and ``naive`` value.
    peels
        As in `Retrospective`.
    """

    mase: pd.DataFrame
    forecasts: pd.DataFrame
    peels: pd.DataFrame
    result: Result

    def _description(self) -> list[str | pd.DataFrame]:
        title = f"{self.result.stock.name}: forecasts one year ahead. A MASE below 1 beats the last observed value."
        return [title, *_troubles(self.peels), self.mase]


def hindcast(result: Result, peels: int = 5, *, progress: bool = True, **settings: Any) -> Hindcast:
    """Forecast each of the last `peels` years of the indices or mean lengths, from a refit to the years before.

    The refit knows that year's catch, and none of its other data. `settings` are as in `retrospective`.
    """
    from bayes_stock.checks.refitting import fit_again, reweight_likelihood

    observed_group(result, "observed_data", "hindcast")
    labels = [label for name, label in labels_of(result).items() if name.startswith(_FORECAST)]
    if not labels:
        raise InputError(f"The {result.model} result has no index or mean length to forecast.")
    seen = residuals(result).query("data in @labels").copy()
    seen["naive"] = seen.groupby(["data", "age"], dropna=False)["observed"].shift()
    seen = seen.dropna(subset="naive")[["data", "year", "age", "observed", "naive"]]

    def work(year: int) -> tuple[Result, pd.DataFrame]:
        if not (seen["year"] == year + 1).any():
            raise InputError(f"There is nothing to forecast in {year + 1}.")

        def hold_out(model: pm.Model) -> None:
            for name in {variable.name for variable in model.observed_RVs} - {"catch", "separable_catch"}:
                # Data without a dimension, such as a user's one estimate of M, belong to no year.
                for dim in model.named_vars_to_dims.get(name, ())[:1]:
                    years = places(xr.DataArray(pd.Index(model.coords[dim], name=dim)))
                    is_later = pd.to_numeric(years["year"], errors="coerce").to_numpy() > year
                    reweight_likelihood(model[name], 1.0 - is_later)

        again = fit_again(result, *peeled(result.specification, year + 1, False), hold_out, progress=False, **settings)
        found = residuals(again).rename(columns={"fitted": "forecast"})[
            ["data", "year", "age", "forecast", "q05", "q95"]
        ]
        return again, seen[seen["year"] == year + 1].merge(found, on=["data", "year", "age"])

    outcomes, found = _each_peel(result, peels, progress, work)
    table = pd.concat(found, ignore_index=True) if found else seen.iloc[:0].assign(forecast=0.0, q05=0.0, q95=0.0)
    errors = np.log(table[["forecast", "naive"]].div(table["observed"], axis=0)).abs().groupby(table["data"])
    mase = pd.DataFrame({"forecasts": errors.size(), "MASE": errors["forecast"].mean() / errors["naive"].mean()})
    mase = mase.reindex(pd.Index(labels, name="data")).fillna({"forecasts": 0}).astype({"forecasts": int})
    return Hindcast(mase, table.sort_values(["data", "year"], ignore_index=True), outcomes, result)
