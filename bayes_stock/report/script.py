"""The Python that makes a result again from its saved file."""

from __future__ import annotations

from pprint import pformat
from typing import Any

from bayes_stock import models
from bayes_stock.advice.limits import Advice
from bayes_stock.results.result import BORROWING, Result


def _call(start: str, first: str, arguments: dict[str, Any]) -> str:
    lines = [first, *(f"{key}={pformat(value, width=96, sort_dicts=False)}" for key, value in arguments.items())]
    return f"{start}(\n" + "".join("    " + line.replace("\n", "\n        ") + ",\n" for line in lines) + ")"


def script(result: Result, advice: Advice | None) -> str | None:
    """None if a factory alone did not build the model."""
    specification = result.specification
    is_own = result.model in specification.own
    if not (is_own or result.model in models.__all__) or specification.altered or result.group(BORROWING) is not None:
        return None
    lines = ["import bayes_stock as bs", ""]
    lines += [f"# First run the code that defines your {kind} {name}." for name, (kind, _) in specification.own.items()]
    lines.append('stock = bs.load("posterior.nc").stock')
    factory = result.model if is_own else f"bs.models.{result.model}"
    lines.append(_call(f"model = {factory}", "stock", specification.given))
    lines.append(f"result = bs.fit(model, {', '.join(f'{key}={x!r}' for key, x in result.settings.items())})")
    if advice is not None:
        policy = advice._policy.stated()
        lines.append(f"advice = bs.advise({', '.join(['result', *(f'{key}={x!r}' for key, x in policy.items())])})")
    return "\n".join(lines)
