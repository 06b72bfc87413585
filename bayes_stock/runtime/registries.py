"""Models, selectivity curves and likelihoods by name: the package's, and any that the user has defined."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, Generic, TypeVar

from bayes_stock.errors import InputError, suggest

Definition = TypeVar("Definition")


class OwnName(str):
    """The name of something that the user defined. It carries the definition, to a refit or to another process."""

    kind: str
    definition: Any

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (self.kind, str(self), self.definition)


class Registry(Mapping[str, Definition], Generic[Definition]):
    """One of the user's own takes the place of any earlier one of its name, as a notebook's cell is run again."""

    def __init__(self, kind: str) -> None:
        self.kind = kind
        self.built_in: dict[str, Definition] = {}
        self._own: dict[str, Definition] = {}
        BY_KIND[kind] = self

    def __getitem__(self, name: str) -> Definition:
        if isinstance(name, OwnName):
            return name.definition
        return self.built_in[name] if name in self.built_in else self._own[name]

    def __iter__(self) -> Iterator[str]:
        return iter([*self.built_in, *self._own])

    def __len__(self) -> int:
        return len(self.built_in) + len(self._own)

    def add_own(self, name: str, definition: Definition) -> OwnName:
        if name in self.built_in:
            raise InputError(f'bayes-stock has a {self.kind} called "{name}" already. Give yours another name.')
        self._own[name] = definition
        own = OwnName(name)
        own.kind, own.definition = self.kind, definition
        return own

    def name_of(self, given: object, place: str) -> str:
        """From a name or a definition. From now on, that name means this definition."""
        name = given if isinstance(given, str) else getattr(given, "__name__", None)
        if name not in self and not isinstance(given, OwnName):
            raise InputError(f"{place} is {name or given!r}. {suggest(name, self)}")
        assert name is not None
        definition = self[name] if isinstance(given, str) else given
        if definition is self.built_in.get(name):
            return str(name)
        return self.add_own(str(name), definition)  # type: ignore[arg-type]


BY_KIND: dict[str, Registry[Any]] = {}
MODELS: Registry[Any] = Registry("model")
CURVES: Registry[Any] = Registry("selectivity curve")
LIKELIHOODS: Registry[Any] = Registry("likelihood")


def _restored(kind: str, name: str, definition: Any) -> OwnName:
    return BY_KIND[kind].add_own(name, definition)


def own_names(value: object) -> Iterator[OwnName]:
    """Those in a value, or anywhere inside its mappings."""
    if isinstance(value, OwnName):
        yield value
    elif isinstance(value, Mapping):
        for each in value.values():
            yield from own_names(each)
