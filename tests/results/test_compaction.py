import numpy as np
import pytest
import xarray as xr
from helpers import starter

import bayes_stock as bs
from bayes_stock.results import compaction

pytestmark = pytest.mark.filterwarnings("ignore::bayes_stock.AssessmentWarning")


def test_the_main_starter_is_small_enough_to_send_and_opens_whole(tmp_path):
    result = bs.fit(starter("integrated"), method="laplace", draws=2400, seed=1)
    result.save(path := tmp_path / "saved.nc")
    assert path.stat().st_size < 15e6 < result._groups.nbytes / 3

    loaded = bs.load(path)
    for name in result._groups.children:
        xr.testing.assert_allclose(loaded.group(name), result.group(name), rtol=1e-7, atol=1e-37)
        for key, values in result.group(name).items():
            assert (loaded.group(name)[key].dtype, loaded.group(name)[key].attrs) == (values.dtype, values.attrs)
    exact = ["OFL", "M", "recruitment_raw"]
    xr.testing.assert_identical(loaded.posterior[exact], result.posterior[exact])
    assert bs.advise(loaded).abc == pytest.approx(bs.advise(result).abc, rel=1e-6)
    with xr.open_dataset(path, group="posterior", engine="h5netcdf") as plain:
        assert set(plain) == set(result.posterior)

    loaded.save(path)
    xr.testing.assert_identical(bs.load(path).posterior, loaded.posterior)


@pytest.mark.parametrize("odd", [np.nan, np.inf, -1.0, 0.5, 256.0, 65536.0, 1e300])
def test_no_value_is_lost_to_a_narrow_type(odd):
    values = np.array([0.0, 255.0, odd])
    np.testing.assert_array_equal(values.astype(compaction._narrowest(values)), values)
