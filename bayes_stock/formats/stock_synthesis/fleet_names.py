"""Names for the fleets that no table mistakes for something else, such as a total or a standard error."""

import re
from functools import cache

import pandas as pd

from bayes_stock.errors import InputError, noting
from bayes_stock.formats.stock_synthesis.files.data import BYCATCH, Data
from bayes_stock.formats.stock_synthesis.simplifications import Simplifications
from bayes_stock.stock import Stock
from bayes_stock.tables.labels import key_of

_CURVES = ("logistic", "double_normal", "free", "table", "maturity", "all")


def fleet_names(data: Data, notes: Simplifications) -> list[str]:
    found: list[str] = []
    for number, fleet in enumerate(data.fleets, start=1):
        joined = re.sub(r"[\W_]", "", fleet.name).lower()
        taken = {_plain(x) for x in found}
        choices = (x for x in (fleet.name, joined, joined + "fleet") if _plain(x) not in taken)
        found.append(next((x for x in choices if _is_safe(x, fleet.kind <= BYCATCH)), f"source{number}"))
        if found[-1] != fleet.name:
            notes.add("So that no table misreads them, fleets are renamed: {}.", f"{fleet.name} as {found[-1]}")
    return found


def _plain(name: str) -> str:
    return re.sub(r"\W+", "_", name).lower()


@cache
def _is_safe(name: str, has_catch: bool) -> bool:
    if (
        name in _CURVES
        or key_of(name)
        or not (name[:1].isalnum() and re.search(r"[^\W\d]", name) and name.isprintable())
    ):
        return False
    table = pd.DataFrame({name: [1.0, 2.0], "beside": [3.0, 5.0]}, pd.Index([2000, 2001], name="year"))
    try:
        with noting():
            stock = Stock(units="t", catch=table if has_catch else None, index=table)
    except InputError:
        return False
    return all(list(x) == list(table) for x in (stock.index, *[stock.catch_by_fleet] * has_catch))
