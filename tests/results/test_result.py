import h5netcdf
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import small_stock

import bayes_stock as bs
from bayes_stock.runtime import stacks


@pytest.fixture(scope="module")
def result():
    table = pd.DataFrame({"age": [1, 2, 3, 4], "weight": [0.1, 0.5, 0.9, 1.2], "maturity": [0, 0.5, 1, 1]})
    stock = small_stock(name="Sébaste <1>", units="kt", life_history=bs.LifeHistory(at_age=table, longevity=12))
    return bs.fit(bs.models.sss(stock, srr="ricker_power"), seed=3, draws=500)


def test_the_summaries_are_those_of_the_draws(result):
    ofl = result.ofl()
    assert (ofl.size, ofl.attrs) == (500, {"long_name": "Catch at FMSY", "units": "kt", "year": 2025})
    assert result.summary().loc["OFL", ["mean", "q05"]].tolist() == pytest.approx(
        [np.mean(ofl.values), np.quantile(ofl, 0.05)]
    )
    by_year = result.trajectories().set_index(["quantity", "year"])
    assert by_year.loc[("biomass", 2025), "q50"] == pytest.approx(np.median(result.posterior["biomass"].sel(year=2025)))
    assert by_year.loc["F"].index[-1] == 2024
    assert by_year.notna().all(axis=None)


def test_a_saved_result_is_restored_whole(result, tmp_path):
    result.save(tmp_path / "result.nc")
    loaded = bs.load(tmp_path / "result.nc")
    xr.testing.assert_identical(loaded._groups, result._groups)
    for part in ("model", "options", "priors", "settings", "versions", "warnings"):
        assert getattr(loaded, part) == getattr(result, part)
    assert loaded.diagnostics() == result.diagnostics()
    again = bs.models.sss(loaded.stock, priors=loaded.priors, **loaded.options)
    xr.testing.assert_identical(bs.fit(again, seed=loaded.settings["seed"], draws=500).ofl(), result.ofl())


def test_arviz_takes_the_result_and_its_file(result, tmp_path):
    arviz = stacks.arviz()
    result.save(tmp_path / "result.nc")
    for idata in (result.idata, arviz.from_netcdf(tmp_path / "result.nc", engine="h5netcdf")):
        assert float(arviz.ess(idata, var_names=["M"])["M"]) > 300


def test_files_that_are_not_results_of_this_release_are_refused(result, tmp_path):
    path = tmp_path / "result.nc"
    result.save(path)
    with h5netcdf.File(path, "a") as file:
        file.attrs["bayes_stock_format"] = 99
    with pytest.raises(bs.InputError, match="Upgrade bayes-stock"):
        bs.load(path)
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(bs.InputError, match="damaged"):
        bs.load(path)
