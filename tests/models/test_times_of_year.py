"""Each point of an index at its own time, a point in the year after the last catch, and a late spawning."""

import numpy as np
import pandas as pd
import pytensor.tensor as pt
import pytest
from helpers import CATCH, aged_stock, small_stock, starter

import bayes_stock as bs
from bayes_stock.components.graph.notes import notes
from bayes_stock.components.graph.numpy_program import Program, flattened

pytestmark = pytest.mark.filterwarnings("ignore::bayes_stock.AssessmentWarning")


PRIORS = {"production": {"sigma_process": 0, "K": 1e5}}


def at_a_point(model, **wanted):
    """Named quantities, and what the index is fitted to, at the priors' centres and with small deviations."""
    outputs = {name: model[x] for name, x in wanted.items()} | {"index": notes(model).fitted["index"].expected}
    point, priors = {}, model.specification.priors
    for x in model.free_RVs:
        size = [len(model.coords[dim]) for dim in model.named_vars_to_dims.get(x.name, ())] or x.type.shape
        point[x] = pt.as_tensor(np.full(size, priors[x.name].centre if x.name in priors else 0.05))
    return dict(zip(outputs, Program(flattened(list(outputs.values()), point))({}), strict=True))


def with_index(name, years, timing):
    stock = aged_stock()[0] if name == "vpa" else starter(name).specification.stock
    last = max(x.index[-1] for key, x in stock.tables().items() if key.startswith("catch"))
    index = pd.Series([3.0, 2.0, 1.5, 1.0], np.add(years, last), name="x")
    times = {"x": dict(zip(index.index, timing, strict=True))} if np.ndim(timing) else timing
    return stock.replace(index=index, index_se=None, index_timing=times, index_at_age=None)


@pytest.mark.parametrize("name", ["production", "sra", "ccsra", "scaa", "vpa", "length_sra"])
def test_each_point_is_fitted_as_if_the_whole_index_had_its_time(name):
    def fitted(timing):
        stock = with_index(name, [-4, -1, 0, 1], timing)
        return at_a_point(getattr(bs.models, name)(stock, priors={"q": 1.0} | PRIORS.get(name, {})))["index"]

    early, late = fitted(0.0), fitted(0.8)
    assert np.isfinite(late).all()
    assert (early[:3] != late[:3]).all()
    np.testing.assert_allclose(fitted([0.8, 0.0, 0.0, 0.8]), [late[0], early[1], early[2], late[3]], rtol=1e-12)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("production", {}),
        ("depletion", {"midpoint": False}),
        *((name, {"index_of": "spawning"}) for name in ("sra", "ccsra", "scaa", "vpa")),
    ],
)
def test_a_point_in_the_year_after_the_last_catch_measures_the_final_biomass(name, options):
    if name == "depletion":
        stock = small_stock(index=pd.Series([3.0, 2.0, 1.5, 1.0], [2010, 2020, 2024, CATCH.index[-1] + 1]))
    else:
        stock = with_index(name, [-4, -1, 0, 1], None)
    found = at_a_point(
        getattr(bs.models, name)(stock, priors={"q": 1.0} | PRIORS.get(name, {}), **options), biomass="biomass"
    )
    np.testing.assert_allclose(found["index"][-2:], found["biomass"][-2:], rtol=1e-12)


def late_spawners(F_share=0.25):
    stock, _, F = aged_stock()
    M_share = pd.DataFrame(np.linspace(0.2, 0.5, 7) * np.ones((len(F), 1)), F.index, F.columns)
    return stock.replace(F_before_spawning=0 * M_share + F_share, M_before_spawning=M_share), M_share.to_numpy()


def test_vpa_and_xsa_count_the_spawners_that_are_left_at_spawning():
    stock, M_share = late_spawners()
    each = (stock.life_history.at_age["weight"] * stock.life_history.at_age["maturity"]).to_numpy()
    found = at_a_point(bs.models.vpa(stock, priors={"M": 0.2}), biomass="biomass", N="numbers_at_age", F="F_at_age")
    xsa = bs.classical.xsa(stock)
    for biomass, N, F in [
        list(found.values())[:3],
        (xsa.summary()["biomass"], xsa.numbers.to_numpy(), xsa.F.to_numpy()),
    ]:
        expected = (N[:-1] * np.exp(-0.25 * F - 0.2 * M_share)) @ each
        np.testing.assert_allclose(np.asarray(biomass)[:-1], expected, rtol=1e-9)


def test_scaa_counts_unfished_spawners_after_the_deaths_before_spawning():
    stock, M_share = late_spawners()
    stock = stock.replace(catch=stock.catch_at_age @ stock.life_history.at_age["weight"])
    found = at_a_point(bs.models.scaa(stock, priors={"M": 0.2, "R0": 1000}), B0="B0")
    alive = 1000 * np.exp(-0.2 * np.arange(7)) / np.where(np.arange(7) == 6, 1 - np.exp(-0.2), 1)
    each = stock.life_history.at_age["weight"] * stock.life_history.at_age["maturity"]
    assert found["B0"] == pytest.approx(alive * np.exp(-0.2 * M_share[0]) @ each)


def test_a_share_of_F_that_varies_is_averaged_with_a_warning():
    stock = late_spawners(np.linspace(0.1, 0.3, 20)[:, None] * np.ones(7))[0]
    assert "from 0.1 to 0.3. The model takes its mean, 0.2." in " ".join(bs.models.vpa.specify(stock).warnings)
    with pytest.raises(bs.InputError, match="Give both"):
        stock.replace(M_before_spawning=None)
