"""What a control rule is told."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, TypeAlias

import numpy as np
from scipy import special

from bayes_stock.advice.future_stock import Aged, Array, Dynamics
from bayes_stock.errors import InputError
from bayes_stock.stock import LifeHistory
from bayes_stock.stock.life_history.schedules import mean_lengths

# One number for a rule of the user's own, and one for each draw for a `Rule`.
Values: TypeAlias = float | Array
ControlRule: TypeAlias = Callable[["Status"], Values]


@dataclass(frozen=True)
class Status:
    """The stock at the start of a year, as a control rule sees it. A rule of your own gets plain numbers.

    Attributes
    ----------
    year
    last_catch
        The limit that was set for the year before, or else that year's catch.
    biomass, B0, Bmsy, B_B0, B_Bmsy, Fmsy
    index, index_years
        The values observed so far, oldest first, and their years.
    """

    year: int
    last_catch: Values
    _stock: Dynamics | None = field(repr=False)
    _index: Callable[[], tuple[Array, Array]] = field(repr=False)
    _mean_length: Callable[[float], Array] = field(repr=False)
    _row: int | None = None
    _known: dict[Hashable, Any] = field(default_factory=dict, repr=False)
    _this_year: dict[Hashable, Any] = field(default_factory=dict, repr=False)

    def catch_at(self, F: Values) -> Values:
        """This year's catch at a fishing mortality."""
        if self._row is None:
            return self._assessed.fish(F).catch
        return self._assessed.take([self._row]).fish(F).catch[0]

    def F_at_spr(self, spr: float) -> Values:
        """The F that leaves this share of the unfished spawning output per recruit."""
        return self._own(self._once(("spr", spr), lambda: self._assessed.F_at_spr(spr)))

    def mean_length(self, Lc: float = 0.0) -> Values:
        """The mean length of the fish above `Lc` in the latest catch."""
        return self._own(self._once(Lc, lambda: self._mean_length(Lc), self._this_year))

    biomass = property(lambda self: self._own(self._assessed.biomass))
    B0 = property(lambda self: self._own(self._assessed.B0))
    Bmsy = property(lambda self: self._own(self._assessed.Bmsy))
    Fmsy = property(lambda self: self._own(self._assessed.Fmsy))
    B_B0 = property(lambda self: self.biomass / self.B0)
    B_Bmsy = property(lambda self: self.biomass / self.Bmsy)
    index = property(lambda self: self._own(self._once("index", self._index, self._this_year)[1]))
    index_years = property(lambda self: self._once("index", self._index, self._this_year)[0])

    @property
    def _assessed(self) -> Dynamics:
        if self._stock is None:
            raise InputError("This rule needs an estimate of the stock. Give its procedure an assessment.")
        return self._stock

    def _once(self, key: Hashable, find: Callable[[], Any], kept: dict[Hashable, Any] | None = None) -> Any:
        store = self._known if kept is None else kept
        if key not in store:
            store[key] = find()
        return store[key]

    def _own(self, values: Array) -> Values:
        return values if self._row is None else values[self._row % len(values)]


class Rule:
    """A control rule that takes every draw at once."""

    reads_index: ClassVar[bool] = False

    def __call__(self, status: Status) -> Values:
        raise NotImplementedError


def catch_from(rule: ControlRule, status: Status) -> Array:
    """A rule's catch for each draw. A plain function is called once for each."""
    count = len(last_catches := np.asarray(status.last_catch))
    found: Values | list[Values]
    if isinstance(rule, Rule):
        found = rule(status)
    elif callable(rule):
        found = [rule(replace(status, _row=row, last_catch=last)) for row, last in enumerate(last_catches)]
    else:
        raise InputError(f"rule is {rule!r}. Give one from bs.rules, or a function from a status to a catch.")
    try:
        catch = np.broadcast_to(np.asarray(found, dtype=float), count)
    except (TypeError, ValueError):
        catch = np.full(count, np.nan)
    if not (possible := np.isfinite(catch) & (catch >= 0)).all():
        given = found[possible.argmin()] if isinstance(found, list) else catch[possible.argmin()]
        raise InputError(f"The rule gave {given} for {status.year}. It should return one catch, of 0 or more.")
    return catch


def mean_length_of_catch(stock: Dynamics, F: Array, life_history: LifeHistory, Lc: float) -> Array:
    """Of the fish above `Lc` that F catches, with lengths that are normal about the mean at each age."""
    if not isinstance(stock, Aged) or (lengths := mean_lengths(life_history)) is None:
        raise InputError("This rule needs a mean length, so it needs a model with ages, and linf and k.")
    mean, sd = (x[: stock.numbers.shape[1], : stock.numbers.shape[2]] for x in lengths)
    scores = (mean - Lc) / np.maximum(sd, 1e-9)
    above = special.ndtr(scores)
    total = above * mean + sd * np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi)
    if not above.max() > 1e-6:
        raise InputError(f"No fish is as long as Lc, {Lc:g}. Give it in the unit of linf.")
    # A year without fishing is sampled as if by a trace of it.
    caught = stock.caught(np.maximum(F, 1e-6)) + 1e-300
    return (caught * total).sum(axis=(1, 2)) / (caught * above).sum(axis=(1, 2))
