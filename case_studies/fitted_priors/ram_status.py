"""Final B/BMSY against the shape of the catch history, validated on held-out species.

It writes priors/regressions/status.toml. Run with BAYES_STOCK_DATA set: python -m case_studies.fitted_priors.ram_status
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize, special

import bayes_stock as bs
from bayes_stock.priors import densities
from bayes_stock.priors.status import FEWEST_YEARS, TYPICAL_BMSY_B0, catch_features, predicted_status
from case_studies.real_stocks import file

SPREAD_FEATURES = ["intercept", "log_recent"]
# A prior on depletion ends at B0.
TARGETS = {"B_Bmsy": None, "depletion": 1 / TYPICAL_BMSY_B0}
LEVELS = np.array([0.05, 0.5, 0.95])


def assessed_stocks() -> pd.DataFrame:
    """Each stock's species, its last assessed B/BMSY, and its catch up to that year."""
    species = pd.read_csv(file("ram_legacy_status", "stocks.csv"), index_col=0)["species"]
    rows = {}
    for name, series in pd.read_csv(file("ram_legacy_status", "timeseries.csv"), index_col="year").groupby("stockid"):
        series = series.loc[: series["b_bmsy"].last_valid_index()]
        catch = series["catch"][series["catch"].cumsum() > 0]
        if len(catch) >= FEWEST_YEARS and (np.diff(catch.index) == 1).all():
            rows[name] = {"species": species[name], "status": series["b_bmsy"].iloc[-1], "catch": catch}
            rows[name]["features"] = catch_features(catch)
    return pd.DataFrame(rows).T


def regress(stocks: pd.DataFrame, upper: float | None) -> dict[str, dict[str, float]]:
    """Maximum likelihood, for a lognormal whose spread depends on the recent catch.

    If it is cut off at `upper`, a stock above that counts as at it.
    """
    x, top = pd.DataFrame(list(stocks["features"])), np.log(upper or 1e100)
    y = np.minimum(np.log(stocks["status"].to_numpy(float)), top)
    wide, narrow = x.to_numpy(), x[SPREAD_FEATURES].to_numpy()

    def loss(slopes: np.ndarray) -> float:
        mean, sd = wide @ slopes[: x.shape[1]], np.exp(narrow @ slopes[x.shape[1] :])
        return (np.log(sd) + ((y - mean) / sd) ** 2 / 2 + special.log_ndtr((top - mean) / sd)).sum()

    best = optimize.minimize(loss, np.zeros(x.shape[1] + len(SPREAD_FEATURES))).x
    return {
        "median": dict(zip(x, best, strict=False)),
        "log_sd": dict(zip(SPREAD_FEATURES, best[x.shape[1] :], strict=True)),
    }


def held_out(stocks: pd.DataFrame) -> pd.DataFrame:
    """Each prior's errors in B/BMSY, with every species left out of the regression in its turn."""
    others = {name: stocks[stocks["species"] != name] for name in stocks["species"].unique()}
    fits = {name: {key: regress(rest, upper) for key, upper in TARGETS.items()} for name, rest in others.items()}
    fixed = densities.quantiles(bs.priors.Beta(mean=0.4, sd=0.2), LEVELS) / TYPICAL_BMSY_B0
    quantiles: dict[str, list[np.ndarray]] = {name: [] for name in (*TARGETS, "fixed 0.4", "catch ratio")}
    for stock in stocks.itertuples():
        for key, upper in TARGETS.items():
            prior = predicted_status(stock.features, fits[stock.species][key]).replace(upper=upper)
            quantiles[key].append(densities.quantiles(prior, LEVELS))
        rule = bs.priors.depletion_from_catch(bs.Stock(catch=stock.catch), method="catch_ratio")
        quantiles["fixed 0.4"].append(fixed)
        # The rule belongs to a Schaefer model, in which BMSY is half of B0.
        quantiles["catch ratio"].append(densities.quantiles(rule, LEVELS) / 0.5)
    truth, rows = stocks["status"].to_numpy(float), {}
    for name, found in quantiles.items():
        low, middle, high = np.array(found).T
        covered, errors = (low <= truth) & (truth <= high), np.log(middle / truth)
        rows[name] = {
            "coverage": covered.mean(),
            "coverage below B0": covered[truth * TYPICAL_BMSY_B0 < 1].mean(),
            "RMSE of log": np.sqrt(np.mean(errors**2)),
            "median bias of log": np.median(errors),
            "right side of BMSY": np.mean((middle > 1) == (truth > 1)),
        }
    return pd.DataFrame(rows).T


if __name__ == "__main__":
    stocks = assessed_stocks()
    above = np.mean(stocks["status"] * TYPICAL_BMSY_B0 >= 1)
    print(f"{len(stocks)} stocks of {stocks['species'].nunique()} species, {above:.0%} of them above B0")
    print(held_out(stocks).round(3).to_string())
    text = "# Written by case_studies/fitted_priors: slopes of the logarithms of B/BMSY's median and log sd, uncut.\n"
    for key, upper in TARGETS.items():
        for part, slopes in regress(stocks, upper).items():
            text += f"\n[{key}.{part}]\n" + "".join(f"{name} = {slope:.4f}\n" for name, slope in slopes.items())
    (Path(__file__).parents[2] / "priors" / "regressions" / "status.toml").write_text(text)
