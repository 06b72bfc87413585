"""Time and memory for a stock of 40 years and one of 400, from its files to its result."""

import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from timing import seconds

import bayes_stock as bs
from bayes_stock.gradient.density import Posterior

LIFE = bs.LifeHistory(max_age=15, linf=60, k=0.17, weight_a=1e-5, weight_b=3, maturity_a50=4, maturity_a95=6)


def assess(folder: Path, name: str) -> None:
    tables = {"catch": folder / "catch.csv"} | ({"index": folder / "index.csv"} if name == "sra" else {})
    model = getattr(bs.models, name)(bs.Stock(life_history=LIFE, **tables), priors={"M": 0.2})
    if name == "sra":
        # NUTS takes as many steps as the posterior's shape calls for, so this counts a fixed number of them.
        function, start = (posterior := Posterior(model)).new_function(), posterior.start(1)
        for _ in range(5000):
            function(start)
    else:
        bs.fit(model, seed=1, draws=4000, cores=1, progress=False).save(folder / "result.nc")


def main() -> None:
    for name in ("sss", "production", "sra"):
        costs = []
        for count in (40, 400):
            with tempfile.TemporaryDirectory() as folder:
                years = pd.RangeIndex(2020 - count, 2020, name="year")
                pd.Series(np.linspace(10, 500, count), years, name="catch").to_csv(Path(folder) / "catch.csv")
                pd.Series(np.linspace(1, 0.4, count), years, name="index").to_csv(Path(folder) / "index.csv")
                taken = seconds(work := partial(assess, Path(folder), name), 2)
                tracemalloc.start()
                work()
                costs.append((taken, tracemalloc.get_traced_memory()[1]))
                tracemalloc.stop()
        time, memory = np.divide(costs[1], costs[0])
        print(f"{name}: ten times the years take {time:.1f} times the time and {memory:.1f} times the memory")
