"""The settings of a fit."""

import secrets
from typing import Annotated, Any, Literal, Self

from pydantic import Field

from bayes_stock.runtime.checked import Checked
from bayes_stock.runtime.locations import usable_cores


class Settings(Checked):
    """The keyword arguments of `fit`, checked. None stands for the default."""

    place = "[fit]"

    seed: Annotated[int, Field(ge=0, lt=2**63)] = Field(default_factory=lambda: secrets.randbits(31))
    method: Literal["independent", "nuts", "map", "laplace"] | None = None
    draws: Annotated[int, Field(ge=1, le=10_000_000)] = 8000
    chains: Annotated[int, Field(ge=1, le=64)] = 4
    tune: Annotated[int, Field(ge=20, le=1_000_000)] | None = None
    target_accept: Annotated[float, Field(gt=0, lt=1)] | None = None
    low_rank: bool = True
    cores: Annotated[int, Field(ge=1, le=1024)] = Field(default_factory=usable_cores)
    progress: bool = True
    _usual_rates: tuple[float, ...] = (0.85, 0.95, 0.99)

    @classmethod
    def for_model(cls, defaults: dict[str, Any], **given: Any) -> Self:
        """With a model's own `defaults`, in which `target_accept` may be several rates."""
        settings = cls(**defaults | {"target_accept": None} | {key: x for key, x in given.items() if x is not None})
        if rates := defaults.get("target_accept"):
            settings._usual_rates = tuple(rates) if isinstance(rates, tuple | list) else (rates,)
        return settings

    def unused(self, method: str) -> list[str]:
        """A note on any settings that were given, and that this method has no use for."""
        of_nuts = () if method == "nuts" else ("chains", "tune", "target_accept", "low_rank")
        names = [name for name in (*of_nuts, *["draws"] * (method == "map")) if name in self.model_fields_set]
        return [f'[fit] {", ".join(names)}: no effect, since the method is "{method}".'] if names else []

    @property
    def rates(self) -> tuple[float, ...]:
        """The acceptance rates to try, in turn."""
        return self._usual_rates if self.target_accept is None else (self.target_accept,)

    @property
    def until_healthy(self) -> bool:
        """Whether NUTS chooses the number of draws."""
        return "draws" not in self.model_fields_set
