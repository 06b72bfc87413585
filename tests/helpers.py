"""Stocks and checks that several test files use."""

import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.graph.rewriting.basic import in2out
from pytensor.graph.traversal import toposort

import bayes_stock as bs
from bayes_stock import components as c
from bayes_stock.components.graph.notes import notes
from bayes_stock.components.graph.numpy_program import Program
from bayes_stock.gradient.pytensor_reference import _in_pairs, as_sampled
from bayes_stock.priors import Beta, LogNormal
from bayes_stock.workflow.assessment import read_assessment
from case_studies import real_stocks

ROOT = Path(__file__).parents[1]

# PyMC's own compilation takes a minute or more for each model.
UNCOMPILED = {"mode": pytensor.compile.Mode("py", "fast_compile").register((in2out(_in_pairs), 100))}

LIFE_HISTORY = bs.LifeHistory(
    longevity=27, max_age=15, linf=60, k=0.17, t0=-0.5, weight_a=1e-5, weight_b=3.05, maturity_l50=35, maturity_l95=43
)
CATCH = pd.Series(np.interp(range(25), [0, 12, 24], [50, 900, 500]), range(2000, 2025))

# Punt & Cope (2017), Table 1.
AURORA = bs.LifeHistory(
    max_age=80, linf=31.42, k=0.09, t0=-2.32, weight_a=1e-5, weight_b=3.14, maturity_l50=25.54, maturity_l95=30.29
)
PETRALE = bs.LifeHistory(
    max_age=40, linf=60.38, k=0.13, t0=-0.3, weight_a=2.1e-6, weight_b=3.47, maturity_l50=33.1, maturity_l95=37.08
)


def table_4(M, M_male, M_sd, depletion, Fmsy_M, Bmsy_B0):
    return {
        "M": LogNormal(median=M, log_sd=M_sd),
        "M_male": LogNormal(median=M_male, log_sd=M_sd),
        "depletion": Beta(mean=depletion[0], sd=depletion[1]),
        "Fmsy_M": LogNormal(median=Fmsy_M, log_sd=0.2),
        "Bmsy_B0": Beta(mean=Bmsy_B0[0], sd=Bmsy_B0[1]),
    }


PUNT_AND_COPE = {
    "aurora_rockfish": (AURORA, table_4(0.04, 0.04, 0.25, (0.31, 0.17), 0.7, (0.46, 0.13))),
    "petrale_sole": (PETRALE, table_4(0.15, 0.21, 0.33, (0.39, 0.18), 0.72, (0.4, 0.12))),
}


def small_stock(**changes):
    return bs.Stock(**{"name": "Test stock", "catch": CATCH, "life_history": LIFE_HISTORY, **changes})


def starter(name, **arguments):
    """The model of a starter project."""
    assessment = read_assessment(ROOT / "models" / name / "assessment.toml")
    return getattr(bs.models, name)(assessment.specification.stock, **assessment._arguments | arguments)


def misread_folder(name):
    """That of an input which is easily misread."""
    return ROOT / "tests" / "misread" / name


def misread(name):
    return read_assessment(misread_folder(name) / "assessment.toml")


# Enough to give valid draws, which is all that a test of what follows a fit needs.
ROUGH = {"seed": 1, "draws": 120, "chains": 1, "tune": 40, "target_accept": 0.6}


def aged_stock(years=20, error=0.15, sigma_R=0.5):
    """A simulated stock with its whole catch at ages 1 to 7+ and a survey, and its true numbers and F."""
    rng, ages = np.random.default_rng(1), np.arange(1, 8)
    weight, maturity = (1 - np.exp(-0.3 * ages)) ** 3, np.clip((ages - 1) / 3, 0, 1)
    F = np.outer(0.45 + 0.35 * np.sin(np.arange(years) / 8), np.minimum(ages / 3, 1) ** 2)
    numbers = [1000 * np.exp(-0.2 * (ages - 1)) / np.where(ages == 7, 1 - np.exp(-0.2), 1)]
    B0 = numbers[0] @ (weight * maturity)
    for rates in F:
        x, left = numbers[-1] @ (weight * maturity) / B0, numbers[-1] * np.exp(-rates - 0.2)
        born = 1000 * 2.8 * x / (0.3 + 2.5 * x) * rng.lognormal(-(sigma_R**2) / 2, sigma_R)
        numbers.append(np.array([born, *left[:-2], left[-2:].sum()]))
    numbers, F = (pd.DataFrame(x, range(2000, 2000 + len(x)), ages) for x in (numbers, F))
    alive, Z = numbers.iloc[:-1], F + 0.2
    stock = bs.Stock(
        catch_at_age=alive * F / Z * -np.expm1(-Z),
        index_at_age=(0.01 * alive * np.exp(-Z / 2) * rng.lognormal(0, error, F.shape)).loc[:, :6],
        life_history=bs.LifeHistory(
            at_age=pd.DataFrame({"age": ages, "weight": weight, "maturity": maturity, "M": 0.2})
        ),
    )
    return stock, numbers, F


