"""The settings of a fit."""

import secrets
from typing import Annotated, Literal

from pydantic import Field

from bayes_stock._checked import Checked
from bayes_stock._locations import usable_cores


class Settings(Checked):
    """The keyword arguments of `fit`, checked. None stands for the default."""

    place = "[fit]"

    seed: Annotated[int, Field(ge=0, lt=2**63)] = Field(default_factory=lambda: secrets.randbits(31))
    method: Literal["independent", "nuts", "map", "laplace"] | None = None
    draws: Annotated[int, Field(ge=1, le=10_000_000)] = 8000
    chains: Annotated[int, Field(ge=1, le=64)] = 4
    tune: Annotated[int, Field(ge=20, le=1_000_000)] = 600
    target_accept: Annotated[float, Field(gt=0, lt=1)] = 0.95
    low_rank: bool = True
    cores: Annotated[int, Field(ge=1, le=1024)] = Field(default_factory=usable_cores)
    progress: bool = True
