"""The stock: everything that is known about it, in one checked object."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from bayes_stock.errors import InputError
from bayes_stock.runtime.display import figure, html_block
from bayes_stock.stock import compositions, indices, series
from bayes_stock.stock.catch import total_catch
from bayes_stock.stock.life_history import LifeHistory
from bayes_stock.tables import TableSource, as_surveys, as_table


class Stock:
    """A fish stock's data. Each table is a path, a pandas Series or a DataFrame, with one row per year.

    Parameters
    ----------
    name
        Printed with the results.
    units
        The unit of catch. Biomass and the OFL come out in the same unit.
    catch
        One column per fleet, which are summed. Every year needs a value.
    effort
        Fishing effort. It may be a column of `catch` instead. For `depletion`, both may be by ``period``.
    index
        One column per index of biomass. A blank is a year without an observation.
    index_se
        Standard errors of the logarithms of `index`, in columns of the same names.
    index_timing
        The share of the year that has passed at each index: one number, or one for each name. Each model's
        card gives its default. A Lowestoft survey has its own, which only a value under its name replaces.
    age_composition, survey_age_composition
        The ages of a sample from the catch, or from the survey: the effective sample size ``n``, which counts
        can do without, then one column per age. The last column includes all older fish.
    catch_at_length, catch_at_age
        Numbers caught in every year, with one column per length bin's midpoint or per age.
    length_composition
        The fish measured in some years, with one column per bin's midpoint; or a file of LBSPR's.
    index_at_age
        A survey's numbers, with one column per age. For several, a mapping from their names, or a Lowestoft file.
    mean_length
        The mean length of the fully selected fish, and optionally the number measured, ``n``.
    catch_weight, stock_weight, maturity, natural_mortality
        Biology that changes by year, with one column per age.
    life_history
        Growth, weight, maturity and taxon.
    """

    def __init__(
        self,
        name: str = "Unnamed stock",
        *,
        units: str = "t",
        catch: TableSource | None = None,
        effort: TableSource | None = None,
        index: TableSource | None = None,
        index_se: TableSource | None = None,
        index_timing: float | Mapping[str, float] | None = None,
        age_composition: TableSource | None = None,
        survey_age_composition: TableSource | None = None,
        catch_at_length: TableSource | None = None,
        length_composition: TableSource | None = None,
        catch_at_age: TableSource | None = None,
        index_at_age: TableSource | Mapping[str, TableSource] | None = None,
        mean_length: TableSource | None = None,
        catch_weight: TableSource | None = None,
        stock_weight: TableSource | None = None,
        maturity: TableSource | None = None,
        natural_mortality: TableSource | None = None,
        life_history: LifeHistory | None = None,
    ) -> None:
        for key, text in (("name", name), ("units", units)):
            if not isinstance(text, str):
                raise InputError(f"[stock] {key} is {text!r}. It should be text, in quotes.")
        if not isinstance(life_history, LifeHistory | None):
            raise InputError("life_history should be a LifeHistory. Write bs.LifeHistory(max_age=..., ...).")
        self.name = name
        self.units = units
        self.life_history = life_history or LifeHistory()

        catch, beside = (None, None) if catch is None else series.split_effort(as_table(catch, "catch"))
        self.catch = _read(catch, "catch", total_catch)
        self.effort = _read(beside if effort is None else effort, "effort", series.effort, self.catch)
        self.mean_length = _read(mean_length, "mean_length", series.mean_lengths)
        self.catch_at_length = _read(catch_at_length, "catch_at_length", compositions.complete_catch, "length")
        self.length_composition = _read(length_composition, "length_composition", compositions.length_samples)
        self.catch_at_age = _read(catch_at_age, "catch_at_age", compositions.complete_catch, "age")
        caught = [table.index for table in (self.catch, self.catch_at_length, self.catch_at_age) if table is not None]
        years = pd.RangeIndex(min(x[0] for x in caught), max(x[-1] for x in caught) + 1) if caught else None

        self.index = _read(index, "index", indices.indices, years)
        self.index_se = _read(index_se, "index_se", indices.index_errors, self.index)
        self.age_composition = _read(age_composition, "age_composition", compositions.age_samples, self.catch)
        self.survey_age_composition = _read(
            survey_age_composition, "survey_age_composition", compositions.age_samples, self.catch
        )
        surveys = {} if index_at_age is None else as_surveys(index_at_age, "index_at_age")
        self.index_at_age: Any = {
            key: compositions.index_at_age(table, years) for key, table in surveys.items()
        } or None
        names = [*(() if self.index is None else self.index), *(self.index_at_age or ())]
        self.index_timing = None if index_timing is None else indices.timings(index_timing, names)
        stated = {key: table.timing for key, table in surveys.items() if table.timing is not None}
        if stated:
            given = self.index_timing
            others = dict.fromkeys(names, given) if isinstance(given, float) else {}
            self.index_timing = others | stated | (given if isinstance(given, dict) else {})

        self.catch_weight = _read(catch_weight, "catch_weight", compositions.schedule)
        self.stock_weight = _read(stock_weight, "stock_weight", compositions.schedule)
        self.maturity = _read(maturity, "maturity", compositions.schedule, True)
        self.natural_mortality = _read(natural_mortality, "natural_mortality", compositions.schedule)

    def __repr__(self) -> str:
        held = [f"{key} {table.index[0]}–{table.index[-1]}" for key, table in self.tables().items()]
        return f"Stock({', '.join([repr(self.name), *held])})"

    def _repr_html_(self) -> str:
        return html_block(self.name, (self._contents(),))

    def _contents(self) -> list[tuple[str, str]]:
        """A line on each table, and one on the life history."""
        lines = []
        for name, table in self.tables().items():
            held = f"{len(table)} {table.index.name or 'year'}s, {table.index[0]}-{table.index[-1]}"
            if name == "catch":
                catch = self.catch
                peak = f"{figure(catch.max())} in {catch.idxmax()}"
                held += f"; total {figure(catch.sum())} {self.units}, peak {peak}, last {figure(catch.iloc[-1])}"
            else:
                shown = list(map(str, table.columns))
                held += f"; columns {', '.join(shown if len(shown) <= 8 else [shown[0], '...', shown[-1]])}"
            lines.append((name, held))
        traits = [f"{key} = {value}" for key, value in self.life_history.curves().items()]
        if self.life_history.at_age is not None:
            traits.append(f"by age: {', '.join(self.life_history.at_age)}")
        return [*lines, ("life history", ", ".join(traits) or "none")]

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables that the stock has, as they were understood, by argument name."""
        held = vars(self) | {f"index_at_age.{name}": table for name, table in (self.index_at_age or {}).items()}
        return {key: pd.DataFrame(value) for key, value in held.items() if isinstance(value, pd.Series | pd.DataFrame)}

    def timing(self, index: str, default: float) -> float:
        """The share of the year that has passed at an index."""
        given = self.index_timing.get(index) if isinstance(self.index_timing, dict) else self.index_timing
        return default if given is None else given

    def arguments(self) -> dict[str, Any]:
        """The arguments that would make this stock again."""
        return {key: value for key, value in vars(self).items() if value is not None}

    def replace(self, **changes: Any) -> Stock:
        """A copy with some arguments changed."""
        return Stock(**{**self.arguments(), **changes})

    def require(self, model: str, *keys: str, periods: bool = False) -> None:
        """Raise unless the stock has each of these tables, by year unless `periods` will do."""
        if absent := [key for key in keys if getattr(self, key) is None]:
            raise InputError(f"The {model} model needs {' and '.join(absent)}. Add that under [stock].")
        for key, table in self.tables().items():
            if table.index.name == "period" and not periods:
                raise InputError(f"[stock] {key} is by period, and the {model} model needs it by year.")


def _read(source: TableSource | None, name: str, interpret: Callable[..., Any], *context: Any) -> Any:
    return None if source is None else interpret(as_table(source, name), *context)
