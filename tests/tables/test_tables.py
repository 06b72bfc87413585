import pandas as pd
import pytest
from helpers import LIFE_HISTORY
from hypothesis import given
from hypothesis import strategies as st

import bayes_stock as bs

pytestmark = pytest.mark.filterwarnings("ignore::bayes_stock.AssessmentWarning")


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.csv"

    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return bs.read_table(path, **options)

    return read


@pytest.mark.parametrize(
    "content",
    [
        "year,catch\n1990,1200.5\n1991,0\n",
        "Yr ; catch\r\n1991;0\r\n1990;1.200,5\r\n",
        "year\tcatch\n1990.0\t1 200.5\n1991.0\t0\n".encode("utf-16"),
        '"","year","catch"\n"1",1990,"1,200.5"\n"2",1991,0\n',
        "Landings, in t\n\nyear   catch\n1990   1200.5\n1991   0\nTotal  1200.5\n",
        "year,catch,remarks\n1990,1200.5,revised in 2003\n1991,0,\n",
    ],
)
def test_the_same_numbers_are_read_however_they_were_saved(read, content):
    assert read(content).to_csv() == "year,catch\n1990,1200.5\n1991,0\n"


def test_an_ambiguous_number_is_refused_until_an_option_settles_it(read):
    content = 'year,catch\n1990,"1,234"\n'
    with pytest.raises(bs.InputError, match=r"could be 1234 or 1\.234"):
        read(content)
    assert [read(content, decimal=mark).values for mark in ".,"] == [[[1234]], [[1.234]]]


def test_a_column_of_numbers_with_units_is_refused_and_not_dropped(read):
    with pytest.raises(bs.InputError, match='row 2: "5 t"'):
        read("year,trawl,line\n1990,3,5 t\n")


@given(st.binary(max_size=60) | st.text('year,;\t "\n0129.-e', max_size=60).map(lambda text: "year,x\n" + text))
def test_any_content_gives_a_table_or_an_input_error(read, content):
    try:
        table = read(content)
    except bs.InputError as error:
        message = str(error)
    else:
        message = table.source
    assert message.startswith("table.csv")


def test_fleets_are_summed_and_their_total_is_not_counted_twice():
    fleets = pd.DataFrame({"year": [1990, 1991], "trawl": [1, 2], "line": [10, 0]})
    for table in (fleets, fleets.assign(Total=[11, 2]), fleets.set_index("year").sum(axis=1)):
        assert bs.Stock(catch=table).catch.to_dict() == {1990: 11, 1991: 2}


@pytest.mark.parametrize(
    ("catch", "message"),
    [
        (pd.DataFrame({"year": [1, 2], "catch": [1, 2], "foreign": [3, 4]}), "does not look like catch"),
        (pd.Series([1.0, 2.0]), "has no years"),
        (pd.Series([1.0, None, 2.0], [1990, 1991, 1992]), "year 1991 .* missing"),
        (pd.Series([0, 0], [1990, 1991]), "every catch is zero"),
        ([1, 2], "is a list"),
    ],
)
def test_what_is_not_a_catch_history_is_refused(catch, message):
    with pytest.raises(bs.InputError, match=message):
        bs.Stock(catch=catch)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"k": -0.1}, "k is -0.1"),
        ({"maturity_l95": 30}, "needs a smaller maturity_l50"),
        ({"maturity_l50": 350, "maturity_l95": 430}, "same unit"),
        ({"weight_a": None}, "needs weight_a"),
        ({"M": 0.2}, r"under \[priors\]"),
    ],
)
def test_an_impossible_life_history_is_refused(changes, message):
    with pytest.raises(bs.InputError, match=message):
        LIFE_HISTORY.replace(**changes).require_biology()


def test_a_row_of_units_is_left_out_with_a_note(tmp_path):
    (tmp_path / "catch.csv").write_text("year,catch\n,(t)\n2000,5\n")
    table = bs.read_table(tmp_path / "catch.csv")
    assert (table.values, table.notes) == ([[5]], ('Row 2 is not data, and was left out: "(t)"',))
