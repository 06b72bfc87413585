"""A stock as another tool's files give it."""

from dataclasses import dataclass, field
from typing import Any, TypeAlias

from bayes_stock.runtime.display import Described
from bayes_stock.stock.stock import Stock

# A prior as [priors] states it.
Stated: TypeAlias = float | str | dict[str, str | float]


@dataclass(frozen=True, repr=False)
class Imported(Described):
    """What `read_dlmtool`, `read_continuum` and `read_stock_synthesis` return.

    Attributes
    ----------
    stock
    priors
        By name, from the files' values and any CVs. Give a model those that it takes.
    used, ignored
        The rows that have values, or the files.
    notes
        What had to be assumed or simplified.
    options
        From Stock Synthesis, the keyword arguments for `integrated`.
    spr
        From Stock Synthesis, the forecast's target, for `advise`.
    """

    stock: Stock
    priors: dict[str, Stated]
    used: list[str]
    ignored: list[str]
    notes: list[str]
    kind: str
    options: dict[str, Any] = field(default_factory=dict)
    spr: float | None = None

    def _description(self) -> list[str]:
        lists = [f"Used: {', '.join(self.used) or 'nothing'}", f"Ignored: {', '.join(self.ignored) or 'nothing'}"]
        return [f"{self.stock.name}: {self.kind}", *lists, *self.notes]
