"""ICES's rules, straight from the data."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import data
from hypothesis import given, settings
from hypothesis import strategies as st

import bayes_stock as bs

pytestmark = pytest.mark.filterwarnings("ignore::bayes_stock.AssessmentWarning")

LENGTHS = pd.DataFrame([[10, 60, 100, 40, 20]] * 2, [2019, 2020], [20, 25, 30, 35, 40])


def stock(index=(4, 5, 6, 5, 7), k=0.1, **changes):
    tables = {"index": pd.Series(index, range(2021 - len(index), 2021)), "length_composition": LENGTHS}
    return bs.Stock(**tables | changes, life_history=bs.LifeHistory(linf=45, k=k))


@pytest.mark.parametrize("name", ["rfb", "rb", "chr"])
def test_the_command_gives_the_published_advice_for_channel_plaice(command, name):
    published = json.loads((folder := data("channel_plaice_lengths")).joinpath("about.json").read_text())["published"]
    own, tables = published[name], {"catch": "catch", "index": "index", "length_composition": "lengths"}
    text = "[stock]\n" + "".join(f'{key} = "{(folder / x).as_posix()}.csv"\n' for key, x in tables.items())
    text += "[life_history]\nlinf = 58.5\nk = 0.1\n"
    Path("a.toml").write_text(text + f"[rule]\nreference_length = {own.get('reference_length', 1) / 10}\n")
    status, output, _ = command(f"rule {name} a.toml --out out")
    assert status == 0
    assert "The advice for 2023 is 1219.4 t, a change of -30%. The stability clause limits it." in output
    expected = {key: (published | own)[key] for key in ("previous_advice", "b", "index_trigger", "m", "advice")}
    expected["before_stability_clause"] = own["before_stability_clause"]
    expected |= {"harvest_rate": own["proxy_harvest_rate"]} if name == "chr" else {"r": published["r"]}
    if name == "rfb":
        expected |= {"f": own["f"], "Lc": published["Lc_pooled_2017_2021"] / 10}
        expected["mean_length"] = published["mean_length_2021"] / 10
    found = pd.read_csv("out/rule.csv", index_col="quantity")["value"]
    assert found[list(expected)].to_dict() == pytest.approx(expected, rel=1e-3)


def test_rfb_by_hand():
    found = bs.apply_rule("rfb", stock(), previous_advice=100)
    mean = (60 * 25 + 100 * 30 + 40 * 35 + 20 * 40) / 220
    assert found.advice == pytest.approx(100 * (6 / 5) * mean / (0.75 * 25 + 0.25 * 45) * 0.95)
    assert not found.limited


@settings(max_examples=20)
@given(
    st.lists(st.floats(0.1, 10), min_size=5, max_size=9), st.sampled_from(["rfb", "rb", "chr"]), st.floats(0.01, 100)
)
def test_the_clause_holds_unless_the_index_is_low_and_its_unit_is_nothing(index, name, unit):
    catch, given = pd.Series(90.0, range(2012, 2021)), {"previous_advice": 100, "replicates": 100}
    found, scaled = (bs.apply_rule(name, stock(np.multiply(index, x), catch=catch), **given) for x in (1, unit))
    free, b = found.table.loc[["before_stability_clause", "b"], "value"]
    assert found.advice == pytest.approx(free if b < 1 else np.clip(free, 70, 120))
    assert scaled.table.loc["before_stability_clause", "value"] == pytest.approx(free)


def test_the_bootstrap_has_the_spread_that_the_errors_imply():
    errors = pd.Series(0.1, range(2016, 2021))
    table = bs.apply_rule("rfb", stock([5] * 5, index_se=errors), previous_advice=1, replicates=20_000).table
    widths, fish = (table["q95"] - table["q05"]) / (2 * 1.645), np.repeat(LENGTHS.columns[1:], LENGTHS.iloc[0, 1:])
    assert widths["r"] == pytest.approx(0.1 * (1 / 2 + 1 / 3) ** 0.5, rel=0.03)
    assert widths["mean_length"] == pytest.approx(np.std(fish) / (200 * 220 / 230) ** 0.5, rel=0.03)


@pytest.mark.parametrize("name", ["rb", "chr"])
def test_a_projection_begins_with_the_same_advice(name):
    folder = Path(__file__).parents[2] / "models" / "rule"
    fished = bs.Stock(catch=folder / "catch.csv", index=folder / "index.csv")
    found = bs.apply_rule(name, fished, previous_advice=fished.catch.iloc[-1], harvest_rate=1500, multiplier=0.9)
    result = bs.fit(bs.models.production(fished), seed=1, method="map", cores=1)
    assert bs.project(result, found.rule, years=1).summary()["catch"].iloc[0] == pytest.approx(found.advice)


@pytest.mark.parametrize(
    ("name", "changes", "given", "fault"),
    [
        ("rbf", {}, {}, "no rule"),
        ("rb", {"index": (1, 2, 3)}, {}, "need 5 or more"),
        ("rb", {}, {"previous_advice": None}, "needs previous_advice"),
        ("rfb", {"k": 0.4}, {}, "only for a k below 0.32"),
        ("rfb", {"length_composition": None}, {}, "use rb"),
        ("rfb", {}, {"reference_length": 300}, "one unit"),
        ("rfb", {}, {"Lc": 250}, "one unit"),
        ("rfb", {"length_composition": LENGTHS.rename(columns=lambda x: 2 * x)}, {}, "linf is 45"),
        ("chr", {"catch": pd.Series(9.0, range(2015, 2021))}, {"reference_length": 35}, "no safe harvest rate"),
    ],
)
def test_input_that_gives_no_advice_is_refused(name, changes, given, fault):
    with pytest.raises(bs.InputError, match=fault):
        bs.apply_rule(name, stock(**changes), **{"previous_advice": 100} | given)


def test_the_starter_is_checked_and_gives_advice(command):
    assert "rule rfb" in command("init rule .")[1]
    assert "previous_advice = 700" in command("check rule.toml")[1]
    assert "The advice for 2025" in command("rule rfb rule.toml")[1]


@pytest.mark.parametrize(
    ("case", "r", "b", "note"),
    [
        ("gap_in_a_rules_index", 1 / 1.3, 1, "no value for 2022"),
        ("zero_in_a_rules_index", 0.55 / 1.3, 0, "zero in 2023"),
    ],
)
def test_the_rules_go_by_calendar_years_and_a_zero_is_a_zero(command, case, r, b, note):
    status, _, notes = command(f"rule rfb {Path(__file__).parents[1] / 'misread' / case}/assessment.toml --out out")
    values = pd.read_csv("out/rule.csv", index_col="quantity")["value"]
    assert (status, values["r"], values["b"]) == (0, pytest.approx(r), b)
    assert (values["advice"] > 0) == (b > 0)
    assert note in notes


def test_a_survey_of_every_second_year_compares_its_last_value_with_the_two_before():
    found = bs.apply_rule("rb", stock([9, np.nan, 9, np.nan, 4, np.nan, 6, np.nan, 3]), previous_advice=1)
    assert found.table.loc["r", "value"] == pytest.approx(3 / 5)


@pytest.mark.parametrize(("k", "doubted"), [(0.1, True), (0.32, False), (0.44, False), (0.45, True), (None, True)])
def test_chr_warns_outside_the_growth_for_which_it_was_tested(k, doubted):
    found = bs.apply_rule("chr", stock(k=k), previous_advice=1, harvest_rate=1, replicates=100)
    assert any("uses chr only for" in note for note in found.notes) == doubted


@pytest.mark.parametrize(("k", "mend"), [(0.4, "Use chr"), (0.8, "None of these rules")])
def test_rfb_suggests_chr_only_where_that_suits(k, mend):
    with pytest.raises(bs.InputError, match=mend):
        bs.apply_rule("rfb", stock(k=k), previous_advice=1)


def test_a_setting_that_the_rule_does_not_use_gets_a_note():
    assert (
        "[rule] harvest_rate, Lc: no effect"
        in bs.apply_rule("rb", stock(), previous_advice=1, Lc=3, harvest_rate=2).notes[0]
    )
