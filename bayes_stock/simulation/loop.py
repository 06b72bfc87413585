"""The closed loop: observe, assess, set a catch, and fish."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial
from statistics import NormalDist
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from bayes_stock.advice import rules
from bayes_stock.advice.future_stock import Aged, Array, Dynamics
from bayes_stock.advice.model_error import Error, as_given, measured_for, sets_size
from bayes_stock.advice.policy import GivenError
from bayes_stock.advice.status import Status, catch_from
from bayes_stock.errors import InputError
from bayes_stock.results.grades import grade_of_model
from bayes_stock.runtime.checked import Checked
from bayes_stock.runtime.task_store import Arrays
from bayes_stock.simulation.assessment import Assessment, Assessor
from bayes_stock.simulation.conditioning import Conditioning
from bayes_stock.simulation.fleet_and_sampling import Sd
from bayes_stock.simulation.records import Records
from bayes_stock.simulation.shortcut import Shortcut, misjudged
from bayes_stock.simulation.world import World, unbiased


class Procedure(Checked):
    """A way to manage a stock.

    Parameters
    ----------
    rule
        A control rule, its name, or a function, as in `project`. Without one, fishing goes on as in the history.
    assessment
        An `Assessment`, a `Shortcut`, or none for a rule that reads only the data.
    lag
        The catch for a year is set from the data up to this many years before. The estimated stock is carried
        forward with the recorded catches. 0 lets a `Shortcut` see the year itself.
    interval
        The catch is set again after this many years.
    p_star
        The quantile of the rule's catches over an assessment's draws that is taken. With a `Shortcut`, the
        catch is taken to be lognormal with its sigma.
    model_error
        As in `advise`: that quantile allows for the model's error on real stocks, unless this is 0 or another log sd.
    multiplier
        Of the rule's catch. `mse` can tune it to a risk.
    implementation_sd, implementation_ratio
        The catch is the limit times `implementation_ratio`, with a lognormal error that has a mean of 1.
    if_failed
        After an assessment that fails its diagnostics, keep the ``"last_catch"`` or ``"use"`` it all the same.
    """

    rule: Any = None
    assessment: Assessment | Shortcut | None = None
    lag: Annotated[int, Field(ge=0, le=20)] = 1
    interval: Annotated[int, Field(ge=1, le=100)] = 1
    p_star: rules.Share = 0.5
    model_error: GivenError = None
    multiplier: rules.Amount = 1.0
    implementation_sd: Sd = 0.0
    implementation_ratio: rules.Positive = 1.0
    if_failed: Literal["last_catch", "use"] = "last_catch"

    def __init__(
        self, rule: rules.RuleLike | None = None, assessment: Assessment | Shortcut | None = None, **values: Any
    ) -> None:
        super().__init__(rule=None if rule is None else rules.as_rule(rule), assessment=assessment, **values)

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if not (self.rule is None or callable(self.rule)):
            raise ValueError(f"rule is {self.rule!r}. Give one from bs.rules, its name, or a function.")
        adjustments = self.p_star, self.multiplier, self.implementation_sd, self.implementation_ratio
        if self.rule is None and adjustments != (0.5, 1, 0, 1):
            raise ValueError("without a rule no catch is set, so there is none to adjust. Give a rule.")
        if not self.lag and not isinstance(self.assessment, Shortcut):
            raise ValueError("a year's data are not in when its catch is set. Give a lag of 1 or more.")
        return self

    def replace(self, **changes: Any) -> Procedure:
        """A copy with some settings changed."""
        return Procedure(**dict(self) | changes)


class _Manager:
    """Sets the catches of a world's replicates. With a fitted model there is one replicate."""

    def __init__(self, world: World, procedure: Procedure, years: int) -> None:
        self.world, self.procedure, self.records = world, procedure, Records(world)
        self.known: dict[Hashable, Any] = {}
        shape, assessment = (len(world.replicates), years), procedure.assessment
        self.kept = {name: np.full(shape, np.nan) for name in ("biomass_error", "recruits_error", "gradients")}
        self.faults = np.full(shape, "", object)
        self.assessor = Assessor(assessment) if isinstance(assessment, Assessment) else None
        self.error = Error()
        self.errors = assessment._errors(world) if isinstance(assessment, Shortcut) else None

    def limit(self, step: int, last: Array) -> Array:
        procedure, year = self.procedure, self.world.stock.year
        seen, stock = year - max(procedure.lag, 1), None
        if self.errors is not None:
            stock = self._shortcut(step, max(year - procedure.lag, self.world.first_year), self.errors)
        elif self.assessor is not None and (stock := self._assessed(step, seen, self.assessor)) is None:
            return last
        if procedure.rule is None:
            return last
        while stock is not None and stock.year < year:
            stock = stock.advance(stock.fish(catch=self._recorded(stock.year)), None)
        index, lengths = partial(self.records.index, seen), partial(self.records.mean_length, seen)
        count = len(last) if stock is None else len(stock)
        status = Status(year, np.broadcast_to(last, count), stock, index, lengths, _known=self.known)
        catch = catch_from(procedure.rule, status)
        if isinstance(procedure.assessment, Shortcut):
            catch = catch * np.exp(procedure.assessment.sigma * NormalDist().inv_cdf(procedure.p_star))
        elif procedure.p_star != 0.5 and (self.assessor is None or count == 1):
            raise InputError(
                'p_star needs a Shortcut, or an assessment with draws. Give method="nuts", or a multiplier.'
            )
        if self.assessor is not None:
            given = procedure.model_error
            error = self.error if given is None else as_given(given).OFL
            catch = error.quantiles(catch, [procedure.p_star])
        return procedure.multiplier * catch

    def _recorded(self, year: int) -> float | Array:
        if year in self.world.past:
            return self.records.catch(year)
        real = self.world.conditioning.known.catch
        return self.world.conditioning.last_catch if real is None else real[year]

    def _shortcut(self, step: int, year: int, errors: tuple[Array, Array]) -> Dynamics:
        world = self.world
        biomass, recruits = (x[:, year - world.first_year] for x in errors)
        self.kept["biomass_error"][:, step], self.kept["recruits_error"][:, step] = np.log(biomass), np.log(recruits)
        true = world.past[year].stock if year in world.past else world.stock
        if isinstance(true, Aged):
            # The yearly changes in M and selectivity are not known.
            true = replace(true, **{name: getattr(world.stock, name) for name in ("M", "selectivity", "weight")})
        return misjudged(true, biomass, recruits)

    def _assessed(self, step: int, last: int, assessor: Assessor) -> Dynamics | None:
        world = self.world
        estimate = assessor(self.records.stock(0, last), int(world.generator(0, last).integers(2**31)))
        self.faults[0, step], fit = estimate.fault, estimate.fit
        self.kept["gradients"][0, step] = 0 if fit is None else fit.gradients
        if fit is None or (estimate.fault and self.procedure.if_failed != "use"):
            return None
        specification = fit.model.specification
        is_biased = not (specification.has_own_terms or sets_size(assessor.assessment.priors))
        self.error = measured_for(grade_of_model(specification), fit.draws["F_Fmsy"], is_biased).OFL
        truth = world.series([last]) if last in world.past else {}
        found = {
            name: fit.draws[name][:, -2] for name in ("biomass", "recruits") if name in fit.draws and name in truth
        }
        if truth and "recruits" in truth and "recruits" not in found:
            # One lumped biomass is not the spawning biomass, so it is judged by the catch that it gives at FMSY.
            then = world.past[last].stock
            found["biomass"], truth["biomass"] = (
                fit.draws["MSY"] * fit.draws["B_Bmsy"][:, -2],
                then.fish(then.Fmsy).catch,
            )
        for name, draws in found.items():
            self.kept[f"{name}_error"][0, step] = np.log(np.median(draws) / truth[name].item())
        # An F at some SPR belongs to the last assessment's selectivity.
        self.known = {key: x for key, x in self.known.items() if not isinstance(key, tuple)}
        return estimate.stock(last + 1)


