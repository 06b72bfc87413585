"""With Stock Synthesis's own estimates put in, `integrated` must give its results."""

import shutil

import pandas as pd
import pytest
from helpers import data

import bayes_stock as bs
from bayes_stock.checks.verification import differences, verification
from bayes_stock.formats.stock_synthesis.files.folder import read_folder
from bayes_stock.formats.stock_synthesis.translation.project import translate

SERIES = {"spawning_output", "recruits", "OFL"}


@pytest.mark.parametrize(
    ("name", "components"),
    [
        ("simple_small", "Equil_catch Survey Length_comp Age_comp Size_at_age Recruitment"),
        ("simple_with_discard", "Survey Length_comp Age_comp Discard Mean_body_wt Size_at_age Recruitment"),
        ("vermilion_rockfish_wa_2021", "Length_comp Age_comp Recruitment"),
    ],
)
def test_series_and_likelihoods_match_to_a_thousandth(name, components):
    worst = differences(verification(translate(read_folder(data(f"stock_synthesis/{name}")))))
    assert set(worst.index) == SERIES | {f"likelihood_{x}" for x in components.split()}
    assert worst["difference"].abs().max() < 1e-3


@pytest.fixture
def copied(tmp_path):
    """Without its long reports."""
    leaving = shutil.ignore_patterns("*Report.sso")
    folder = shutil.copytree(data("stock_synthesis/simple_small"), tmp_path / "model", ignore=leaving)
    for path in (folder, *folder.iterdir()):
        path.chmod(0o700)
    return folder


def test_the_command_shows_a_model_that_differs(copied, command, tmp_path):
    estimates = (copied / "ss3.par").read_text().split("\n")
    at = next(j for j, line in enumerate(estimates) if line.startswith(("# SRparm[1]", "# SR_parm[1]"))) + 1
    estimates[at] = str(float(estimates[at]) + 0.1)
    (copied / "ss3.par").write_text("\n".join(estimates))
    status, output, _ = command("import model project --verify")
    assert (status, "not quite the folder's model" in output) == (0, True)
    first = pd.read_csv(tmp_path / "project/verification.csv").iloc[0]
    assert first["ours"] / first["theirs"] == pytest.approx(1.1052, rel=1e-3)
    assert (tmp_path / "project/verification.png").read_bytes().startswith(b"\x89PNG")


def test_without_estimates_nothing_is_written(copied, command, tmp_path):
    (copied / "ss3.par").unlink()
    status, _, error = command("import model project --verify")
    assert (status, "has no .par file" in error, (tmp_path / "project").exists()) == (2, True, False)


def test_the_constant_that_stock_synthesis_adds_to_a_small_spawning_output_is_listed():
    small, large = (bs.read_stock_synthesis(data(f"stock_synthesis/{x}")) for x in ("petrale_simplified", "simple"))
    assert [any("lacks the 0.1" in note for note in x.notes) for x in (small, large)] == [True, False]
