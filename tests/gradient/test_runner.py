"""The runner against PyTensor's own values and gradients, on random arithmetic."""

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayes_stock.components.graph.numpy_program import Program, flattened
from bayes_stock.gradient.lowering import lower

STEPS = {
    "add": lambda a, b, data: a + b,
    "subtract": lambda a, b, data: data - a - b[0],
    "multiply": lambda a, b, data: a * b * data,
    "divide": lambda a, b, data: a / (1 + b**2) / 3,
    "log of a product": lambda a, b, data: pt.log(2 * pt.exp(a) / pt.exp(b[-1])),
    "power": lambda a, b, data: pt.exp(a) ** pt.sigmoid(b) + (1 + a**2) ** -0.7 + b**3,
    "expm1 of a log": lambda a, b, data: pt.expm1(pt.log(1 + a**2)) + pt.expm1(b),
    "functions": lambda a, b, data: pt.gammaln(pt.softplus(a)) + pt.erfc(b) + pt.log1p(pt.sqrt(1 + a**2)),
    "extremes": lambda a, b, data: pt.maximum(a, data) - pt.minimum(b, 0.25) + pt.abs(a - 0.125),
    "switch": lambda a, b, data: pt.switch(data > 0, a, b) + pt.switch(a > 0.375, b, 0.5),
    "running sum": lambda a, b, data: pt.cumsum(a, axis=0) - b.sum(),
    "reverse": lambda a, b, data: a[::-1] * b,
    "shift": lambda a, b, data: pt.concatenate([a[1:] * b[:-1], b[:1]]),
    "repeated index": lambda a, b, data: a[abs(2 * data).astype(int) % len(data)] * b,
    "added at": lambda a, b, data: a[np.arange(len(data)) // 2].inc(b) + b[:1].set(a[-1]),
    "outer": lambda a, b, data: pt.tanh(a[:, None] * b).mean(axis=0) + pt.sin(a[:, None] + np.arange(5)).max(axis=1),
    "products": lambda a, b, data: (pt.stack([a[:, None] * b, pt.cos(a - b[:, None])]) @ (b[:, None] * data)).mean(
        (0, 2)
    ),
    "matrix": lambda a, b, data: pt.dot(a[None], np.tri(len(data)) * data)[0],
}


def lowered(total, x, point, changing=()):
    return lower(flattened([total, pt.grad(total, x)]), {x: np.asarray(point, float)}, changing)


@given(st.lists(st.sampled_from(list(STEPS)), min_size=1, max_size=6), st.integers(2, 30), st.integers(0, 999))
def test_the_runner_gives_pytensors_value_and_gradient(steps, size, seed):
    rng, x = np.random.default_rng(seed), pt.dvector("x", shape=(size,))
    arrays = [x]
    for step in steps:
        other, data = arrays[rng.integers(len(arrays))], rng.integers(-2, 3, size) / 2
        found = STEPS[step](arrays[-1], other, data)
        arrays.append(found / pt.sqrt(1 + found**2) + x / 8)
    total = (arrays[-1] * rng.normal(size=size)).sum()
    function, plain = lowered(total, x, np.zeros(size))(), Program([total])
    for point in rng.normal(size=(2, size)):
        value, gradient = function(point)
        assert value == pytest.approx(plain({x: point})[0], abs=1e-11)
        direction = 1e-6 * rng.normal(size=size)
        rise = plain({x: point + direction})[0] - plain({x: point - direction})[0]
        assert gradient @ direction == pytest.approx(rise / 2, rel=1e-5, abs=1e-12)


@pytest.mark.parametrize("size", [2, 20])
def test_a_branch_that_is_not_taken_leaves_no_nan_in_the_gradient(size):
    x, point = pt.dvector("x"), np.resize([4.0, -1.0], size)
    value, gradient = lowered(pt.switch(x > 0, pt.sqrt(x) * x, 3 * x).sum(), x, point)()(point)
    assert (value, *gradient) == pytest.approx((2.5 * size, *np.full(size, 3.0)))


def test_an_infinite_slope_does_not_reach_an_operand_that_was_not_chosen():
    x, point = pt.dvector("x"), np.array([4.0, -1.0])
    for kept in (pt.switch(x > 0, x, 0), pt.maximum(x, 0)):
        assert list(lowered(pt.sqrt(kept).sum(), x, point)()(point)[1]) == [0.25, 0]


def test_the_logarithm_of_a_negative_number_is_not_simplified_away():
    x = pt.dvector("x")
    for total in (pt.expm1(pt.log(x)), pt.log(x * pt.exp(x)), pt.log(-2 * pt.exp(x)), x**0.5):
        assert np.isnan(lowered(total.sum(), x, [1.0])()(np.array([-1.0]))[0])


def test_each_new_function_reads_the_data_that_change():
    x, data = pt.dvector("x"), pytensor.shared(np.ones(12))
    new_function = lowered((x**2 * data / data.sum()).sum(), x, np.ones(12), [data])
    first = new_function()
    data.set_value(np.arange(12.0))
    assert new_function()(np.ones(12))[1] == pytest.approx(np.arange(12) / 33)
    assert first(np.ones(12))[1] == pytest.approx(np.full(12, 1 / 6))
