"""What a run and its report show of the columns that were read."""

import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT
from matplotlib.figure import Figure

import bayes_stock as bs
from bayes_stock.report import input_plots

TOLD = 'Catch, from catch.csv: summed "North Foreign", "North Shoreside"'


@pytest.fixture
def project(tmp_path):
    shutil.copytree(ROOT / "tests" / "misread" / "year_not_yet_fished", tmp_path / "a")


def test_check_prints_what_was_read_and_that_it_is_in_doubt(command, project):
    _, printed, notes = command("check a/assessment.toml")
    assert TOLD in printed
    assert "may have been misread" in printed
    assert "last_year = 2024" in notes


def test_a_table_that_is_checked_alone_shows_its_change_of_unit(command):
    _, _, notes = command(f"check {ROOT / 'tests' / 'misread' / 'kilograms_from_a_year_on' / 'catch.csv'}")
    assert "from = 2022" in notes


def test_a_run_its_report_and_its_saved_result_all_tell_what_was_read(command, project, tmp_path):
    _, printed, _ = command("run a/assessment.toml --out out --method map --cores 1")
    assert TOLD in printed
    assert bs.load(tmp_path / "out").stock.details.what_was_read()[0].startswith(TOLD)
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8").replace("&#34;", '"')
    first_screen, data = page.partition('<h2 id="advice">')[0], page.partition('<h2 id="data">')[2]
    assert '<a href="#data">what was read' in first_screen
    assert "may have been misread" in first_screen
    for part in (TOLD, "last_year = 2024", "The catch of each fleet, as it was read", "The index survey, as it was"):
        assert part in data


def test_each_series_is_drawn_with_the_numbers_that_were_read(stock_from):
    stock = stock_from(
        catch="year,trawl,line,effort\n2001,5,2,30\n2002,7,1,40\n2003,6,3,35\n",
        index="year,survey,log_se\n2001,4,0.5\n2002,0,\n2003,2,0.1\n",
        mean_length=pd.Series([31.0, 29], [2001, 2003]),
    )
    axes = [draw(ax=Figure().subplots()) for _, draw in input_plots.wanted(stock)]
    drawn = [[np.asarray(line.get_ydata()).tolist() for line in ax.lines] for ax in axes]
    assert drawn == [[[5, 7, 6], [2, 1, 3]], [[30, 40, 35]], [[4, 2], [0]], [[31, 29]]]
    assert axes[2].collections[0].get_segments()[0][:, 1] == pytest.approx([1.501, 10.658], abs=1e-3)
