"""Weight and spawning output at age in plain numbers, for work that comes before a model is built."""

import numpy as np
import pandas as pd

from bayes_stock.stock.life_history import LifeHistory


def mean_lengths(life_history: LifeHistory) -> tuple[np.ndarray, np.ndarray] | None:
    """The mean and sd of length by (sex, age), females first, or None if growth is not known."""
    life, ages = life_history, np.array(life_history.ages)
    if life.tabulated("length"):
        mean = np.tile(life.at_age["length"].to_numpy(), (2, 1))
    elif life.linf and life.k:
        male = (life.linf_male or life.linf, life.k_male or life.k, life.t0 if life.t0_male is None else life.t0_male)
        sexes = [(life.linf, life.k, life.t0), male]
        mean = np.array([-linf * np.expm1(-k * np.maximum(ages - t0, 0)) for linf, k, t0 in sexes])
    else:
        return None
    cv = life.length_cv or 0.0
    if isinstance(cv, tuple):
        return mean, mean * np.interp(mean, [mean[0, 0], life.linf or mean[0, -1]], cv)
    return mean, mean * cv


def at_mean_length(life_history: LifeHistory) -> pd.DataFrame:
    """A female's `weight` and `fecundity` by age. Unlike the models, it leaves out the spread of length at age."""
    life_history.require_biology()
    life, ages = life_history, pd.Index(life_history.ages, name="age")
    table = pd.DataFrame(index=ages) if life.at_age is None else life.at_age.copy()
    if (lengths := mean_lengths(life)) is not None:
        table["length"] = lengths[0][0]
    if "weight" not in table:
        table["weight"] = life.weight_a * table["length"] ** life.weight_b
    if "fecundity" not in table:
        if "maturity" not in table:
            by_age = (ages, life.maturity_a50, life.maturity_a95)
            x, half, most = by_age if life.maturity_a95 else (table["length"], life.maturity_l50, life.maturity_l95)
            table["maturity"] = 0.5 + 0.5 * np.tanh(np.log(19) / 2 * (x - half) / (most - half))  # type: ignore[operator]
        table["fecundity"] = table["maturity"] * table["weight"]
    return table[["weight"]].assign(fecundity=table["fecundity"] * (ages > 0))
