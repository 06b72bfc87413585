"""A folder whose recruits are of age 0 in the year after their spawning. Our ages count from the year of spawning."""

from __future__ import annotations

from copy import deepcopy

import numpy as np

from bayes_stock.errors import InputError
from bayes_stock.formats.stock_synthesis.files.folder import Folder
from bayes_stock.formats.stock_synthesis.files.parameters import REPLACED, Parameter
from bayes_stock.formats.stock_synthesis.files.selectivity_section import Curve

NOTE = (
    "Recruits arrive at age 0 in the year after their spawning, and we count ages from the year of spawning. So every "
    "age of the model is one more than the folder's. The samples keep their ages, as readings."
)
# How many of each pattern's first parameters are ages.
_AGES_IN = {0: 0, 10: 0, 11: 2, 12: 1, 15: 0, 17: 0, 20: 1}
_UNSELECTED = -1000


def counts_from_settlement(folder: Folder) -> bool:
    events = folder.control.biology.settlements
    return bool(((events[:, 1] < folder.data.spawning_month) & (events[:, 3] == 0)).any())


def a_year_older(folder: Folder) -> Folder:
    """The same model, with each age one more. The new age 0 has no fish."""
    folder = deepcopy(folder)
    data, section = folder.data, folder.control.biology
    if (data.ageing[:, 1, 0] < 0).any() or section.k_ages or section.sex_change:
        raise _refusal(folder, "ageing error by parameters, a K for each age, or a change of sex")
    data.ageing[:, 0] = np.where(data.ageing[:, 0] <= -1, np.arange(data.max_age + 1) + 0.5, data.ageing[:, 0])
    data.ageing = _with_age_before(data.ageing)
    data.max_age += 1
    section.settlements[:, 3] += 1
    section.first_mature_age += 1
    if section.M_form in (3, 4):
        section.M_table = _with_age_before(section.M_table)
    elif section.M_form in (2, 6):
        section.M_ages = [age + 1 for age in section.M_ages]
    if section.maturity_form in (3, 4):
        section.maturity_table = _with_age_before(section.maturity_table)
    for traits in section.traits[0] if section.maturity_form == 2 else ():
        _add_a_year(traits.spawning[0])
    for tables in folder.weights_by_season.values():
        tables.update({season: _with_age_before(x) for season, x in tables.items()})
    vars(folder).pop("weights", None)
    for curve in folder.control.curves["age"]:
        _shift_curve(folder, curve)
    return folder


def _refusal(folder: Folder, what: str) -> InputError:
    return InputError(
        f"{folder.control.name}: recruits settle at age 0 in a month before that of spawning, and we cannot follow "
        f"that together with {what}. Let them settle after the spawning, or at age 1."
    )


def _with_age_before(table: np.ndarray) -> np.ndarray:
    return np.concatenate([table[..., :1], table], axis=-1)


def _shift_curve(folder: Folder, curve: Curve) -> None:
    if curve.pattern not in _AGES_IN or curve.retention or curve.male_form in (1, 2):
        raise _refusal(folder, f"the selectivity by age at line {curve.line}")
    for parameter in curve.own[: _AGES_IN[curve.pattern]]:
        _add_a_year(parameter)
    curve.youngest = max(curve.youngest, curve.pattern == 10) + 1
    if curve.pattern == 17:
        curve.own.insert(0, Parameter(curve.line, _UNSELECTED, _UNSELECTED, _UNSELECTED))
        curve.special += int(np.sign(curve.special))


def _add_a_year(age: Parameter) -> None:
    replacing = [x for block in age.blocks for x in (block.line, block.parameter)] * (age.block_form == REPLACED)
    for each in {age, *replacing}:
        each.low, each.high, each.value, each.prior = (x + 1 for x in (each.low, each.high, each.value, each.prior))
        each.shift += 1
