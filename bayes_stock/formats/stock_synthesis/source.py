"""What each part of the conversion starts from."""

from collections.abc import Iterable
from typing import TypeVar

from bayes_stock.errors import InputError
from bayes_stock.formats.stock_synthesis.files.data import BYCATCH
from bayes_stock.formats.stock_synthesis.files.folder import Folder
from bayes_stock.formats.stock_synthesis.files.observations import Observation
from bayes_stock.formats.stock_synthesis.files.selectivity_section import ALL_DISCARDED
from bayes_stock.formats.stock_synthesis.fleet_names import fleet_names
from bayes_stock.formats.stock_synthesis.life import Life
from bayes_stock.formats.stock_synthesis.simplifications import Simplifications

# The control file's codes for the lambdas.
INDEX, DISCARDS, MEAN_SIZES, LENGTHS, AGES, SIZES, SIZES_AT_AGE, CATCH, FIRST_CATCH = range(1, 10)
_KINDS = {INDEX: "index", DISCARDS: "discards", LENGTHS: "lengths", AGES: "ages", SIZES: "size frequencies"}
_KINDS |= {MEAN_SIZES: "mean sizes", SIZES_AT_AGE: "mean sizes at age"}
# The code of the variance adjustment that multiplies each kind of sample size.
_ADJUSTMENT_OF = {LENGTHS: 4, AGES: 5, SIZES_AT_AGE: 6, SIZES: 7}

Observed = TypeVar("Observed", bound=Observation)


class Source:
    """A folder with its biology, its fleets' names, and the list of simplifications so far."""

    def __init__(self, folder: Folder) -> None:
        self.folder, self.data, self.control = folder, folder.data, folder.control
        self.years, self.notes = folder.data.years, Simplifications()
        self.life, self.names = Life(folder), fleet_names(folder.data, self.notes)

    def note(self, text: str, fleet: int | None = None) -> None:
        self.notes.add(text, None if fleet is None else self.names[fleet])

    def refusal(self, line: int, problem: str) -> InputError:
        """About a line of the data file."""
        return InputError(f"{self.data.name}, line {line}: {problem}")

    def refusal_of_control(self, line: int, problem: str) -> InputError:
        return InputError(f"{self.control.name}, line {line}: {problem}")

    def sex_name(self, code: int) -> str:
        return ("unsexed", "female", "male")[code if self.data.sexes == 2 else 0]

    def keeps_nothing(self, fleet: int) -> bool:
        is_told = any(curves[fleet].discarding == ALL_DISCARDED for curves in self.control.curves.values())
        return is_told or self.data.fleets[fleet].kind == BYCATCH

    def catch_multiplier(self, fleet: int, year: int) -> float:
        """The recorded catch over the true one."""
        if (multiplier := self.life.section.catch_multipliers.get(fleet)) is None:
            return 1.0
        if (value := multiplier.in_year(year).value) <= 0:
            raise self.refusal_of_control(multiplier.line, "a catch multiplier must be above 0.")
        self.note("The catch of {} is divided by the control file's value of its multiplier.", fleet)
        return value

    def emphasis(self, kind: int, fleet: int, method: int = 0) -> float:
        return self.control.lambdas.get((kind, fleet, method), 1.0)

    def adjustment(self, kind: int, fleet: int, method: int = 0) -> float:
        """Earlier releases number those of size frequencies by fleet. That shows in a number that no method has."""
        given = {j: x for (code, j), x in self.control.adjustments.items() if code == _ADJUSTMENT_OF[kind]}
        if kind != SIZES or max(given, default=0) >= len(self.data.size_methods):
            return given.get(fleet, 1.0)
        if given.get(method - 1, 1.0) != given.get(fleet, 1.0):
            self.note("Variance adjustments of size frequencies are taken to be by method, and not by fleet.")
        return given.get(method - 1, 1.0)

    def fitted(self, observations: Iterable[Observed], kind: int, method: int = 0) -> list[Observed]:
        """Those that are in Stock Synthesis's likelihood."""
        found, last = [], self.years[-1] - self.folder.starter.years_peeled
        for each in observations:
            what = f"the {_KINDS[kind]} of {self.names[each.fleet]}"
            if not (each.fitted and self.years[0] <= each.year <= last):
                self.note("Rows with a negative year or fleet, or outside the years that are fitted, are left out.")
            elif self.emphasis(kind, each.fleet, method) <= 0:
                self.notes.add("These have a lambda of 0, and are left out: {}.", what)
            else:
                found.append(each)
        return found

    def time(self, observation: Observation) -> float | None:
        """The share of the year that has passed, or None for the whole of a fleet's catch."""
        month = abs(observation.month)
        if self.data.fleets[observation.fleet].whole_season and month < 1000:
            return None
        if (month := month % 1000) >= 13:
            raise self.refusal(observation.line, f"the month is {month:g}. Give one below 13.")
        return round(max(month - 1, 0) / 12, 4)
