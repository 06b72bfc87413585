"""Time and memory for ten times the years, ages, length bins or fleets."""

import tempfile
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from timing import gradient_seconds, seconds

import bayes_stock as bs
from bayes_stock.gradient.density import Posterior
from bayes_stock.inference.nuts import initial_points

SIZES = {"years": 40, "ages": 15, "bins": 30, "fleets": 2}
TRAITS = {"linf": 60, "k": 0.17, "weight_a": 1e-5, "weight_b": 3, "maturity_a50": 4, "maturity_a95": 6}


def stock_of(years: int, ages: int, bins: int, fleets: int) -> bs.Stock:
    """Rising catches, a falling index, and ten years of lengths from each fleet."""
    index, names = pd.RangeIndex(2020 - years, 2020, name="year"), [f"fleet {n}" for n in range(fleets)]
    shape = np.exp(-0.5 * ((np.arange(11, 70, 2) - 40) / 8) ** 2)
    lengths = pd.DataFrame([(200 * shape / shape.sum()).round()] * 10, index[-10:], np.arange(11, 70, 2))
    return bs.Stock(
        catch=pd.DataFrame(dict.fromkeys(names, np.linspace(10, 500, years) / fleets), index),
        index=pd.Series(np.linspace(1, 0.4, years), index, name="survey"),
        length_composition=dict.fromkeys(names, lengths),
        life_history=bs.LifeHistory(max_age=ages, **TRAITS),
    )


def peak_memory(work: Callable[[], Any]) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def whole_fit(name: str, sizes: dict[str, int]) -> tuple[float, int]:
    """From catch alone to a saved result."""
    stock = stock_of(**sizes).replace(index=None, length_composition=None)

    def work() -> None:
        with tempfile.TemporaryDirectory() as folder:
            model = getattr(bs.models, name)(stock, priors={"M": 0.2})
            bs.fit(model, seed=1, draws=4000, cores=1, progress=False).save(Path(folder) / "result.nc")

    return seconds(work, 2), peak_memory(work)


def gradient(name: str, sizes: dict[str, int]) -> tuple[float, int]:
    """Around the posterior's peak. The memory is that of a chain's own runner, with what its kernels take."""
    options = {"length_bins": (0, 90, 90 / sizes["bins"])} if name == "integrated" else {}
    posterior = Posterior(getattr(bs.models, name)(stock_of(**sizes), priors={"M": 0.2}, **options), checked=False)
    centre, factor = initial_points.from_peaks(posterior, 1, 1).mass_matrix
    return gradient_seconds(posterior, centre, factor), peak_memory(lambda: posterior.new_function()(centre))


def main() -> None:
    cases = [(whole_fit, "sss", ["years"]), (whole_fit, "production", ["years"])]
    for measure, name, grown in [*cases, (gradient, "sra", ["years", "ages"]), (gradient, "integrated", list(SIZES))]:
        costs = partial(measure, name)
        usual = costs(SIZES)
        for size in grown:
            time, memory = np.divide(costs(SIZES | {size: 10 * SIZES[size]}), usual)
            what = f"{name}, {measure.__name__.replace('_', ' ')}"
            print(f"{what}: ten times the {size} take {time:.1f} times the time and {memory:.1f} times the memory")
