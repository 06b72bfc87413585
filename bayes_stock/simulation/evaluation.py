"""Management strategy evaluation: procedures compared on the same random numbers."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import takewhile
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from bayes_stock.advice.rules import Share
from bayes_stock.errors import AssessmentWarning, InputError, NotApplicableError, located, refuse_unknown
from bayes_stock.runtime.checked import Checked
from bayes_stock.runtime.display import Described
from bayes_stock.runtime.task_runner import Compute
from bayes_stock.runtime.task_store import Arrays, Store
from bayes_stock.simulation import performance
from bayes_stock.simulation.assessment import Assessment
from bayes_stock.simulation.conditioning import Conditioning
from bayes_stock.simulation.loop import Procedure, closed_loop
from bayes_stock.simulation.operating import OperatingModel, conditioning_of
from bayes_stock.simulation.records import Records
from bayes_stock.simulation.shortcut import Shortcut, autoregression
from bayes_stock.simulation.world import World

# Replicates that move together when no model is fitted. It is fixed, so that no result depends on the workers.
_BLOCK = 250
_LIGHT_YEARS, _TUNING_STEPS, _MOST_MULTIPLIER = 1_000_000, 9, 8.0
_AFTER_FAILURE = {"last_catch": "the last catch was kept", "use": "were used if they could be"}
_YEARLY = (
    "biomass",
    "B_B0",
    "B_Bmsy",
    "recruits",
    "F",
    "F_Fmsy",
    "catch_limit",
    "catch",
    "biomass_error",
    "recruits_error",
)


class Trial(Checked):
    """The keyword arguments of `mse` that shape its result."""

    place = "[mse]"

    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1
    years: Annotated[int, Field(ge=1, le=1000)] = 30
    replicates: Annotated[int, Field(ge=1, le=10_000_000)] = 200
    overfished_below: Share | None = None


class Target(Checked):
    place = "[mse]"

    risk: Share
    measure: str = "p_overfished"


class Evaluation(Described):
    """What `mse` returns.

    Attributes
    ----------
    performance
        By procedure. The manual describes its columns.
    procedures
        By name, with their multipliers if they were tuned.
    units
        Of the yield.
    """

    def __init__(
        self, conditioning: Conditioning, procedures: Mapping[str, Procedure], trial: Trial, compute: Compute
    ) -> None:
        if not isinstance(procedures, Mapping) or not procedures:
            raise InputError('procedures should map names to procedures, as in {"40-10": Procedure("40-10", ...)}.')
        self._conditioning, self._trial, self._compute, self.units = (
            conditioning,
            trial,
            compute,
            conditioning.known.units,
        )
        self.procedures = {str(name): procedure for name, procedure in procedures.items()}
        for name, procedure in self.procedures.items():
            with located(f'the procedure "{name}"'):
                rehearse(conditioning, procedure, trial)
        # More replicates can be added to finished ones.
        settings = trial.model_dump(include={"seed", "years"})
        self._store = Store(
            compute.folder, {"operating_model": conditioning, "procedures": self.procedures, **settings}
        )
        self.performance = pd.DataFrame()

    def _blocks(self, name: str) -> Iterator[tuple[str, range]]:
        procedure, count = self.procedures[name], self._trial.replicates
        size = 1 if isinstance(procedure.assessment, Assessment) else _BLOCK
        for first in range(0, count, size):
            yield f"{name} {procedure.multiplier!r} {(rows := range(first, min(first + size, count)))}", rows

    def _load(self, name: str) -> Iterator[Arrays]:
        refuse_unknown([name], self.procedures, "The evaluation", "procedure")
        return (self._store.load(key) for key, _ in self._blocks(name))

    def _run(self, names: list[str]) -> pd.DataFrame:
        trial, chosen = self._trial, [self.procedures[name] for name in names]
        tasks = (
            (
                key,
                partial(
                    closed_loop, self._conditioning.rows(trial.seed, rows), procedure, trial.years, trial.seed, rows
                ),
            )
            for name, procedure in zip(names, chosen, strict=True)
            for key, rows in self._blocks(name)
        )
        fitted = any(isinstance(procedure.assessment, Assessment) for procedure in chosen)
        light = not fitted and len(names) * trial.replicates * trial.years <= _LIGHT_YEARS
        self._compute.complete(self._store, tasks, sum(1 for name in names for _ in self._blocks(name)), light)
        rows = {name: performance.summarised(self._load(name), trial.overfished_below) for name in names}
        table = pd.DataFrame.from_dict(rows, "index").rename_axis("procedure")
        return table.assign(multiplier=[procedure.multiplier for procedure in chosen])

    def _tune(self, name: str, target: Target) -> None:
        """The highest multiplier whose risk is within the target, by bisection on the same random numbers."""
        refuse_unknown([target.measure], performance.RISKS, "[mse]", "measure")
        original = self.procedures[name]

        def safe(multiplier: float) -> bool:
            self.procedures[name] = original.replace(multiplier=multiplier)
            return bool(self._run([name])[target.measure].item() <= target.risk)

        low, high = 0.0, 1.0
        while high <= _MOST_MULTIPLIER and safe(high):
            low, high = high, 2 * high
        for _ in range(_TUNING_STEPS * (high <= _MOST_MULTIPLIER)):
            low, high = (middle, high) if safe(middle := (low + high) / 2) else (low, middle)
        if not safe(low) or low == _MOST_MULTIPLIER:
            fault = "is still within the risk at a multiplier of 8" if low else "misses the risk even with no catch"
            warnings.warn(f'The procedure "{name}" {fault}, and is left there.', AssessmentWarning, stacklevel=4)

    def trajectories(self, procedure: str, *, replicates: int | None = None) -> pd.DataFrame:
        """One procedure's truth and ``catch_limit`` by ``replicate`` and ``year``, for the first `replicates` or all.

        ``biomass_error`` and ``recruits_error`` are the log ratios of estimate to truth in the assessment's last
        year of data. A model without ages is judged by its catch at FMSY.
        ``gradients`` is its cost, and ``fault`` says why it failed.
        """
        tables = []
        for block in takewhile(lambda block: block["replicate"][0] < (replicates or np.inf), self._load(procedure)):
            labels = pd.MultiIndex.from_product([block["replicate"], block["year"]], names=["replicate", "year"])
            columns = [name for name in (*_YEARLY, "gradients", "fault") if name in block]
            tables.append(pd.DataFrame({name: block[name].ravel() for name in columns}, labels))
        return pd.concat(tables).iloc[: replicates and replicates * self._trial.years]

    @property
    def failures(self) -> pd.DataFrame:
        """Each failed assessment's ``procedure``, ``replicate``, ``year`` and ``fault``."""
        rows = [
            (name, block["replicate"][row], block["year"][step], str(block["fault"][row, step]))
            for name in self.performance.index[self.performance["failed"] > 0]
            for block in self._load(name)
            for row, step in np.argwhere(block["fault"] != "")
        ]
        return pd.DataFrame(rows, columns=["procedure", "replicate", "year", "fault"])

    def _errors(self, procedure: str) -> list[np.ndarray]:
        blocks = [(block["biomass_error"], block["recruits_error"]) for block in self._load(procedure)]
        errors = [np.concatenate(parts) for parts in zip(*blocks, strict=True)]
        if not np.isfinite(errors[0]).any():
            raise InputError(f'The procedure "{procedure}" made no assessment, so it has no errors to describe.')
        return errors

    def assessment_errors(self, procedure: str) -> pd.DataFrame:
        """By replicate, the AR(1) ``phi`` and ``sigma`` of its errors in biomass and recruits, about zero."""
        columns = ["phi", "sigma", "recruitment_phi", "recruitment_sigma"]
        pairs = zip(*self._errors(procedure), strict=True)
        rows = [[x for errors in pair for x in autoregression(errors[None])[:2]] for pair in pairs]
        return pd.DataFrame(rows, columns=columns).rename_axis("replicate")

    def shortcut(self, procedure: str) -> Shortcut:
        """The `Shortcut` that errs as this procedure's assessments did, over all its replicates."""
        biomass, recruits = self._errors(procedure)
        first = autoregression(biomass - (mean := float(np.nanmean(biomass))))
        if np.isnan(first.phi):
            raise NotApplicableError(f'The procedure "{procedure}" has too few errors to describe. Run more years.')
        found: dict[str, Any] = {"phi": first.phi, "sigma": first.sigma, "log_bias": mean + first.sigma**2 / 2}
        if (both := np.isfinite(biomass + recruits)).sum() > 3:
            second = autoregression(recruits - np.nanmean(recruits))
            found |= {"recruitment_phi": second.phi, "recruitment_sigma": second.sigma}
            found["correlation"] = np.corrcoef(first.shocks[both], second.shocks[both])[0, 1].clip(-1, 1)
        return Shortcut(**found)

    def _description(self) -> list[str | pd.DataFrame]:
        trial, table = self._trial, self.performance
        title = f"{self._conditioning.known.name}: {trial.replicates:,} simulated replicates of {trial.years} years"
        limit = f"{trial.overfished_below:.0%} of B0" if trial.overfished_below else "half of BMSY"
        shown = ["p_overfished", "p_overfishing", "yield", "yield_MSY", "catch_variability", "final_depletion"]
        shown += ["multiplier"] * bool((table["multiplier"] != 1).any())
        failed = [
            f'{row.failed:,} of {row.assessments:,} assessments FAILED in "{row.Index}", and '
            f"{_AFTER_FAILURE[self.procedures[row.Index].if_failed]}."
            for row in table[table["failed"] > 0].itertuples()
        ]
        return [title, f"Overfished is below {limit}. Yield is in {self.units} a year.", table[shown], *failed]


