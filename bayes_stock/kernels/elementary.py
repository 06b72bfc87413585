"""Elementary functions that serve NumPy, PyTensor and the kernels alike."""

import math
from collections.abc import Callable

import numba
import numpy as np
from numba.extending import overload
from numpy.polynomial import chebyshev
from scipy import special

from bayes_stock.kernels.compilation import Number, formula

# For real f, the imaginary part of f(x + i·STEP) is STEP·f′(x), with no cancellation.
STEP = 1e-40

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_TAYLOR = tuple((1 / math.factorial(n), 1 / math.factorial(n + 1)) for n in range(12, -1, -2))
_ARTANH = tuple((2 / n, 2 / (n + 2)) for n in range(17, 0, -4))
# The polynomial in 2t − 1 that is ln(erfcx(x)/t), where t = 2/(2 + x). The compiler unrolls only short parts of it.
_SERIES = chebyshev.chebinterpolate(lambda u: np.log(special.erfcx(4 / (u + 1) - 2) * 2 / (u + 1)), 23)
_ERFC = tuple(map(tuple, chebyshev.cheb2poly(_SERIES)[::-1].reshape(3, 8).tolist()))
_ONE_BITS, _ROOT_HALF_BITS, _HUGE_BITS = (int(np.float64(x).view(np.int64)) for x in (1.0, math.sqrt(0.5), 2.0**52))


def exp(x: Number) -> Number:
    """The exponential. In a kernel it is plain arithmetic, so that loops over ages can be vectorised."""
    return np.exp(x)


@overload(exp, jit_options={"fastmath": {"contract"}, "forceinline": True})
def _compiled_exp(x: Number) -> Callable[..., Number]:
    def real(x: Number) -> Number:
        x = -700.0 if x < -700.0 else 700.0 if x > 700.0 else x
        doublings = np.rint(x * (1 / math.log(2)))
        rest = (x - doublings * _LN2_HIGH) - doublings * _LN2_LOW
        # The even and odd terms are summed apart, which halves the chain of dependent steps.
        even = odd = 0.0
        for pair in _TAYLOR:
            even, odd = even * (rest * rest) + pair[0], odd * (rest * rest) + pair[1]
        series = even + rest * odd
        # Adding 2**52 leaves the biased exponent in the low bits of the mantissa.
        bits = np.float64(doublings + (2.0**52 + 1023)).view(np.int64) << 52
        return series * np.int64(bits).view(np.float64)

    def stepped(x: Number) -> Number:
        return exp(x.real) * complex(1.0, x.imag)

    return stepped if isinstance(x, numba.types.Complex) else real


def log(x: Number) -> Number:
    """The logarithm. In a kernel it is plain arithmetic too, and NaN unless x is positive and finite."""
    return np.log(x)


@overload(log, jit_options={"fastmath": {"contract"}, "forceinline": True, "error_model": "numpy"})
def _compiled_log(x: Number) -> Callable[..., Number]:
    def real(x: Number) -> Number:
        # x is a power of 2 times a number between √½ and √2.
        bits = np.float64(x).view(np.int64)
        raised = (bits + (_ONE_BITS - _ROOT_HALF_BITS)) >> 52
        rest = np.int64(bits - (raised << 52) + _ONE_BITS).view(np.float64)
        doublings = np.int64(raised | _HUGE_BITS).view(np.float64) - (2.0**52 + 1023)
        ratio = (rest - 1) / (rest + 1)
        square = ratio * ratio
        even = odd = 0.0
        for pair in _ARTANH:
            even, odd = even * (square * square) + pair[0], odd * (square * square) + pair[1]
        return doublings * math.log(2) + ratio * (even + square * odd) if 0 < x < math.inf else math.nan

    return real


@formula
def _horner(terms: tuple[float, ...], x: float, higher: float) -> float:
    for term in terms:
        higher = higher * x + term
    return higher


@formula
def erfc(x: float) -> float:
    """For kernels: the complementary error function in plain arithmetic, to 13 digits."""
    t = 2 / (2 + abs(x))
    u = 2 * t - 1
    exponent = _horner(_ERFC[2], u, _horner(_ERFC[1], u, _horner(_ERFC[0], u, 0.0))) - x * x
    tail = t * exp(exponent)
    tail = 0.0 if exponent < -690.0 else tail
    return 2 - tail if x < 0 else tail


def below(x: Number, level: float) -> Number:
    """Whether x is below a level. In a kernel, x may carry a complex step."""
    return x < level


@overload(below, jit_options={"forceinline": True})
def _compiled_below(x: Number, level: float) -> Callable[..., Number]:
    def compare(x: Number, level: float) -> Number:
        return x.real < level

    return compare


@formula
def at_least(x: Number, floor: Number) -> Number:
    """The larger of two finite values, with the derivative of whichever it is."""
    raised = below(x, floor) * 1.0
    return raised * floor + (1 - raised) * x
