"""The No-U-Turn sampler, from nutpie: find the posterior, learn its shape, and draw until the draws are enough."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import special
from threadpoolctl import threadpool_limits

from bayes_stock.gradient.density import Posterior
from bayes_stock.inference import groups
from bayes_stock.inference.fit_settings import Settings
from bayes_stock.inference.nuts import adaptation, initial_points, warm_up
from bayes_stock.inference.nuts.chains import Chains, Round, joined
from bayes_stock.inference.nuts.stopping import LEAST_DRAWS, MOST_DRAWS, StoppingRule
from bayes_stock.results.convergence import MOST_DIVERGENT
from bayes_stock.results.diagnostics import Check
from bayes_stock.results.mixing import Mixing
from bayes_stock.runtime.input_limits import numbers_that_fit
from bayes_stock.runtime.progress import countdown, progress_bar

INTERRUPTED = "interrupt"
_SAMPLING = 2
# With steps longer than at this rate, even a few divergences can mean that a tail is seldom reached.
_CAREFUL, _STRICTER = 0.95, 4
# Until a run is this long, its divergences are judged as if it were, since further draws may bring no more.
_USUAL_DRAWS = 4000
# A run may end early only if, at twice the limit on divergences, it would have had so few with at most this chance.
_MOST_LUCK = 0.05
_SHORTEST_ROUND, _GROWTH = 50, 0.15


class Sample(NamedTuple):
    """Unconstrained draws, one chain after another, with the sampler's statistics and the settings that repeat them.

    `mixing` has what is already known of these draws, by label.
    """

    points: np.ndarray
    statistics: xr.Dataset
    settings: Settings
    checks: tuple[Check, ...]
    adaptation: xr.Dataset
    mixing: dict[str, Mixing]


def sample(posterior: Posterior, settings: Settings, earlier: xr.Dataset | None = None) -> Sample:
    """Draw from the posterior, and retry with smaller steps if too many draws diverge.

    `earlier` is the adaptation of a fit to a similar model. After an interrupt, the draws so far come back with a check
    named `INTERRUPTED`.
    """
    # The rounding of a matrix product depends on the number of threads, and so would the draws.
    with threadpool_limits(1, "blas"):
        with progress_bar("Finding a start", None, settings.progress):
            initial = _initial_points(posterior, settings, earlier)
        chains, checks = Chains(posterior, settings.chains, settings.seed, settings.cores), list(initial.checks)
        with progress_bar("Warming up", settings.tune, settings.progress) as show:
            shaped = warm_up.learn_shape(chains, initial, initial_points.sds(posterior), settings.tune, show)
        stopping_rule = StoppingRule(posterior, settings.seed, settings.cores) if settings.until_healthy else None
        most = _ceiling(posterior, settings) if stopping_rule else -(-settings.draws // settings.chains)
        for rate in settings.rates:
            with progress_bar("Choosing a step size", None, settings.progress):
                warmed = warm_up.learn_step(chains, shaped, rate, settings.tune)
            if (run := _run(chains, warmed, settings, rate, most, stopping_rule)) is not None:
                break
            finding = f"At a target_accept of {rate:g} too many draws diverged, so that run was dropped"
            checks.append(Check("step size", "note", f"{finding} for smaller steps."))
    assert run is not None
    (points, statistics, _), ending = run
    labels = {"chain": np.arange(settings.chains), "draw": np.arange(points.shape[1])}
    table = xr.Dataset({name: (("chain", "draw"), x) for name, x in statistics.items()}, labels)
    points = points.reshape(-1, points.shape[2])
    used = {
        "draws": len(points) if stopping_rule or ending else settings.draws,
        "tune": warmed.draws,
        "target_accept": rate,
    }
    learnt = adaptation.record(posterior, warmed.mass_matrix, initial.peaks, settings)
    # After an interrupt, there may be draws that the last look did not have.
    mixing = stopping_rule.mixing if stopping_rule and not ending else {}
    return Sample(points, table, settings.model_copy(update=used), (*checks, *ending), learnt, mixing)


def pass_on_interrupt(checks: Iterable[Check]) -> None:
    """An interrupt ends the whole of any work that a fit is only a part of."""
    if any(check.name == INTERRUPTED for check in checks):
        raise KeyboardInterrupt


def _initial_points(
    posterior: Posterior, settings: Settings, earlier: xr.Dataset | None
) -> initial_points.InitialPoints:
    # Raised here, an impossible start is a plain message and not an error inside the sampler.
    posterior.start(settings.seed)
    if earlier is not None and (initial := adaptation.resume(posterior, earlier, settings)) is not None:
        return initial
    return (initial_points.from_peaks if settings.low_rank else initial_points.from_priors)(
        posterior, settings.seed, settings.chains
    )


def _ceiling(posterior: Posterior, settings: Settings) -> int:
    """The most draws of each chain."""
    return max(min(MOST_DRAWS, numbers_that_fit() // groups.numbers_per_draw(posterior.model)) // settings.chains, 1)


def _run(
    chains: Chains,
    warmed: warm_up.Warmed,
    settings: Settings,
    rate: float,
    most: int,
    stopping_rule: StoppingRule | None,
) -> tuple[Round, tuple[Check, ...]] | None:
    """Up to `most` draws of each chain, and why they ended early or unhealthy. None calls for the next rate.

    The rounds do not depend on what is found, so giving the number of draws that was chosen repeats a fit.
    """
    count, last_resort = settings.chains, rate == settings.rates[-1]
    share = MOST_DIVERGENT / (_STRICTER if rate < _CAREFUL and not last_resort else 1)
    points, steps, rounds, done, divergences = warmed.points, np.full(count, warmed.step), list[Round](), 0, 0
    ending: Check | None = None
    if stopping_rule:
        stopping_rule.forget()
    label = "Sampling" if rate == settings.rates[0] else "Sampling with smaller steps"
    try:
        with countdown(label, settings.progress) as show:
            for number in itertools.count():
                draws = min(max(_SHORTEST_ROUND, math.ceil(_GROWTH * done)), most - done)
                rounds.append(
                    chains.advance(points, warmed.warp, warmed.mass_matrix, steps, draws, (_SAMPLING, number))
                )
                points, done = rounds[-1].points[:, -1], done + draws
                divergences += int(rounds[-1].statistics["diverging"].sum())
                total, expected = count * done, _USUAL_DRAWS if stopping_rule else count * most
                too_many = divergences > share * (total if done == most else max(total, expected))
                if too_many and not last_resort:
                    return None
                if stopping_rule and total >= min(LEAST_DRAWS, count * most):
                    outlook = stopping_rule.outlook(np.concatenate([x.points for x in rounds], axis=1))
                    needed = max(divergences / share, draws_to_clear(divergences))
                    if outlook.enough and total >= needed:
                        break
                    if ending := _giving_up(total, divergences, outlook.hopeless, done == most):
                        break
                    expected = int(min(max(total * outlook.multiple, needed), count * most))
                elif done == most:
                    break
                show(total, expected)
    except KeyboardInterrupt:
        if not rounds:
            raise
        total = sum(x.points[..., 0].size for x in rounds)
        advice = "The other checks say whether those are enough."
        ending = Check(INTERRUPTED, "warning", f"Sampling was interrupted, and its {total:,} draws were kept.", advice)
    return joined(rounds), (ending,) if ending else ()


def draws_to_clear(divergences: int) -> float:
    """The fewest draws in which this many divergences show that their true rate is under twice the limit."""
    highest_mean = special.pdtri(divergences, _MOST_LUCK)
    return float(highest_mean / (2 * MOST_DIVERGENT))


def _giving_up(total: int, divergences: int, hopeless: bool, at_ceiling: bool) -> Check | None:
    stopped = f"Sampling stopped at {total:,} draws"
    if divergences > MOST_DIVERGENT * max(total, 2 * _USUAL_DRAWS):
        return Check("stopping", "warning", f"{stopped}, as too many diverged.", "More draws cannot mend that.")
    if hopeless:
        advice = "More draws are unlikely to mend that. Compare the chains: the posterior may have separate modes."
        return Check("stopping", "warning", f"{stopped}, as the chains are not coming together.", advice)
    if at_ceiling:
        return Check("stopping", "warning", f"{stopped}, which is its ceiling.", "To go further, give draws.")
    return None