def closed_loop(
    conditioning: Conditioning, procedure: Procedure, years: int, seed: int, replicates: Sequence[int]
) -> Arrays:
    """The managed years of some replicates, by (replicate, year). `conditioning` has a row for each."""
    world = World(conditioning, seed, replicates, years)
    manager, first, limits = _Manager(world, procedure, years), world.stock.year, []
    limit = (
        manager.records.catch(first - 1) if conditioning.years else np.full(len(replicates), conditioning.last_catch)
    )
    before = world.past[first - 1].fished.catch if conditioning.years else limit
    for step in range(years):
        if step % procedure.interval == 0:
            limit = manager.limit(step, limit)
        if procedure.rule is None:
            world.fish()
        else:
            error = procedure.implementation_sd * world.scores("implementation", first + step)
            world.fish(limit * procedure.implementation_ratio * unbiased(error, procedure.implementation_sd))
        limits.append(limit * (np.nan if procedure.rule is None else 1.0))
    stock, managed = world.stock, range(first, first + years)
    found = (
        world.series(managed)
        | manager.kept
        | {"catch_limit": np.column_stack(limits), "fault": manager.faults.astype(str)}
    )
    # A year's catch is judged by the biomass that it leaves.
    left = np.column_stack([found["biomass"][:, 1:], stock.biomass])
    ends = {"end_B_B0": left / stock.B0[:, None], "end_B_Bmsy": left / stock.Bmsy[:, None]}
    MSY = np.broadcast_to(stock.equilibrium(stock.Fmsy)[1], len(replicates))
    return (
        found
        | ends
        | {"replicate": np.array(replicates), "year": np.array(managed), "MSY": MSY, "catch_before": before}
    )