def rehearse(conditioning: Conditioning, procedure: object, trial: Trial) -> None:
    """Raise now what would otherwise fail in every replicate."""
    if not isinstance(procedure, Procedure):
        raise InputError(f"it is a {type(procedure).__name__}. Write Procedure(rule, assessment).")
    if conditioning.years and procedure.lag > conditioning.stock.year + conditioning.years - (
        conditioning.sampling.first_year or conditioning.stock.year
    ):
        raise InputError(f"a lag of {procedure.lag} years reaches back before the first data. Shorten it.")
    one = conditioning.rows(trial.seed, [0])
    if not isinstance(assessment := procedure.assessment, Assessment):
        closed_loop(one, procedure, 1, trial.seed, [0])
        return
    if conditioning.known.index_at_age is not None:
        raise InputError("an operating model cannot carry on an index at age. Assess it with a Shortcut.")
    known = conditioning.known
    if assessment.model == "integrated" and (known.details.tables or known.length_samples is not None):
        raise InputError(
            "an operating model cannot carry on catch or samples by fleet, so integrated would be fitted without them. "
            "Assess it with a Shortcut, or with a model that has no fleets."
        )
    world = World(one, trial.seed, [0], 0)
    found = assessment._specify(assessment._as_seen(Records(world).stock(0, world.stock.year - procedure.lag)))
    if not found.gives_ofl:
        raise InputError(f"the {assessment.model} model gives no OFL, so it cannot set a catch. Choose another.")


