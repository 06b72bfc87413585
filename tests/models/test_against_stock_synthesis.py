"""With Stock Synthesis's own estimates put in, `integrated` must give what its reports do."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from helpers import at_fixed_values, data

import bayes_stock as bs
from bayes_stock.formats.stock_synthesis.files.folder import read_folder
from bayes_stock.formats.stock_synthesis.simplified.conversion import imported

pytestmark = pytest.mark.filterwarnings("ignore::bayes_stock.AssessmentWarning")


def table(path, section, heading):
    """The rows of one of a report's sections, from the line that begins with `heading` to the next blank one."""
    text = path.read_text(encoding="latin-1")
    start = re.search(rf"^{section}( report:\d+.*)?\s*$", text, re.M).start()
    lines = re.search(rf"^{heading}.*?(?=\n\s*\n|\n *End_comp_data|\Z)", text[start:], re.M | re.S)[0].splitlines()
    width = len(lines[0].split())
    return pd.read_csv(io.StringIO("\n".join(" ".join(x.split()[:width]) for x in lines)), sep=" ")


def at_its_estimates(name, by_depletion=False, with_its_constant=False):
    """The model, its values, and the path of the report. The stock's size is set by R0, or by its final depletion."""
    folder = data(f"stock_synthesis/{name}")
    report, estimates = folder / "Report.sso", {}
    for group, value in re.findall(r"# (\w+)\[\d+\]:\s+(\S+)", (folder / "ss3.par").read_text()):
        estimates.setdefault(group, []).append(float(value))
    found = imported(read_folder(folder, estimates))
    priors = dict(found.priors)
    if by_depletion:
        final, unfished = spawning_output(report, [found.stock.catch.index[-1] + 1])
        priors = {key: x for key, x in priors.items() if key != "R0"} | {"depletion": final.item() / unfished}
    model = bs.models.integrated(found.stock, priors=priors, **found.options)
    # Stock Synthesis takes off only a share of the lognormal's bias, which its report gives for each year.
    yearly = table(report, "SPAWN_RECRUIT", "Yr SpawnBio").apply(pd.to_numeric, errors="coerce")
    yearly = yearly.dropna(subset="Yr").set_index("Yr").reindex(model.coords["cohort"])
    sigma, h, unfished = priors["sigma_R"], priors["steepness"], spawning_output(report, [])[1]
    deviations = yearly["dev"].fillna(0) + (1 - yearly["biasadjuster"].fillna(0)) * sigma**2 / 2
    if with_its_constant:
        plain, padded = (x / (unfished * (1 - h) + (5 * h - 1) * x) for x in (yearly["SpawnBio"] + c for c in (0, 0.1)))
        deviations += np.log(padded / plain).where(yearly.index >= found.stock.catch.index[0], 0)
    scores = deviations / sigma
    return model, at_fixed_values(model, recruitment_raw=scores.to_numpy()), report


@pytest.fixture(scope="module")
def simple():
    return at_its_estimates("simple_small")


def close(values, share=1e-3):
    return pytest.approx(np.asarray(values, float), rel=share)


def spawning_output(report, years):
    rows = table(report, "TIME_SERIES", "Area Yr").set_index("Yr")
    return rows.loc[list(years), "SpawnBio"], rows["SpawnBio"].iloc[0]


def test_growth_and_weight_match(simple):
    _, found, report = simple
    by_age = table(report, "Biology_at_age_in_endyr", "Seas Morph")
    for ours, theirs in (("length_at_age", "Len_Beg"), ("length_sd_at_age", "SD_Beg")):
        assert found[ours].ravel() == close(by_age[theirs])
    assert found["dynamics fecundity"].ravel() == close(by_age["Mat*Fecund"].fillna(0))


def test_selectivity_matches(simple):
    _, found, report = simple
    by_length = table(report, "LEN_SELEX", "Factor Fleet").query("Factor == 'Lsel' and Yr == 2022")
    for number, fleet in ((1, "FISHERY"), (2, "SURVEY1")):
        assert found[f"selectivity_{fleet}"][:, 0] == close(by_length[by_length["Fleet"] == number].iloc[:, 5:])
    text = report.read_text(encoding="latin-1")
    selected, weight = (
        np.array([x.split() for x in re.findall(rf"2022_1_{label} (.*)", text)], float) for label in ("Asel2", "bodywt")
    )
    assert found["dynamics selectivity"] == close(selected / selected.max())
    assert found["dynamics weight"] == close(weight)


def test_numbers_at_age_and_spawning_output_match(simple):
    model, found, report = simple
    output, unfished = spawning_output(report, model.coords["year"])
    assert found["biomass"] == close(output)
    assert found["B0"] == close(unfished)
    numbers = table(report, "NUMBERS_AT_AGE", "Area Bio_Pattern").query("`Beg/Mid` == 'B' and 2011 <= Yr <= 2023")
    by_year = numbers.sort_values(["Yr", "Sex"]).iloc[:, 12:].to_numpy().reshape(13, 2, -1)
    assert found["numbers"] == close(by_year)


def test_expected_indices_match(simple):
    _, found, report = simple
    for name, rows in table(report, "INDEX_2", "Fleet Fleet_name").groupby("Fleet_name"):
        assert found[f"expected index_{name}"] == close(rows["Exp"])


@pytest.mark.parametrize(("kind", "code"), [("lengths", "LEN"), ("ages", "AGE")])
def test_expected_lengths_and_ages_match(simple, kind, code):
    _, found, report = simple
    rows = table(report.with_name("CompReport.sso"), "Composition_Database", "Yr Month").dropna(subset="Exp")
    for number, fleet in ((1, "FISHERY"), (2, "SURVEY1")):
        counts = found[f"expected {kind}_{fleet}_by_sex"]
        theirs = rows[(rows["Kind"] == code) & (rows["Fleet"] == number)].sort_values(["Yr", "Sex", "Bin"])["Exp"]
        assert (counts / counts.sum(axis=(1, 2), keepdims=True)).ravel() == close(theirs)


def test_the_spawning_output_of_petrale_sole_matches():
    # With exact catches, its 50 years of heavy fishing magnify any error in size a thousandfold. So the size is
    # set from the end of its history, and R0 must come out the same.
    model, found, report = at_its_estimates("petrale_simplified", by_depletion=True, with_its_constant=True)
    output, unfished = spawning_output(report, model.coords["year"])
    assert found["B0"] == close(unfished)
    assert found["biomass"] == close(output)


def test_the_constant_that_stock_synthesis_adds_to_a_small_spawning_output_is_listed():
    small, large = (bs.read_stock_synthesis(data(f"stock_synthesis/{x}")) for x in ("petrale_simplified", "simple"))
    assert [any("lacks the 0.1" in note for note in x.notes) for x in (small, large)] == [True, False]
