"""Other tools' files, compared with a plain reading of each by pandas or the csv module."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import LIFE_HISTORY, data

import bayes_stock as bs
from bayes_stock.formats.many_stocks import read_stocks
from bayes_stock.workflow.assessment import read_assessment

pytestmark = pytest.mark.filterwarnings("ignore::bayes_stock.AssessmentWarning")

OPENMSE = """Name,Data
Name,Simulated snapper
Region,Nowhere
Maximum age,3
M,0.2
CV M,0.3
Steepness,0.8
Year,2001,2002,2003
Catch,10,0,30
Index 1,1.5,NA,1.1
CV Index 1,0.2,NA,0.3
CAA 2003,1,2,3,4
CAL_mids,10,20,30
CAL 2003,5,6,7
"""


def test_jabbas_tables():
    names = {"catch": "Catch", "index": "cpue", "index_se": "se"}
    files = {key: data(f"south_atlantic_swordfish/original/{name}SWO_SA.csv") for key, name in names.items()}
    for key, table in bs.Stock(**files).tables().items():
        np.testing.assert_allclose(table, pd.read_csv(files[key], index_col=0).loc[table.index], rtol=1e-14)
        assert table.count().sum() == pd.read_csv(files[key], index_col=0).count().sum()


@pytest.mark.parametrize("name", ["Aurora_rockfish_dlm.csv", "China_rockfish.csv"])
def test_dlmtools_files(name):
    path = data(f"peer_dlmtool/original/{name}")
    rows = {row[0]: pd.to_numeric(row[1:], errors="coerce") for row in csv.reader(path.read_text().splitlines())}
    found, years = bs.read_dlmtool(path), rows["Year"]
    assert found.stock.catch.to_dict() == pytest.approx(dict(pd.Series(rows["Catch"], years).dropna()))
    assert found.stock.index["abundance"].to_dict() == pytest.approx(
        dict(pd.Series(rows["Abundance index"], years).dropna())
    )
    M = found.priors["M"]
    assert M["median"] * np.exp(M["log_sd"] ** 2 / 2) == pytest.approx(rows["M"][0])
    assert "Average catch over time t" in found.ignored
    if "CAA 2010" in rows:
        assert found.stock.age_composition.loc[2010, list(range(1, 61))].tolist() == rows["CAA 2010"][:60].tolist()
        assert found.stock.length_composition.loc[1982, 23.0] == pytest.approx(rows["CAL 1982"][8])
        assert (found.stock.life_history.linf, found.stock.life_history.maturity_l95) == (31, 25)


def test_openmses_layout_and_its_priors_in_an_assessment(tmp_path):
    (tmp_path / "data.csv").write_text(OPENMSE)
    stock = bs.read_dlmtool(tmp_path / "data.csv").stock
    assert (stock.name, stock.catch[2002], list(stock.age_composition)) == ("Simulated snapper", 0, ["n", 0, 1, 2, 3])
    assert stock.index_se["index_1"].tolist() == pytest.approx([0.198, 0.294], abs=1e-3)
    (tmp_path / "a.toml").write_text('[stock]\ndlmtool = "data.csv"\nunits = "kg"\n[model]\nname = "production"')
    assessment = read_assessment(tmp_path / "a.toml")
    assert assessment.specification.priors["M"].median == pytest.approx(0.2 / 1.09**0.5)
    assert "not used: Region, the prior on steepness" in assessment.notes[-1]


def test_cmsys_files():
    catches, settings = data("peer_cmsy/Train_Catch_9e_excerpt.csv"), data("peer_cmsy/original/Train_ID_9e.csv")
    table, traits = (pd.read_csv(x, encoding="latin-1", index_col="Stock") for x in (catches, settings))
    entries, _ = read_stocks(catches, settings)
    assert [entry.fault for entry in entries] == [""] * table.index.nunique()
    for entry in entries:
        own = traits.loc[entry.name]
        rows = table.loc[entry.name].set_index("yr").loc[own["StartYear"] : own["EndYear"]]
        assert entry.tables["catch"].to_frame()["ct"].to_dict() == pytest.approx(rows["ct"].dropna().to_dict())
        start = entry.priors.get("initial_depletion", {"median": np.nan, "log_sd": np.nan})
        assert start["median"] * np.exp([-1.96 * start["log_sd"], 1.96 * start["log_sd"]]) == pytest.approx(
            [own["stb.low"], own["stb.hi"]], nan_ok=True
        )
        assert entry.life_history == {"resilience": own["Resilience"].lower()}
        if own["btype"] == "CPUE" and own["force.cmsy"] != "T":
            index = rows["bt"].dropna()
            creep = (1 - np.nan_to_num(own["e.creep"]) / 100) ** (index.index - index.index[0])
            assert entry.tables["index"].to_frame()["bt"].to_dict() == pytest.approx((index * creep).to_dict())


def test_lbsprs_files():
    def read(name):
        return bs.Stock(length_composition=(path := data(f"peer_lbspr/original/{name}.csv"))).length_composition, path

    found, path = read("LFreq_MultiYrHead")
    np.testing.assert_array_equal(found, pd.read_csv(path, index_col=0).T)
    found, path = read("LFreq_SingYr")
    assert found.iloc[0].to_dict() == pd.read_csv(path, header=None, index_col=0)[1].to_dict()
    found, path = read("LRaw_MultiYrHead")
    raw = pd.read_csv(path)
    assert found.sum(axis=1).tolist() == raw.count().tolist()
    stock = bs.Stock(length_composition=path, life_history=LIFE_HISTORY.replace(linf=100))
    observed = bs.models.mean_length(stock, Lc=55, changes=0).data_as_built["mean_length_observed"]
    assert observed == pytest.approx(raw[raw >= 55].mean().to_numpy())


@pytest.mark.parametrize("name", ["cn", "cw", "dw", "lf", "lw", "mo", "nm", "pf", "pm", "sw"])
def test_lowestoft_files(name):
    path = data(f"north_sea_cod/original/{name}.dat")
    np.testing.assert_array_equal(bs.read_table(path).values, np.loadtxt(path, skiprows=5))


@pytest.mark.parametrize(
    ("tool", "name"),
    [
        *(("JABBA", f"south_atlantic_swordfish/original/{x}SWO_SA.csv") for x in ("Catch", "cpue", "se")),
        *(
            ("DLMtool", f"peer_dlmtool/original/{x}.csv")
            for x in ("Aurora_rockfish_dlm", "China_rockfish", "Data_template")
        ),
        *(
            ("CMSY", f"peer_cmsy/{x}.csv")
            for x in ("Train_Catch_9e_excerpt", "Train_ID_9e_excerpt", "original/Train_ID_9e")
        ),
        *(("LBSPR", f"peer_lbspr/original/{x}.csv") for x in ("LFreq_MultiYrHead", "LFreq_SingYr", "LRaw_MultiYrHead")),
        *(("Lowestoft", f"north_sea_cod/original/{x}.dat") for x in ("cn", "survey")),
    ],
)
def test_check_names_the_tool_and_says_what_it_used_and_ignored(tool, name, request):
    path = data(name)
    command = request.getfixturevalue("command")
    shutil.copy(path, Path(path.name))
    status, *printed = command(f"check {path.name}")
    assert (status, [word in "".join(printed) for word in (tool, "Used: ", "Ignored: ")]) == (0, [True] * 3)