def data(name):
    """A file of real data. The test is skipped if there is none."""
    folder = os.environ.get("BAYES_STOCK_DATA")
    if not folder or not (path := Path(folder).resolve() / name).exists():
        pytest.skip(f"{name} is not in the folder that BAYES_STOCK_DATA names")
    return path


class _RealStocks:
    """The case studies' stocks. A test that uses one is skipped without the data."""

    def __getattr__(self, name):
        if name.startswith("_"):
            raise AttributeError(name)
        data(".")
        return getattr(real_stocks, name)


real = _RealStocks()


def reference(name):
    """Results from a peer tool, kept beside the data."""
    path = data(f"../reference/{name}")
    return json.loads(path.read_text()) if path.suffix == ".json" else pd.read_csv(path)


def fishery_of(fish, **tensors):
    """The package's version of an oracle's fish, with any schedule replaced by a tensor."""
    given = vars(fish) | tensors
    biology = c.Biology(given["M"], given["weight"], given["fecundity"], fish.first_age, fish.plus_group)
    return c.Fishery(biology, given["selectivity"], "discrete" if fish.discrete else "baranov", fish.max_F)


def assert_gradients_match(build, values, rng, step=1e-6, tolerance=1e-6):
    """Compare the gradient by each input with a finite difference, along a random direction.

    `build` takes a tensor for each of `values`, and returns a list of tensors.
    """
    inputs = {name: pt.tensor(name, shape=np.shape(value)) for name, value in values.items()}
    point = {inputs[name]: np.array(value, dtype=float) for name, value in values.items()}
    outputs = build(**inputs)
    sizes = Program(outputs)(point)
    assert all(np.isfinite(size).all() for size in sizes)
    total = sum(
        (x * rng.normal(size=size.shape) / np.abs(size).max()).sum() for x, size in zip(outputs, sizes, strict=True)
    )
    gradients = Program(pt.grad(total, list(point), disconnected_inputs="ignore"))(point)
    value = Program([total])
    for (variable, at), gradient in zip(point.items(), gradients, strict=True):
        direction = at * rng.normal(size=at.shape)
        near, far = (
            value({**point, variable: np.array(at + h * direction)})[0]
            - value({**point, variable: np.array(at - h * direction)})[0]
            for h in (step, 2 * step)
        )
        expected = (8 * near - far) / (12 * step)
        assert (gradient * direction).sum() == pytest.approx(expected, rel=tolerance, abs=tolerance), variable.name


def at_fixed_values(model, **free):
    """Every quantity of a model with ages, its expected data and their log-likelihood, at these free values."""
    outputs = {x.name: x for x in model.deterministics} | {f"dynamics {x}": y for x, y in notes(model).dynamics.items()}
    outputs |= {f"expected {name}": fitted.expected for name, fitted in notes(model).fitted.items()}
    if "R0" in outputs:
        history = next(x for x in toposort([model["B_B0"]]) if str(x.op).startswith("age_history"))
        outputs["numbers"] = (model["R0"] * history.outputs[0]).reshape((-1, *notes(model).dynamics["numbers"].shape))
    for x in model.observed_RVs:
        outputs[f"log-likelihood {x.name}"] = pm.logp(x, model.rvs_to_values[x], warn_rvs=False)
    given = {model[name]: pt.as_tensor(value) for name, value in free.items()}
    return dict(zip(outputs, Program(as_sampled(list(outputs.values()), given, stabilise=False))({}), strict=True))
