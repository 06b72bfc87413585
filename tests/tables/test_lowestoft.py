import numpy as np
import pandas as pd
import pytest
from helpers import data, real

import bayes_stock as bs

HEADER = "Catch numbers\n1 2\n2001 2003\n1 3\n"
SURVEYS = """Tuning
102
Spring  survey
2001 2002
1 1 0.0 0.25
1 2
2 10 -1
4 20 8
2002 trip
2003 2003
1 1 0.5 1
2 3
1 5 6
"""


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "file.dat").write_text(text)
        return tmp_path / "file.dat"

    return save


@pytest.mark.parametrize(
    "body",
    [
        "1\n1.5 2 3\n4 5 6\n7 8 9\n",
        "1 layout\n\n1.5\t2\t3\t\n4\t5\t6 # a remark\n7\t8\t9\nFrom the 2004 report\n",
        "1,,\n1.5,2,3\n4,5,6\n7,8,9\n",
        "1\n1,5 2 3\n4 5 6\n7 8 9\n",
        "1\n1.5 2\n3\n4 5\n6\n7 8\n9\n",
        "1\n1.5 2 3 0\n4 5 6 0\n7 8 9 0\n",
    ],
)
def test_a_table_reads_the_same_however_it_is_laid_out(saved, body):
    assert bs.read_table(saved(HEADER + body)).to_csv() == "year,1,2,3\n2001,1.5,2,3\n2002,4,5,6\n2003,7,8,9\n"


@pytest.mark.parametrize(
    ("body", "values"),
    [("2\n1 2 3\n", [[1, 2, 3]] * 3), ("3\n0.2\n", [[0.2] * 3] * 3), ("5\n1\n2\n3\n", [[1], [2], [3]])],
)
def test_the_short_layouts_are_spread_out(saved, body, values):
    assert bs.read_table(saved(HEADER + body)).values == values


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("1\n1 2 3\n7 8 9\n", "row 3: the header calls for 3 rows of 3 numbers, and there are 2"),
        ("1\n1 2 3\n4 5\n6 7 8 9\n", "row 7 begins with 2 numbers"),
        ("1\n1 2 3\n4 x 6\n7 8 9\n", "row 7 begins with 1 numbers"),
        ("1\n2001 1 2 3\n2002 4 5 6\n2003 7 8 9\n", None),
        ("4\n1 2 3\n", "row 5: the layout code is 4"),
    ],
)
def test_a_table_that_disagrees_with_its_header_is_refused(saved, body, message):
    with pytest.raises(bs.InputError, match=message or "row 6 begins with its year"):
        bs.read_table(saved(HEADER + body))


def test_surveys_come_with_their_names_and_timing_and_are_divided_by_effort(saved):
    stock = bs.Stock(index_at_age=saved(SURVEYS))
    np.testing.assert_equal(stock.index_at_age["Spring survey"].to_numpy(), [[5, np.nan], [5, 2]])
    assert stock.index_timing == {"Spring survey": 0.125, "2002 trip": 0.75}
    with pytest.raises(bs.InputError, match="Give its path as index_at_age"):
        bs.Stock(index=saved(SURVEYS))


def test_the_cod_files_hold_what_their_plain_tables_do():
    for key, table in real.north_sea_cod().tables().items():
        plain = pd.read_csv(data(f"north_sea_cod/{key.replace('index_at_age.', 'index_')}.csv"), index_col=0)
        assert table.to_numpy() == pytest.approx(plain.to_numpy())
        assert list(table.index) == list(plain.index)


@pytest.mark.filterwarnings("ignore::bayes_stock.AssessmentWarning")
def test_a_survey_of_biomass_becomes_an_index_beside_those_by_age(saved):
    path = saved(SURVEYS + "Eggs\n2001 2003\n1 1 0.2 0.4\n-1 -1\n1 900\n1 -1\n2 1400\n")
    for stock in (bs.Stock(index_at_age=path), bs.Stock(index=path, index_at_age=path)):
        assert list(stock.index_at_age) == ["Spring survey", "2002 trip"]
        assert stock.index["Eggs"].to_dict() == {2001: 900, 2003: 700}
        assert stock.replace(name="Copy").timing("Eggs", 0) == pytest.approx(0.3)
