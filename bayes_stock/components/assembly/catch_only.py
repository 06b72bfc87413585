"""What the models without a likelihood share."""

from typing import Any

from bayes_stock import components as c
from bayes_stock.components.assembly import age_priors
from bayes_stock.components.assembly.factory import Options
from bayes_stock.priors.choice import PriorChoice
from bayes_stock.stock import Stock


def choose_priors(stock: Stock, priors: PriorChoice, options: Options) -> None:
    """M, FMSY/M and depletion, for a stock that is one biomass."""
    age_priors.choose_mortality(stock.life_history, priors, males=False)
    priors.take("Fmsy_M")
    priors.take("depletion")
    age_priors.choose_depletion_year(stock, options)


def require_feasible(on_target: Any, delivered: Any, depletion_year: Any, keep_collapsed: bool = False) -> None:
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