def mse(
    operating_model: OperatingModel,
    procedures: Mapping[str, Procedure],
    *,
    years: int = 30,
    replicates: int = 200,
    seed: int = 1,
    overfished_below: float | None = None,
    risk: float | None = None,
    measure: str = "p_overfished",
    folder: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Evaluation:
    """Manage a simulated stock by each procedure, on the same random numbers.

    Parameters
    ----------
    operating_model, procedures
        An `OperatingModel`, and each `Procedure` by name.
    years, replicates, seed
        The years are those after the history.
    overfished_below
        The B/B0 below which the stock is overfished. By default, half of BMSY.
    risk, measure
        Tune each rule: give it the highest multiplier at which that measure is within the risk. It takes about ten
        runs, and the risk on other random numbers will differ by its Monte Carlo error.
    folder
        Keeps the finished replicates, so that the same call goes on from them.
    workers, scheduler
        The number of local processes, by default one for each core; or the address of a Dask scheduler.
    progress
        Whether to show a progress bar in a terminal or notebook.
    """
    trial = Trial(seed=seed, years=years, replicates=replicates, overfished_below=overfished_below)
    target = None if (risk, measure) == (None, performance.RISKS[0]) else Target(risk=risk, measure=measure)
    compute = Compute(folder=folder, workers=workers, scheduler=scheduler, progress=progress)
    found = Evaluation(conditioning_of(operating_model, "mse"), procedures, trial, compute)
    for name in [name for name, procedure in found.procedures.items() if procedure.rule is not None]:
        if target is not None:
            found._tune(name, target)
    found.performance = found._run(list(found.procedures))
    for line in found._description()[3:]:
        warnings.warn(line, AssessmentWarning, stacklevel=2)
    return found
