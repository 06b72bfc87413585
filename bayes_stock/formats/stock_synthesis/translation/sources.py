"""Our sources of data. A fleet has several if it samples several parts of its catch, or one kind twice at once."""

from __future__ import annotations

import itertools
from collections.abc import Hashable
from dataclasses import dataclass, field

from bayes_stock.formats.stock_synthesis.files.observations import DISCARDED, RETAINED, WHOLE, Observation
from bayes_stock.formats.stock_synthesis.files.selectivity_section import ALL_DISCARDED
from bayes_stock.formats.stock_synthesis.patterns import retention_of
from bayes_stock.formats.stock_synthesis.translation.parameters import Translation

_PARTS = {WHOLE: "all", DISCARDED: "discarded", RETAINED: "retained"}
_ENDINGS = {"all": "_caught", "discarded": "_discarded", "retained": ""}
_OWN_TIMING = 1000


@dataclass
class _Known:
    """A source, with the observations that it has and the ways in which it must fit them."""

    name: str
    places: set[Hashable] = field(default_factory=set)
    ways: dict[Hashable, Hashable] = field(default_factory=dict)


class Sources:
    def __init__(self, work: Translation) -> None:
        self._work, self._source = work, work.source
        self._known: dict[tuple[int, str, bool], list[_Known]] = {}
        self._names = set(work.source.names)

    def when(self, observation: Observation) -> tuple[int, float]:
        """Its year, and the share of that which had passed. One of several years together is put in the middle one."""
        source, month = self._source, abs(observation.month) % _OWN_TIMING
        if month >= 13:
            raise source.refusal(observation.line, f"the month is {month:g}. Give one below 13.")
        if len(observation.span) > 1:
            source.note(
                "An index or a sample of several years together is put in the middle one, for {}.", observation.fleet
            )
        year = min(max(observation.span[len(observation.span) // 2], source.years[0]), source.years[-1])
        return year, round(max(month - 1, 0) / 12, 6)

    def name(self, observation: Observation, part: int, place: Hashable, ways: dict[Hashable, Hashable]) -> str:
        """That of its fleet's first source that has nothing in this `place`, and is not fitted in other `ways`."""
        fleet = observation.fleet
        is_of_season = self._source.data.fleets[fleet].whole_season and abs(observation.month) < _OWN_TIMING
        key = fleet, self._part(fleet, part), is_of_season
        each = self._known.setdefault(key, [])
        free = (
            x for x in each if place not in x.places and all(x.ways.get(way, own) == own for way, own in ways.items())
        )
        if (known := next(free, None)) is None:
            each.append(known := _Known(self._new(*key, is_first=not each)))
        known.places |= {place} - {None}
        known.ways |= ways
        return known.name

    def _part(self, fleet: int, part: int) -> str:
        curve = retention_of(self._source, fleet)
        if curve is None and not self._source.keeps_nothing(fleet):
            return "retained"
        return (
            "all"
            if self._source.keeps_nothing(fleet) or (curve and curve.discarding == ALL_DISCARDED)
            else _PARTS[part]
        )

    def _new(self, fleet: int, part: str, is_of_season: bool, is_first: bool) -> str:
        own = self._source.names[fleet]
        is_usual = part == self._part(fleet, RETAINED) and is_of_season == self._source.data.fleets[fleet].whole_season
        name = own
        if not (is_first and is_usual):
            stem = own + _ENDINGS[part]
            name = next(
                x
                for x in itertools.chain([stem], (f"{stem}_no{n}" for n in itertools.count(2)))
                if x not in self._names
            )
            self._names.add(name)
            self._work.fleet(name)["of"] = own
        self._work.fleet(name).update({"whole_season": True} if is_of_season else {})
        self._work.fleet(name).update({} if part == "retained" else {"part": part})
        return name
