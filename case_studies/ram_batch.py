"""The catch-only production model on every stock of the RAM Legacy extract, against its official B/BMSY.

Each stock's prior on depletion comes from the regression of ram_status.py, fitted without its species. The model
ends at the start of the last year that has an official value. Gaps in a catch are filled by straight lines.
"""

import numpy as np
import pandas as pd
from ram_status import TARGETS, assessed_stocks, regress
from real_data import file
from studies import arguments, show, where

import bayes_stock as bs
from bayes_stock.priors.status import FEWEST_YEARS, TYPICAL_BMSY_B0, catch_features, predicted_status


def inputs(count: int | None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The long table, and the traits with each stock's official value."""
    traits = pd.read_csv(file("ram_legacy_status", "stocks.csv"), index_col=0)[["species", "resilience"]][:count]
    series, known = pd.read_csv(file("ram_legacy_status", "timeseries.csv"), index_col=[0, 1]), assessed_stocks()
    fits = {name: regress(known[known["species"] != name], TARGETS["depletion"]) for name in set(traits["species"])}
    catches, rows = {}, {}
    for name, species in traits["species"].items():
        own = series.loc[name].sort_index()
        last = own["b_bmsy"].last_valid_index()
        catch = own["catch"].reindex(pd.RangeIndex(own.index[0], last + 1, name="year")).interpolate()
        catch = catch[catch.cumsum() > 0]
        catches[name], rows[name] = catch.iloc[:-1], {"official": own["b_bmsy"][last]}
        if len(catch) >= FEWEST_YEARS:
            status = predicted_status(catch_features(catch), fits[species])
            prior = {
                "dist": "lognormal",
                "median": TYPICAL_BMSY_B0 * status.median,
                "log_sd": status.log_sd,
                "upper": 1,
            }
            rows[name] |= {f"priors.depletion.{key}": value for key, value in prior.items()}
    traits = traits[["resilience"]].join(pd.DataFrame.from_dict(rows, "index")).rename_axis("stock")
    return pd.concat(catches, names=["stock"]).reset_index(), traits


def accuracy(found: pd.DataFrame) -> dict[str, float]:
    truth, errors = found["official"], np.log(found["B_Bmsy_q50"] / found["official"])
    return {
        "stocks": len(found),
        "inside 90%": ((found["B_Bmsy_q05"] <= truth) & (truth <= found["B_Bmsy_q95"])).mean(),
        "RMSE of log": np.sqrt(np.mean(errors**2)),
        "median bias of log": errors.median(),
        "right side of BMSY": ((found["B_Bmsy_q50"] > 1) == (truth > 1)).mean(),
    }


if __name__ == "__main__":
    given = arguments(__doc__, replicates=2000)
    table, traits = inputs(3 if given.quick else None)
    settings = {"priors": {"Bmsy_B0": TYPICAL_BMSY_B0}, "fit": {"seed": 1, "draws": given.replicates}}
    found = bs.batch(table, traits=traits.drop(columns="official"), **settings, **where(given, "batch"))
    found.join(traits["official"]).to_csv(given.out / "results.csv")
    print(found["status"].value_counts().to_string())
    found = found.join(traits["official"]).dropna(subset="B_Bmsy_q50")
    groups = {"all": found, "passed": found[found["status"] == "ok"]}
    groups |= {"official below B0": found[found["official"] * TYPICAL_BMSY_B0 < 1]}
    groups |= {"official below half of BMSY": found[found["official"] < 0.5]}
    show(
        "B/BMSY against the official value",
        pd.DataFrame({k: accuracy(x) for k, x in groups.items()}).T,
        given,
        "accuracy",
    )
