"""Work that is handed to another process must come out as if it had not been."""

import os
import subprocess
import sys

import pytest

from bayes_stock.runtime.forking import elsewhere

FIT = """
import pymc as pm, bayes_stock as bs
from bayes_stock import components as c
from bayes_stock.kernels.sampling import instructions
from bayes_stock.kernels import roots
with pm.Model() as model:
    pm.Normal("y", c.ProductionCurve.shape_for(pm.Uniform("x", 0.3, 0.6)), 0.1, observed=2)
print(bs.fit(model, seed=1, draws=2000, cores=2).summary().loc["x", "q50"])
kernels = roots.bernoulli_root, roots.bernoulli_root_adjoint, instructions.run
print(sum(len(kernel.stats.cache_misses) for kernel in kernels))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux copies a process")
def test_work_is_done_elsewhere_only_with_a_second_core():
    with elsewhere(os.getpid, 1) as here, elsewhere(os.getpid, 2) as there:
        assert here() == os.getpid() != there()


def test_work_that_fails_elsewhere_is_done_here():
    here = os.getpid()
    with elsewhere(lambda: os.getpid() == here or os._exit(9), 2) as killed:
        assert killed() is True
    with pytest.raises(ZeroDivisionError), elsewhere(lambda: 1 / 0, 2) as wrong:
        wrong()


@pytest.mark.slow
@pytest.mark.long
def test_the_first_fit_compiles_and_the_second_does_not(tmp_path):
    environment = os.environ | {"BAYES_STOCK_CACHE": str(tmp_path)}
    first, second = (subprocess.check_output([sys.executable, "-c", FIT], env=environment).split() for _ in range(2))
    assert float(first[0]) == float(second[0]) == pytest.approx(0.5, abs=0.01)
    assert int(first[1]) > int(second[1]) == 0
