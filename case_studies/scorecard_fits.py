"""The fits of the scorecard: each model on each real stock whose data allow it, beside the official figures.

A fit has the default priors, but those that were fitted to assessments come from regressions without its species.
"""

import math
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import official
import real_data
import real_stocks
from fitted_priors import fold

import bayes_stock as bs
from bayes_stock.advice.model_error import kind_of
from bayes_stock.components.assembly.factory import Specification
from bayes_stock.components.assembly.scale import catch_in_weight
from bayes_stock.errors import InputError
from bayes_stock.priors.catch_history import History, Slopes, predicted
from bayes_stock.results.evidence import cannot_tell
from bayes_stock.workflow.assessment import read_assessment
from bayes_stock.workflow.importing import SETTINGS, import_folder

LEVELS = (0.05, 0.25, 0.45, 0.5, 0.75, 0.95)
CATCH_ONLY, WITH_DATA = ("production", "dbsra", "sss"), ("sra", "ccsra", "scaa", "length_sra", "vpa", "integrated")
FULL = "full assessments"
# Most of the databases' reference points are proxies near these, so a model with ages is held to the same.
_USUAL_SPR, _USUAL_BMSY_B0 = 0.4, 0.4
_CATCH_ONLY_DRAWS = {"production": 1000, "dbsra": 1000, "sss": 400}


class Official(NamedTuple):
    """An assessment's last year. The OFL is at its own target, and `at_Fmsy` is the catch at its own FMSY."""

    OFL: float
    B_Bmsy: float
    depletion: float = math.nan
    at_Fmsy: float = math.nan


class Case(NamedTuple):
    """`inputs` gives the stock, the factory's arguments and any SPR target. It never sees `official`."""

    model: str
    source: str
    stock: str
    species: str
    inputs: Callable[[], tuple[bs.Stock, dict[str, Any], float | None]]
    official: Official

    @property
    def key(self) -> str:
        return f"{self.model}, {self.source}, {self.stock}"


def _from_database(model: str, stock: official.Assessed, management: str | None) -> tuple[Any, ...]:
    """The production model has only catch and any resilience. The others take their biology from FishLife."""
    traits = {"resilience": stock.resilience} if model == "production" else {"species": stock.species}
    catch, life_history = stock.catch_before(stock.year), bs.LifeHistory(**traits)
    return bs.Stock(stock.name, catch=catch, life_history=life_history, management=management), {}, _USUAL_SPR


def _from_folder(model: str, name: str) -> tuple[Any, ...]:
    with tempfile.TemporaryDirectory() as folder:
        import_folder(real_data.assessment(name), Path(folder), model)
        found = read_assessment(Path(folder) / SETTINGS)
    return found.specification.stock, found.specification.given, found.policy.spr


def _aurora(model: str) -> tuple[Any, ...]:
    """Each model has the data that it was made for: ages for `ccsra`, and the surveys for `sra` and `production`."""
    given = real_stocks.aurora_rockfish().specification
    stock, priors = given.stock, {"M": given.priors["M"], "sigma_R": given.priors["sigma_R"]}
    surveys = {key: real_data.file("aurora_rockfish", x) for key, x in _AURORA_SURVEYS.items()}
    if model in ("production", "sra"):
        stock = stock.replace(age_composition=None, **surveys)
    return stock, {"priors": priors if model.endswith("sra") else {"M": priors["M"]}}, 0.5


def _swordfish() -> tuple[Any, ...]:
    stock = real_stocks.swordfish()
    return stock.replace(catch=stock.catch.loc[:2014]), {}, None


_AURORA_SURVEYS = {"index": "index.csv", "index_se": "index_log_se.csv"}
# NOAA's assessment of 2013. Its FMSY takes 0.051 of a total biomass of 4,366 t.
_AURORA = Official(90.06, 1673.35 / 647.861, 0.637, at_Fmsy=0.051 * 4366)
# ICCAT's production model, for 2015, as in JABBA's example.
_SWORDFISH = Official(13978 * 0.747, 0.747, at_Fmsy=13978 * 0.747)


def cases() -> Iterator[Case]:
    """The quick ones first."""
    for model in CATCH_ONLY:
        # `sss` takes ten times as long as the others, so it has only the stocks with an OFL, once each.
        for stock in (*official.stock_smart(), *(() if model == "sss" else official.ram_legacy())):
            known = Official(stock.OFL, stock.status[stock.year], _USUAL_BMSY_B0 * stock.status[stock.year])
            known = known._replace(at_Fmsy=stock.OFL)
            for management in (None, "managed") if stock.source == "Stock SMART" and model != "sss" else (None,):
                source = stock.source + (f", as {management}" if management else "")
                yield Case(
                    model, source, stock.name, stock.species, partial(_from_database, model, stock, management), known
                )
    yield Case("production", FULL, "swordfish", "Xiphias gladius", _swordfish, _SWORDFISH)
    for model in (*CATCH_ONLY, *WITH_DATA):
        if model in (*CATCH_ONLY, "sra", "ccsra"):
            yield Case(model, FULL, "aurora_rockfish", "Sebastes aurora", partial(_aurora, model), _AURORA)
        for name, x in real_data.ASSESSMENTS.items():
            at_Fmsy = x["OFL"] * x["Fmsy_over_target"]
            known = Official(x["OFL"], x["depletion"] / x["Bmsy_B0"], x["depletion"], at_Fmsy=at_Fmsy)
            yield Case(model, FULL, name, x["species"], partial(_from_folder, model, name), known)


def _held_out(given: Specification, slopes: Slopes) -> dict[str, Any]:
    """The factory's arguments, with these slopes in the place of the catalogue's."""
    priors, stock = dict(given.given["priors"]), given.stock
    for name in ("depletion", "MSY"):
        if name in given.priors and "from its catch" in given.priors[name].source:
            before = given.options.get("depletion_year") if name == "depletion" else None
            priors[name] = predicted(name, History.of(catch_in_weight(stock), stock.management, before), slopes)
    return given.given | {"priors": priors} | {key: x for key, x in given.options.items() if key == "curve"}


def scored(case: Case, slopes: list[Slopes]) -> dict[str, Any]:
    """Quantiles of the OFL and of status, each over the official figure of the same definition.

    A model with ages gives its OFL at the assessment's SPR target, and its depletion. One with a single biomass gives
    its catch at FMSY, and its B/BMSY.
    """
    factory = getattr(bs.models, case.model)
    try:
        stock, given, spr = case.inputs()
        model = factory(stock, **_held_out(factory.specify(stock, **given), slopes[fold(case.species)]))
        draws = None if model.observed_RVs else _CATCH_ONLY_DRAWS.get(case.model)
        result = bs.fit(model, seed=1, cores=1, progress=False, draws=draws)
        ages = "recruits" in result.posterior
        ofl = bs.advise(result, spr=spr if ages else None).ofl
    except InputError as error:
        return {"refused": str(error)}
    status, known = result.posterior["B_B0" if ages else "B_Bmsy"][..., -1], case.official
    return {
        "kind": kind_of(result),
        "healthy": result.diagnostics().ok,
        "faults": " ".join(check.finding for check in result.diagnostics().failures),
        "cannot_tell": bool(cannot_tell(result)),
        "OFL": np.quantile(ofl, LEVELS) / (known.OFL if ages else known.at_Fmsy),
        "status": np.quantile(status, LEVELS) / (known.depletion if ages else known.B_Bmsy),
        "OFL_over_published": float(ofl.median()) / known.OFL,
    }
