"""What the caller of a user's own factory asked for, while that factory runs.

`parameter` and the package's factories look here. So a prior is overridden by name, with no code in the factory.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any


class GivenPriors(dict[str, Any]):
    """The factory's argument `priors`. It notes what the factory `looked_up` itself, and whether it was `copied`."""

    def __init__(self, priors: dict[str, Any]) -> None:
        super().__init__(priors)
        self.looked_up: set[str] = set()
        self.copied = False

    def __getitem__(self, name: str) -> Any:
        if not self.copied:
            self.looked_up.add(name)
        return super().__getitem__(name)

    def get(self, name: str, default: Any = None) -> Any:
        self.looked_up.add(name)
        return super().get(name, default)

    def pop(self, name: str, *default: Any) -> Any:
        self.looked_up.add(name)
        return super().pop(name, *default)

    def __iter__(self) -> Iterator[str]:
        self.copied = True
        return super().__iter__()

    def keys(self) -> Any:
        self.copied = True
        return super().keys()


@dataclass
class Overrides:
    """`options` are those that the factory does not take itself. `used` has the names that something has taken."""

    priors: dict[str, Any]
    argument: GivenPriors
    options: dict[str, Any]
    used: set[str] = field(default_factory=set)

    def waiting(self) -> dict[str, Any]:
        """The priors that the factory has not dealt with itself."""
        return {name: prior for name, prior in self.priors.items() if name not in self.argument.looked_up}


_CURRENT: ContextVar[Overrides | None] = ContextVar("overrides", default=None)


def current() -> Overrides | None:
    return _CURRENT.get()


@contextmanager
def applying(overrides: Overrides | None) -> Iterator[None]:
    token = _CURRENT.set(overrides)
    try:
        yield
    finally:
        _CURRENT.reset(token)


def overridden(name: str, default: Any) -> Any:
    """The prior that the caller gave for a parameter, or else the default."""
    overrides = current()
    if overrides is None or name not in overrides.waiting():
        return default
    overrides.used.add(name)
    return overrides.priors[name]
