"""The meta-analysis of Myers's stock-recruit database, which writes priors/myers.toml.

Run with BAYES_STOCK_DATA set: python -m case_studies.fitted_priors.myers_steepness [beverton_holt]
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_stock as bs
from case_studies.real_stocks import file

FEWEST_STOCKS, FEWEST_SPECIES = 5, 3
CITATION = "hierarchical fit to {stocks} stocks of {species} species in Ransom Myers's stock-recruit database"


def myers() -> pd.DataFrame:
    """The database in the form that `meta_analysis` takes.

    Its scaled series are rounded, so only their ratio to the raw ones is used. That ratio should be a change of
    unit, perhaps doubled for females. A stock for which it is not is left out.
    """
    stocks = pd.read_csv(file("myers_stock_recruit", "stocks.csv"), index_col=0)
    table = pd.read_csv(file("myers_stock_recruit", "stock_recruit.csv")).join(stocks, on="stockid")
    table = table[(table["ssb_raw"] > 0) & (table["r_raw"] > 0)]
    ratio = table["r_life"] / table["ssb_scaled"] / (table["r_raw"] * table["sprf0"] / table["ssb_raw"])
    found = np.log10(ratio.groupby(table["stockid"]).transform("median"))
    unit = pd.Series(np.nan, table.index)
    for sexes in np.log10([1, 2]):
        nearest = (found - sexes).round() + sexes
        unit = unit.mask((found - nearest).abs() < 0.02, 10**nearest)
    table = table.assign(spawners_per_recruit=table["sprf0"] * unit).dropna(subset="spawners_per_recruit")
    return table.rename(columns={"stockid": "stock", "ssb_raw": "spawners", "r_raw": "recruits"})


def lag_correlations(table: pd.DataFrame) -> pd.DataFrame:
    """Two stocks' log recruits against later assessments' numbers at age 1, at each lag in years."""
    later = {"PLAICNS": ("north_sea_plaice", "published_xsa.csv"), "CODNS": ("north_sea_cod", "published_sam.csv")}
    found = {}
    for stock, source in later.items():
        ours = np.log(table[table["stock"] == stock].set_index("year")["recruits"])
        theirs = np.log(pd.read_csv(file(*source), index_col="year")["recruitment"])
        found[stock] = {lag: ours.corr(theirs.shift(-lag)) for lag in (0, 1, 2)}
    return pd.DataFrame(found).rename_axis("lag")


def entries(result: bs.Result, table: pd.DataFrame) -> str:
    text = "# Written by case_studies/fitted_priors. Each is for a new stock of a new species in its taxon.\n"
    for rank in ("family", "order"):
        counts = table.groupby(rank)[["stock", "species"]].nunique()
        for taxon, (stocks, species) in counts.iterrows():
            if stocks < FEWEST_STOCKS or species < FEWEST_SPECIES:
                continue
            for name in ("steepness", "sigma_R", "recruitment_autocorrelation"):
                prior = bs.priors.from_posterior(result, name, taxon=taxon).to_dict()
                numbers = ", ".join(f"{key} = {x:.3g}" for key, x in prior.items() if key not in ("dist", "source"))
                text += (
                    f'\n[[entry]]\nparameter = "{name}"\ntaxa = ["{taxon}"]\n'
                    f'prior = {{ dist = "{prior["dist"]}", {numbers} }}\nstatus = "fitted"\n'
                    f'citation = "{CITATION.format(stocks=stocks, species=species)}"\n'
                )
    return text


if __name__ == "__main__":
    table, srr = myers(), (sys.argv[1:] or ["ricker"])[0]
    print(f"{table['stock'].nunique()} stocks, {len(table)} years\n{lag_correlations(table).round(2)}")
    result = bs.fit(bs.models.meta_analysis(table, srr=srr), seed=1)
    print(result.diagnostics())
    print(result.posterior["steepness"].quantile([0.2, 0.5, 0.8], ["chain", "draw"]).to_pandas().T.round(2))
    fitted = result.posterior["stock_steepness"].median(["chain", "draw"]).to_series()
    print("Median of the stocks' own:", fitted.groupby(table.groupby("stock")["family"].first()).median().round(2))
    if srr == "ricker" and result.diagnostics().ok:
        (Path(__file__).parents[2] / "priors" / "myers.toml").write_text(entries(result, table))
