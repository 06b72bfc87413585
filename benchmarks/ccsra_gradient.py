"""The time of a CC-SRA gradient, beside the same model written with pytensor.scan, and as the stock grows.

Run from the repository's root: python benchmarks/ccsra_gradient.py
"""

import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

import bayes_stock as bs
from bayes_stock.inference.density import Posterior

sys.path.insert(0, str(Path(__file__).parents[1] / "case_studies"))
from plain_simulator import PRIORS, SIGMA_R, M, simulate

NEWTON_STEPS = 5


def scan_model(stock: bs.Stock) -> pm.Model:
    """CC-SRA as one would write it in plain PyMC: R0 is sampled, so there is no root to solve for."""
    weight, maturity = stock.life_history.at_age[["weight", "maturity"]].to_numpy().T
    counts, age = stock.age_composition.drop(columns="n").to_numpy()[0], np.arange(len(weight))
    with pm.Model() as model:
        R0, rate = pm.LogNormal("R0", 21, 2), pm.LogNormal("M", np.log(M), 0.5)
        h = pm.Uniform("steepness", 0.2, 1)
        slope, a50 = pm.LogNormal("selectivity_slope", 0, 0.5), pm.LogNormal("selectivity_a50", 2.4, 0.5)
        raw = pm.Normal("recruitment_raw", shape=len(age) + len(stock.catch))
        strength, selectivity = pt.exp(SIGMA_R * raw - SIGMA_R**2 / 2), pt.sigmoid(slope * (age - a50))
        unfished = R0 * pt.exp(-rate * age)
        B0 = (unfished * weight * maturity).sum()

        def year(catch, deviation, numbers, rate, selectivity, h, R0, B0):  # noqa: ANN001, ANN202
            F = catch / (numbers * selectivity * weight).sum()
            for _ in range(NEWTON_STEPS + 1):
                Z = rate + F * selectivity
                survival = pt.exp(-Z)
                caught = numbers * F * selectivity / Z * (1 - survival)
                by_F = numbers * selectivity / Z * (rate / Z * (1 - survival) + F * selectivity * survival)
                F = pt.clip(F + (catch - (caught * weight).sum()) / (by_F * weight).sum(), 0, 12)
            older = (numbers * survival)[:-1]
            x = (older * (weight * maturity)[1:]).sum() / B0
            return pt.concatenate([[R0 * 4 * h * x / (1 - h + (5 * h - 1) * x) * deviation], older]), caught

        start = pt.specify_shape(unfished * strength[: len(age)][::-1], len(age))
        sequences = [pt.as_tensor(stock.catch.to_numpy()), strength[len(age) :]]
        _, caught = pytensor.scan(year, sequences, [start, None], [rate, selectivity, h, R0, B0], return_updates=False)
        shares = 0.9999 * caught[-1] / caught[-1].sum() + 0.0001 / len(age)
        pm.Multinomial("age_composition", counts.sum(), shares, observed=counts)
    return model


def microseconds(*runs: tuple[Callable, np.ndarray]) -> np.ndarray:
    """The time per call of each function over its points: the best of several rounds, taken in turn."""
    rounds = np.empty((7, len(runs)))
    for row in rounds:
        for column, (function, points) in enumerate(runs):
            start = time.perf_counter()
            for point in points:
                function(point)
            row[column] = (time.perf_counter() - start) / len(points) * 1e6
    return rounds.min(axis=0)


def unconstrained(model: pm.Model, draws: object) -> np.ndarray:
    """Posterior draws as points for a model's density."""
    columns = []
    for variable in model.free_RVs:
        values, transform = draws[variable.name].to_numpy()[0], model.rvs_to_transforms[variable]
        if transform is not None:
            values = bs.components.evaluate(transform.forward(pt.as_tensor(values), *variable.owner.inputs))
        columns.append(values.reshape(len(values), -1))
    return np.ascontiguousarray(np.hstack(columns))


def main() -> None:
    stock = simulate(1)[0]
    ours, plain = bs.models.ccsra(stock, priors=PRIORS), scan_model(stock)
    result = bs.fit(ours, seed=1)
    draws = result.posterior.isel(draw=slice(500))
    point = {name: np.zeros(value.shape) for name, value in plain.initial_point().items()}
    logp, likelihood = pm.pytensorf.rewrite_pregrad(plain.logp()), plain.observedlogp
    (logp, likelihood), flat = pm.pytensorf.join_nonshared_inputs(point, [logp, likelihood], plain.value_vars)
    points = unconstrained(plain, draws)
    same = pm.pytensorf.compile([flat], likelihood, mode="NUMBA")
    expected = result.idata["log_likelihood"]["age_composition"][0, :500, 0]
    np.testing.assert_allclose(np.median(np.abs([same(x) for x in points] - expected)), 0, atol=1e-6)

    # The compiled function is called directly, as nutpie calls it.
    scan = pm.pytensorf.compile([flat], [logp, pt.grad(logp, flat)], mode="NUMBA").vm.jit_fn
    slow, fast = microseconds((scan, points), (Posterior(ours).new_function(), unconstrained(ours, draws)))
    print(f"scan at a given R0: {slow:.0f} µs. Ours, solving for R0: {fast:.0f} µs, {slow / fast:.1f} times faster")

    sizes, runs = [(20, 21), (40, 21), (20, 42), (40, 42), (80, 42), (80, 84), (160, 84)], []
    for years, ages in sizes:
        posterior = Posterior(bs.models.ccsra(simulate(1, years, ages)[0], priors=PRIORS))
        runs.append((posterior.new_function(), [posterior.start(seed) for seed in range(100)]))
    for (years, ages), taken in zip(sizes, microseconds(*runs), strict=True):
        print(f"{years:3} years × {ages} ages: {taken:4.0f} µs, {1000 * taken / years / ages:.0f} ns for each")


if __name__ == "__main__":
    main()
