"""Look-up in the catalogue of default priors."""

from __future__ import annotations

import os
import tomllib
from functools import cache
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, ValidationError

from bayes_stock.errors import InputError, NotApplicableError, explain, located, refuse_unknown
from bayes_stock.priors.catch_history import ESTIMATOR, PREDICTED, History, predicted
from bayes_stock.priors.distributions import Prior, as_prior
from bayes_stock.priors.mortality import FROM_LIFE_HISTORY, can_estimate, natural_mortality
from bayes_stock.runtime.locations import bundled
from bayes_stock.stock import LifeHistory
from bayes_stock.tables import read_toml

PARAMETERS = ("M", "steepness", *PREDICTED, "Fmsy_M", "Bmsy_B0", "sigma_R", "recruitment_autocorrelation", "r")
_ESTIMATORS = {"M": FROM_LIFE_HISTORY} | {name: [ESTIMATOR] for name in PREDICTED}


class Entry(BaseModel):
    """One default. `priors/README.md` describes its keys."""

    model_config = ConfigDict(frozen=True)

    parameter: str
    taxa: list[str]
    prior: dict[str, Any] | float | None = None
    estimator: str | None = None
    status: Literal["published", "derived", "fitted", "assumed"]
    citation: str
    note: str = ""

    def applies(self, life_history: LifeHistory, history: History | None) -> bool:
        """Whether the stock has the catch or the trait that any estimator needs."""
        if self.estimator == ESTIMATOR:
            return history is not None
        return self.estimator is None or can_estimate(life_history, self.estimator)

    def for_stock(self, life_history: LifeHistory, taxon: str, history: History | None = None) -> Prior:
        """The prior, with its origin."""
        if self.estimator == ESTIMATOR and history is not None:
            source = f"default for {history} ({self.status}): {self.citation}"
            return predicted(self.parameter, history).replace(source=source)
        if self.estimator:
            prior = natural_mortality(life_history, self.estimator)
            return prior.replace(source=f"default {prior.source}")
        basis = "all fish" if taxon == "all" else taxon
        return as_prior(self.prior).replace(source=f"default for {basis} ({self.status}): {self.citation}")


def _read(path: Path) -> list[Entry]:
    """The entries of a file, or of every file in a folder. A file's name stands in for `parameter`."""
    if path.is_dir():
        return [entry for file in sorted(path.glob("*.toml")) for entry in _read(file)]
    try:
        listed = read_toml(path).get("entry")
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path.name} is not valid TOML: {error}.") from None
    if not isinstance(listed, list) or not all(isinstance(given, dict) for given in listed):
        raise InputError(f"{path.name} has no priors. Begin each with [[entry]].")
    entries = []
    for number, given in enumerate(listed, start=1):
        refuse_unknown(given, Entry.model_fields, place := f"{path.name}, entry {number}")
        try:
            entries.append(entry := Entry(**{"parameter": path.stem, **given}))
        except ValidationError as error:
            raise explain(error, place) from None
        refuse_unknown([entry.parameter], PARAMETERS, f"{place}: a catalogue", "parameter")
        if (entry.prior is None) == (entry.estimator is None) or (
            entry.estimator and entry.parameter not in _ESTIMATORS
        ):
            raise InputError(f"{place} needs a prior, or an estimator if it is for {', '.join(_ESTIMATORS)}. Give one.")
        with located(place):
            if entry.estimator:
                refuse_unknown([entry.estimator], _ESTIMATORS[entry.parameter], "a catalogue", "estimator")
            else:
                as_prior(entry.prior)
    return entries


@cache
def _bundled() -> list[Entry]:
    return sorted(_read(bundled("priors")), key=lambda entry: entry.status == "fitted" and not entry.estimator)


class Catalogue:
    """The default priors: those in a user's file or folder, if any, before the package's."""

    def __init__(self, own: str | os.PathLike[str] | None = None) -> None:
        if not isinstance(own, str | os.PathLike | None):
            raise InputError(f"catalogue is {own!r}. It should be the path of a TOML file or a folder of them.")
        self.shelves = [_bundled()] if own is None else [_read(Path(own)), _bundled()]
        self.by_resilience: set[str] = set()
        if not self.shelves[0]:
            raise InputError(f"{own} has no TOML files. Name a catalogue's file or folder.")

    def default(self, parameter: str, life_history: LifeHistory, history: History | None = None) -> Prior:
        """The first prior for the stock's resilience, deep water, its family, its order, or all fish."""
        resilience = life_history.resilience and f"{life_history.resilience} resilience"
        taxa = (resilience, life_history.deepwater and "deepwater", life_history.family, life_history.order, "all")
        for shelf in self.shelves:
            for taxon in (str(taxon).strip().lower() for taxon in taxa if taxon):
                for entry in (entry for entry in shelf if entry.parameter == parameter):
                    names = [name for name in entry.taxa if name.lower() == taxon]
                    if names and entry.applies(life_history, history):
                        if taxon == resilience:
                            self.by_resilience.add(parameter)
                        return entry.for_stock(life_history, names[0], history)
        raise NotApplicableError(
            f"There is no default prior on {parameter} without longevity or k under [life_history]. Add one of those, "
            f"or give {parameter} under [priors]."
        )

    def gap(self, life_history: LifeHistory) -> str | None:
        """A warning, if the stock has only a family, or if no entry names its family or its order."""
        named = {name.lower() for shelf in self.shelves for entry in shelf for name in entry.taxa}
        taxa = [taxon.strip() for taxon in (life_history.family, life_history.order) if taxon]
        missing = bool(taxa) and not any(taxon.lower() in named for taxon in taxa)
        if life_history.family and not life_history.order:
            return (
                f"The catalogue has nothing for {taxa[0]}, and no order is given. "
                if missing
                else "No order is given. "
            ) + "Give it too: some defaults go by order, and those of sharks and rays are far below those of all fish."
        if not missing:
            return None
        return f"The catalogue has nothing for {' or '.join(taxa)}, so defaults are for all fish. Check the spelling."
