"""One stock of a batch, as its files give it."""

from dataclasses import dataclass, field
from typing import TypeAlias

from bayes_stock.tables import Table

# A cell of the table of traits. None is a blank.
Trait: TypeAlias = bool | int | float | str | None


@dataclass
class Entry:
    """One stock's tables and settings, or the `fault` for which it is refused."""

    name: str
    tables: dict[str, Table] = field(default_factory=dict)
    life_history: dict[str, Trait] = field(default_factory=dict)
    options: dict[str, Trait] = field(default_factory=dict)
    priors: dict[str, Trait | dict[str, Trait]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    fault: str = ""
    management: Trait = None

    def content(self) -> dict[str, object]:
        """All that its assessment depends on, wherever its rows stand."""
        # Saved work is found by this, so a stock without `management` must not mention it.
        stated = {key: x for key, x in vars(self).items() if x is not None}
        return stated | {"tables": {name: table.to_csv() for name, table in self.tables.items()}}
