"""What the models that are conditioned on their catch share."""

from __future__ import annotations

from bayes_stock import components as c
from bayes_stock.models.ages import age_priors
from bayes_stock.priors.choice import PriorChoice
from bayes_stock.stock import Stock


def choose_priors(stock: Stock, priors: PriorChoice) -> None:
    """M, FMSY/M and depletion, for a stock that is one biomass."""
    age_priors.choose_mortality(stock.life_history, priors, males=False)
    priors.take("Fmsy_M")
    priors.take("depletion")


def known_catch(stock: Stock, depletion_year: int | None) -> tuple[c.Tensor, c.Tensor]:
    """The catch, and the position of the year of any prior on depletion, as data of the current model."""
    position = age_priors.choose_depletion_year(stock, depletion_year) - stock.catch.index[0]
    return c.known("catch", stock.catch, "catch_year"), c.known("depletion_at", position, dtype="int64")


def require_feasible(
    on_target: c.Tensor, delivered: c.Tensor, depletion_year: int | None, keep_collapsed: bool = False
) -> None:
    """Reject the draws that miss their depletion, or that contradict the recorded catch."""
    c.require(
        "depletion_is_reached",
        on_target,
        f"no stock had the drawn depletion in {depletion_year}",
        "Check the life history, M and the prior on depletion against the catch history, or choose another "
        "depletion_year.",
    )
    fault = "the stock collapsed, and could not deliver the recorded catch"
    if keep_collapsed:
        c.caution("catch", delivered, fault, "keep_collapsed keeps these draws.", most=1.0)
    else:
        advice = "The catch needs a larger or more productive stock: check it, the life history and the priors."
        c.require("catch_is_delivered", delivered, fault, advice)
