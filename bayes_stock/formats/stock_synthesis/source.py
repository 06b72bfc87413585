"""What each part of the conversion starts from."""

from collections.abc import Iterable
from typing import TypeVar

from bayes_stock.errors import InputError
from bayes_stock.formats.stock_synthesis.files.folder import Folder
from bayes_stock.formats.stock_synthesis.files.observations import Observation
from bayes_stock.formats.stock_synthesis.fleet_names import fleet_names
from bayes_stock.formats.stock_synthesis.life import Life
from bayes_stock.formats.stock_synthesis.simplifications import Simplifications

# The control file's codes for the lambdas.
INDEX, DISCARDS, LENGTHS, AGES, SIZES, CATCH, FIRST_CATCH = 1, 2, 4, 5, 6, 8, 9
_KINDS = {INDEX: "index", DISCARDS: "discards", LENGTHS: "lengths", AGES: "ages", SIZES: "size frequencies"}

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

    def emphasis(self, kind: int, fleet: int, method: int = 0) -> float:
        return self.control.lambdas.get((kind, fleet, method), 1.0)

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
