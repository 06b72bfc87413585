"""What ``bayes-stock priors`` prints."""

from contextlib import suppress
from pathlib import Path

from bayes_stock.cli.text import describe_priors, wrapped
from bayes_stock.errors import NotApplicableError, refuse_unknown
from bayes_stock.priors.catalogue import PARAMETERS, Catalogue
from bayes_stock.priors.catch_history import PREDICTED
from bayes_stock.priors.distributions import as_prior
from bayes_stock.priors.species import from_species
from bayes_stock.stock import LifeHistory


def describe_catalogue(parameter: str | None, own: Path | None, **taxon: str | bool | None) -> str:
    """Every entry, or the defaults that a stock of some taxon would get."""
    refuse_unknown(names := [parameter] if parameter else list(PARAMETERS), PARAMETERS, "The catalogue", "parameter")
    catalogue, lines = Catalogue(own), []
    if any(taxon.values()) and names != ["M"]:
        life_history = LifeHistory(**taxon)
        found = {}
        for name in names:
            with suppress(NotApplicableError):
                found[name] = catalogue.default(name, life_history)
        notes = [catalogue.gap(life_history), "M" in set(names) - set(found) and "M follows from longevity or k."]
        if from_catch := [name for name in names if name in PREDICTED]:
            notes.append(f"With ten years of catch, these follow from that: {', '.join(from_catch)}.")
        return "\n".join([describe_priors(found), *filter(None, notes)])  # type: ignore[list-item]
    for name in names:
        lines += ["", name]
        for entry in (entry for shelf in catalogue.shelves for entry in shelf if entry.parameter == name):
            prior = f'the estimator "{entry.estimator}"' if entry.estimator else as_prior(entry.prior)
            lines.append(wrapped(f"{', '.join(entry.taxa)}: {prior}", 2, 4))
            lines.append(wrapped(f"{entry.status}: {entry.citation}. {entry.note}", 6))
    return "\n".join(lines[1:])


def describe_species(species: str, parameter: str | None, own: Path | None, **taxon: str | bool | None) -> str:
    """FishLife's joint prior, and the catalogue's defaults for the other parameters."""
    found = from_species(LifeHistory(species=species, **taxon))
    catalogue, life_history = Catalogue(own), found.life_history
    priors = dict(found.priors)
    for name in (name for name in PARAMETERS if name not in priors):
        with suppress(NotApplicableError):
            priors[name] = catalogue.default(name, life_history)
    if parameter is None:
        return f"{found!r}\n\n{describe_priors(priors)}"
    refuse_unknown([parameter], priors, f"The prior for {found.taxon}", "parameter")
    return "\n".join([describe_priors({parameter: priors[parameter]}), *found.notes])
