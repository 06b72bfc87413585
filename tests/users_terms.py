"""Terms that a user might add to a model: every distribution of PyMC's, and every function of ``pm.math``.

Each is written in `a`, a positive quantity of the model, and `p`, one between 0 and 1.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor import ifelse

m = pm.math
REAL, POSITIVE, UNIT = np.array([-0.4, 0.3, 1.2]), np.array([0.4, 0.9, 2.1]), np.array([0.2, 0.5, 0.3])
COUNTS, NEIGHBOURS = np.array([0, 1, 2]), np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]])


def shares(p):
    return pt.stack([p / 2, 1 - p, p / 2])


def matrix(a):
    return a * np.eye(3) + np.outer(UNIT, UNIT) + 0.1 * np.diag(POSITIVE)


def start(*shape):
    return pm.Normal.dist(0, 2, shape=shape)


def _custom(a, p):
    def random(mean, rng=None, size=None):
        # It is right for one draw, and would mix the draws of a batch.
        return rng.normal(np.sum(mean), 1.0, size=size)

    return {"": [a], "logp": lambda x, mean: -((x - mean) ** 2) / 2, "random": random}


# The arguments, with positional ones under "", and the data. Without data the variable is a free one.
DISTRIBUTIONS = {
    "AR": (lambda a, p: {"rho": [p], "sigma": a, "init_dist": start()}, REAL),
    "AsymmetricLaplace": (lambda a, p: {"kappa": a, "mu": p, "b": 1.0}, REAL),
    "Bernoulli": (lambda a, p: {"p": p}, [0, 1, 1]),
    "Beta": (lambda a, p: {"alpha": 1 + a, "beta": 1 + p}, UNIT),
    "BetaBinomial": (lambda a, p: {"alpha": a, "beta": p, "n": 5}, COUNTS),
    "Binomial": (lambda a, p: {"n": 5, "p": p}, COUNTS),
    "CAR": (lambda a, p: {"mu": p * REAL, "W": NEIGHBOURS, "alpha": 0.5, "tau": a}, REAL),
    "Categorical": (lambda a, p: {"p": shares(p)}, COUNTS),
    "Cauchy": (lambda a, p: {"alpha": p, "beta": a}, REAL),
    "Censored": (lambda a, p: {"dist": pm.Normal.dist(p, a), "lower": -0.4, "upper": 1.2}, REAL),
    "ChiSquared": (lambda a, p: {"nu": 1 + a}, POSITIVE),
    "CustomDist": (lambda a, p: {"": [a], "dist": lambda x, size: pt.exp(pm.Normal.dist(x, 1, size=size))}, POSITIVE),
    "DensityDist": (_custom, REAL),
    "DiracDelta": (lambda a, p: {"c": pt.floor(p) + POSITIVE}, POSITIVE),
    "Dirichlet": (lambda a, p: {"a": (1 + a) * POSITIVE}, UNIT),
    "DirichletMultinomial": (lambda a, p: {"n": 3, "a": a * shares(p)}, COUNTS),
    "DiscreteUniform": (lambda a, p: {"lower": 0, "upper": 4}, COUNTS),
    "DiscreteWeibull": (lambda a, p: {"q": p, "beta": 1 + p}, COUNTS),
    "EulerMaruyama": (
        lambda a, p: {"dt": 0.1, "sde_fn": lambda x, k, s: (-k * x, s), "sde_pars": (p, a), "init_dist": start()},
        REAL,
    ),
    "ExGaussian": (lambda a, p: {"mu": p, "sigma": 1.0, "nu": a}, REAL),
    "Exponential": (lambda a, p: {"lam": a}, POSITIVE),
    "Flat": (lambda a, p: {}, None),
    "GARCH11": (lambda a, p: {"omega": a, "alpha_1": p / 3, "beta_1": 0.2, "initial_vol": np.float64(1)}, REAL),
    "Gamma": (lambda a, p: {"alpha": 1 + p, "beta": a}, POSITIVE),
    "GaussianRandomWalk": (lambda a, p: {"mu": p, "sigma": a, "init_dist": start()}, REAL),
    "Geometric": (lambda a, p: {"p": p}, COUNTS + 1),
    "Gumbel": (lambda a, p: {"mu": p, "beta": 1 + a}, REAL),
    "HalfCauchy": (lambda a, p: {"beta": a}, POSITIVE),
    "HalfFlat": (lambda a, p: {}, None),
    "HalfNormal": (lambda a, p: {"sigma": a}, POSITIVE),
    "HalfStudentT": (lambda a, p: {"nu": 2 + p, "sigma": a}, POSITIVE),
    "HurdleGamma": (lambda a, p: {"psi": p, "alpha": 2.0, "beta": a}, 1.0 * COUNTS),
    "HurdleLogNormal": (lambda a, p: {"psi": p, "mu": a, "sigma": 1.0}, 1.0 * COUNTS),
    "HurdleNegativeBinomial": (lambda a, p: {"psi": p, "mu": 1 + a, "alpha": 2.0}, COUNTS),
    "HurdlePoisson": (lambda a, p: {"psi": p, "mu": 1 + a}, COUNTS),
    "HyperGeometric": (lambda a, p: {"N": 10, "k": 4, "n": 3}, COUNTS),
    "ICAR": (lambda a, p: {"W": NEIGHBOURS, "sigma": a}, None),
    "Interpolated": (lambda a, p: {"x_points": np.linspace(0, 3, 7), "pdf_points": np.arange(1.0, 8)}, None),
    "InverseGamma": (lambda a, p: {"alpha": 2 + p, "beta": a}, POSITIVE),
    "KroneckerNormal": (lambda a, p: {"mu": p * np.ones(6), "covs": [matrix(1.0), np.eye(2)]}, np.resize(REAL, 6)),
    "Kumaraswamy": (lambda a, p: {"a": 1 + a, "b": 1 + p}, UNIT),
    "LKJCholeskyCov": (lambda a, p: {"n": 2, "eta": 2.0, "sd_dist": pm.Exponential.dist(a, shape=2)}, None),
    "LKJCorr": (lambda a, p: {"n": 3, "eta": 2.0}, None),
    "Laplace": (lambda a, p: {"mu": p, "b": a}, REAL),
    "LogNormal": (lambda a, p: {"mu": p, "sigma": a}, POSITIVE),
    "Logistic": (lambda a, p: {"mu": p, "s": a}, REAL),
    "LogitNormal": (lambda a, p: {"mu": p, "sigma": a}, UNIT),
    "MatrixNormal": (lambda a, p: {"mu": p * np.ones((3, 3)), "rowcov": matrix(a), "colcov": np.eye(3)}, np.eye(3)),
    "Mixture": (lambda a, p: {"w": [p, 1 - p], "comp_dists": [pm.Gamma.dist(2, a), pm.LogNormal.dist(p)]}, POSITIVE),
    "Moyal": (lambda a, p: {"mu": p, "sigma": 1 + a}, REAL),
    "Multinomial": (lambda a, p: {"n": 3, "p": shares(p)}, COUNTS),
    "MvGaussianRandomWalk": (
        lambda a, p: {"mu": p * REAL, "cov": matrix(a), "init_dist": pm.MvNormal.dist(REAL, np.eye(3))},
        np.eye(3),
    ),
    "MvNormal": (lambda a, p: {"mu": p * REAL, "cov": matrix(a)}, REAL),
    "MvStudentT": (lambda a, p: {"nu": 4, "mu": p * REAL, "scale": matrix(a)}, REAL),
    "MvStudentTRandomWalk": (
        lambda a, p: {"nu": 4, "mu": p * REAL, "scale": matrix(a), "init_dist": pm.MvNormal.dist(REAL, np.eye(3))},
        np.eye(3),
    ),
    "NegativeBinomial": (lambda a, p: {"mu": a, "alpha": 1 + p}, COUNTS),
    "Normal": (lambda a, p: {"mu": p, "sigma": a}, REAL),
    # The last point is so far out that its density underflows.
    "NormalMixture": (lambda a, p: {"w": [p, 1 - p], "mu": [a, -a], "sigma": 0.5}, np.array([0.3, -1, 40])),
    "OrderedLogistic": (lambda a, p: {"eta": p, "cutpoints": [-a, a]}, COUNTS),
    "OrderedMultinomial": (lambda a, p: {"eta": p, "cutpoints": [-a, a], "n": 3}, COUNTS),
    "OrderedProbit": (lambda a, p: {"eta": p, "cutpoints": [-a, a]}, COUNTS),
    "Pareto": (lambda a, p: {"alpha": 1 + a, "m": p / 3}, POSITIVE),
    "Poisson": (lambda a, p: {"mu": a}, COUNTS),
    "RandomWalk": (lambda a, p: {"init_dist": start(), "innovation_dist": pm.Laplace.dist(p, a), "steps": 2}, None),
    "Rice": (lambda a, p: {"nu": p, "sigma": a}, POSITIVE),
    "SkewNormal": (lambda a, p: {"mu": p, "sigma": 1 + a, "alpha": 2.0}, REAL),
    "SkewStudentT": (lambda a, p: {"a": 2.0, "b": 3.0, "mu": p, "sigma": a}, REAL),
    "StickBreakingWeights": (lambda a, p: {"alpha": 1 + a, "K": 2}, None),
    "StudentT": (lambda a, p: {"nu": 2 + a, "mu": p, "sigma": a}, REAL),
    "Triangular": (lambda a, p: {"lower": -1 - a, "c": p, "upper": 2 + a}, REAL),
    "Truncated": (lambda a, p: {"dist": pm.Cauchy.dist(p, a), "lower": 0.0}, POSITIVE),
    "TruncatedNormal": (lambda a, p: {"mu": p, "sigma": a, "lower": -a, "upper": 3.0}, None),
    "Uniform": (lambda a, p: {"lower": -1 - a, "upper": 2 + p}, REAL),
    "VonMises": (lambda a, p: {"mu": p, "kappa": a}, REAL),
    "Wald": (lambda a, p: {"mu": a, "lam": 1 + p}, POSITIVE),
    "Weibull": (lambda a, p: {"alpha": 1 + p, "beta": a}, POSITIVE),
    "Wishart": (lambda a, p: {"nu": 5, "V": matrix(a)}, np.eye(3)),
    "ZeroInflatedBinomial": (lambda a, p: {"psi": p, "n": 4, "p": p}, COUNTS),
    "ZeroInflatedNegativeBinomial": (lambda a, p: {"psi": p, "mu": a, "alpha": 2.0}, COUNTS),
    "ZeroInflatedPoisson": (lambda a, p: {"psi": p, "mu": a}, COUNTS),
    "ZeroSumNormal": (lambda a, p: {"sigma": a, "shape": 3}, None),
}
# Base classes and other names; one that needs another package; and one whose density is random, for SMC alone.
NOT_DISTRIBUTIONS = {"Continuous", "Discrete", "Distribution", "SymbolicRandomVariable", "Lognormal", "WishartBartlett"}
NOT_DISTRIBUTIONS |= {"PolyaGamma", "Simulator"}


def _each(names, arguments):
    return {name: lambda a, p, name=name: getattr(m, name)(*arguments(a, p)) for name in names.split()}


FUNCTIONS = {
    **_each(
        "abs arcsinh arctan as_tensor ceil cos cosh cumprod cumsum diag diff erf erfc exp expm1 flatten floor i0 i1 "
        "invlogit invprobit log1pexp log_softmax logsumexp max mean min norm ones_like prod round sgn sigmoid sin sinh "
        "softmax softplus sort sqr squeeze std sum tan tanh var zeros_like argmax argmin argsort",
        lambda a, p: [a * REAL - p],
    ),
    **_each("arccos arcsin arctanh erfcinv erfinv log log10 log1p log2 logit probit sqrt", lambda a, p: [p * UNIT]),
    **_each("digamma gamma gammaln", lambda a, p: [pt.stack([a, p - 1, p - 3])]),
    **_each("arccosh", lambda a, p: [1 + a * UNIT]),
    **_each("log1mexp", lambda a, p: [-a * UNIT]),
    **_each("all any", lambda a, p: [a * UNIT > p / 2]),
    **_each("and_ or_", lambda a, p: [a * UNIT > 0.3, p < UNIT]),
    **_each(
        "arctan2 broadcast_arrays dot eq flat_outer ge gt le logaddexp lt matmul maximum minimum neq",
        lambda a, p: [a * REAL, p * POSITIVE],
    ),
    **_each("gammainc gammaincc iv kv", lambda a, p: [1.5, a * POSITIVE]),
    **_each("cholesky det logdet matrix_inverse slogdet trace transpose tril triu", lambda a, p: [matrix(a)]),
    **_each("batched_diag", lambda a, p: [matrix(a)]),
    **_each("block_diag kron kronecker", lambda a, p: [matrix(a), matrix(p)]),
    **_each("block_diagonal concatenate flatten_list stack", lambda a, p: [[matrix(a), matrix(p)]]),
    **_each("solve solve_triangular", lambda a, p: [matrix(a), p * REAL]),
    **_each("kron_dot kron_solve_lower kron_solve_upper", lambda a, p: [[matrix(a)], p * np.eye(3)]),
    **_each("switch where", lambda a, p: [p * REAL > 0.1, a, p * UNIT]),
    **_each("moveaxis swapaxes", lambda a, p: [matrix(a) * REAL, 0, 1]),
    **_each("repeat tile", lambda a, p: [a * REAL, 2]),
    **{
        name: lambda a, p, name=name: a * getattr(m, name)(3) for name in ("arange", "constant", "eye", "ones", "zeros")
    },
    "betainc": lambda a, p: m.betainc(2.0, 3.0, p * UNIT),
    "broadcast_to": lambda a, p: m.broadcast_to(a * REAL, (2, 3)),
    "cartesian": lambda a, p: a * m.cartesian(REAL, UNIT),
    "cho_solve": lambda a, p: m.cho_solve((m.cholesky(matrix(a)), True), p * REAL),
    "clip": lambda a, p: m.clip(a * REAL, -p / 4, p),
    "eigh": lambda a, p: m.eigh(matrix(a))[0],
    "expand_dims": lambda a, p: m.expand_dims(a * REAL, 0),
    "expand_packed_triangular": lambda a, p: m.expand_packed_triangular(2, a * REAL),
    "full": lambda a, p: m.full((2, 3), a),
    "full_like": lambda a, p: m.full_like(p * REAL, a),
    "kron_diag": lambda a, p: m.kron_diag(a * REAL, p * UNIT),
    "linspace": lambda a, p: m.linspace(p, a, 4),
    "logdiffexp": lambda a, p: m.logdiffexp(a + p, p * UNIT),
    "polygamma": lambda a, p: m.polygamma(1, a * POSITIVE),
    "reshape": lambda a, p: m.reshape(matrix(a) * REAL, (9,)),
    "take": lambda a, p: m.take(a * REAL, [2, 0]),
}
FUNCTIONS = {name: function for name, function in FUNCTIONS.items() if name in m.__all__} | {
    "logsumexp that would overflow": lambda a, p: m.logsumexp(2000 * POSITIVE + a * REAL) - 4200,
    "einsum": lambda a, p: pt.einsum("ij,j->i", matrix(a), p * REAL),
    "ifelse": lambda a, p: ifelse(a > p, a * REAL, p * UNIT),
    "boolean mask": lambda a, p: (a * POSITIVE)[a * REAL > p / 2].sum(),
    "index that varies": lambda a, p: (a * REAL)[pt.argmax(pt.stack([a, p, 0.6]))],
}
# One tosses a coin in Python, and is no part of a graph. PyMC has no gradient of the other.
NOT_FUNCTIONS = {"logbern", "unique"}


def add_term(name, a, p):
    """Add a distribution's variable, or a function as both a Deterministic and a part of the likelihood."""
    label = f"my {name}"
    if name in DISTRIBUTIONS:
        arguments, data = DISTRIBUTIONS[name][0](a, p), DISTRIBUTIONS[name][1]
        getattr(pm, name)(label, *arguments.pop("", ()), **arguments, **({} if data is None else {"observed": data}))
        return
    found = FUNCTIONS[name](a, p)
    value = pm.Deterministic(label, found[-1] if isinstance(found, list | tuple) else found)
    weights = pt.cos(pt.arange(value.size)).reshape(value.shape) if value.ndim else 1.0
    pm.Normal(f"fit to {name}", (pt.as_tensor(value, ndim=value.ndim) * weights).sum(), 1.5, observed=REAL)
