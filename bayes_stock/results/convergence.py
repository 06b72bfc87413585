"""Whether the chains of a NUTS fit have converged."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr

from bayes_stock.results.diagnostics import Check, Diagnostics, Status
from bayes_stock.results.mixing import Mixing, median_error, mixing
from bayes_stock.results.peaks import two_peaks

MOST_RHAT, LEAST_ESS, MOST_DIVERGENT, LEAST_BFMI = 1.01, 400, 0.001, 0.3
# Of the OFL's median, in posterior sds.
MOST_MEDIAN_ERROR = 0.05
_UNMIXED = 1.05
BY_YEAR = ("year",), ("catch_year",)


def diagnose(
    posterior: xr.Dataset, free: list[str], statistics: xr.Dataset, target_accept: float, known: Mapping[str, Mixing]
) -> Diagnostics:
    """Check every free parameter, scalar and trajectory. The mixing of some is `known`, by their labels."""
    labels, draws = columns(posterior, free)
    rest = [i for i, label in enumerate(labels) if label not in known]
    by_label = {**known, **dict(zip((labels[i] for i in rest), mixing(draws[rest]), strict=True))}
    rhat, bulk, tail = np.transpose([by_label[label] for label in labels])
    total = posterior.sizes["chain"] * posterior.sizes["draw"]
    more = f"Raise draws to {3 * total:,}"
    checks = [
        Check(
            "R-hat",
            _status(rhat.max() <= MOST_RHAT, "fail"),
            f"R-hat is at most {rhat.max():.3f}, for {labels[rhat.argmax()]}. The limit is {MOST_RHAT}.",
            f"The chains disagree. {more} and raise tune. If it stays above {_UNMIXED}, compare the chains, and look "
            "for data that conflict.",
        ),
        Check(
            "bulk ESS",
            _status(bulk.min() >= LEAST_ESS, "fail"),
            f"Bulk ESS is at least {bulk.min():,.0f}, for {labels[bulk.argmin()]}. It needs {LEAST_ESS}.",
            f"{more}.",
        ),
        Check(
            "tail ESS",
            _status(tail.min() >= LEAST_ESS, "warning"),
            f"Tail ESS is at least {tail.min():,.0f}, for {labels[tail.argmin()]}.",
            f"The ends of its interval are noisy. {more}.",
        ),
    ]
    worst = rhat.argmax()
    checks += two_peaks(posterior, {labels[worst].removesuffix("_raw"): draws[worst]} if rhat[worst] > _UNMIXED else {})
    checks += _of_trajectories(statistics, target_accept, more)
    if "OFL" in posterior and posterior["OFL"].ndim == 2:
        error = median_error(posterior["OFL"].to_numpy())
        finding = f"The Monte Carlo error of the median catch at FMSY is {error:.1%} of its posterior sd."
        advice = f"Over {MOST_MEDIAN_ERROR:.0%}, another seed would give noticeably different advice. {more}."
        checks.append(Check("OFL's error", _status(error <= MOST_MEDIAN_ERROR, "warning"), finding, advice))
    if "reached_max_treedepth" in statistics and (deepest := float(statistics["reached_max_treedepth"].mean())) > 0.1:
        finding = f"{deepest:.0%} of the draws reached the greatest tree depth."
        checks.append(Check("tree depth", "warning", finding, "That costs time but not accuracy. Raise tune."))
    divergences = int(statistics["diverging"].sum()) if "diverging" in statistics else 0
    return Diagnostics(tuple(checks), float(rhat.max()), float(bulk.min()), divergences)


def _of_trajectories(statistics: xr.Dataset, target_accept: float, more: str) -> Iterator[Check]:
    """Another sampler may have recorded neither divergences nor energy."""
    if "diverging" not in statistics:
        finding = "The sampler recorded no divergences, so they cannot be checked."
        yield Check("divergences", "warning", finding, "If it was NUTS, give its sample_stats too.")
    else:
        total, divergences = statistics["diverging"].size, int(statistics["diverging"].sum())
        yield Check(
            "divergences",
            _status(divergences <= MOST_DIVERGENT * total, "fail"),
            f"{divergences:,} of {total:,} draws diverged. The limit is {MOST_DIVERGENT:.1%}.",
            f"Raise target_accept to {1 - (1 - target_accept) / 4:.4g}. If they persist, look for a prior with much of "
            "its weight on impossible stocks, such as a depletion near 1 or an FMSY that the curve cannot reach.",
        )
    if "energy" in statistics:
        energy = statistics["energy"].to_numpy()
        bfmi = float((np.mean(np.diff(energy) ** 2, axis=1) / energy.var(axis=1)).min())
        yield Check(
            "energy",
            _status(bfmi >= LEAST_BFMI, "warning"),
            f"The energy BFMI is at least {bfmi:.2f}.",
            f"Below {LEAST_BFMI}, the tails are explored slowly. {more}, and check the priors on standard deviations.",
        )


def _status(passed: bool, otherwise: Status) -> Status:
    return "pass" if passed else otherwise


def columns(posterior: xr.Dataset, free: list[str]) -> tuple[list[str], np.ndarray]:
    """The quantities to check, by (quantity, chain, draw). Constant or undefined ones are left out."""
    labels, found = [], []
    for name, draws in posterior.data_vars.items():
        if name in free or draws.dims[2:] in ((), *BY_YEAR):
            values = draws.to_numpy().reshape(*draws.shape[:2], -1).transpose(2, 0, 1).astype(float, order="C")
            with np.errstate(invalid="ignore"):
                varies = np.ptp(values, axis=(1, 2)) > 1e-7 * np.abs(values).max(axis=(1, 2))
            kept = np.flatnonzero(varies | (name in free))
            places = draws[draws.dims[2]].to_numpy() if draws.ndim == 3 else np.arange(len(values))
            plain = str(name) if str(name).removesuffix("_raw") in posterior else str(name).removesuffix("_raw")
            labels += [plain if draws.ndim == 2 else f"{plain}[{places[i]}]" for i in kept]
            found.append(values[kept])
    return labels, np.concatenate(found)
