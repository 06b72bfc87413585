"""The record of which columns were taken from each table of catch, effort or indices."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

_DONE = {"catch": "summed", "effort": "took", "index": "fitted"}


class Reading(NamedTuple):
    """What was made of one table.

    Attributes
    ----------
    source
        The table's name.
    used, errors, left_out
        The columns that gave values, those that gave their errors, and the others. In long form some are metrics.
        The last is None for effort that stood beside the catch.
    series
        In long form, the fleets or surveys whose rows were used.
    unit
        That of a catch, once any factors have been applied.
    factors
        The option multiply, as it is written.
    """

    source: str
    used: Sequence[str]
    errors: Sequence[str] = ()
    left_out: Sequence[str] | None = ()
    series: Sequence[str] = ()
    unit: str = ""
    factors: str = ""

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Reading:
        """From `_asdict`, by way of JSON."""
        fields: dict[str, Any] = {key: tuple(x) if isinstance(x, list) else x for key, x in record.items()}
        return cls(**fields)

    def sentence(self, key: str) -> str:
        """`key` is the argument of `Stock` that the table was given as."""
        is_sum = len(self.used) > 1 or len(self.series) > 1
        parts = [f"{'took' if key == 'catch' and not is_sum else _DONE[key]} {_all_of(self.used)}"]
        if self.series:
            parts[0] += f" for {_all_of(self.series)}"
        if self.unit:
            parts[0] += f", in {self.unit}"
        if self.factors:
            parts[0] += f", after {self.factors}"
        if self.errors:
            parts.append(f"errors from {_all_of(self.errors)}")
        if self.left_out is not None:
            parts.append(f"left out {_all_of(self.left_out) or 'no column'}")
        origin = "" if self.source == key else f", from {self.source}"
        return f"{key.capitalize()}{origin}: {'; '.join(parts)}."


def _all_of(names: Iterable[str]) -> str:
    return ", ".join(f'"{name}"' for name in names)
