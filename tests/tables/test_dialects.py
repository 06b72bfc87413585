"""Files as people save them give the same numbers as a clean one."""

import datetime
import io
import math
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayes_stock as bs

pytestmark = pytest.mark.filterwarnings("ignore::bayes_stock.AssessmentWarning")

CATCH = {1990: 1200.5, 1991: 0, 1992: 30}
AGES = "year,1,2,3\n1990,5,0,2\n1991,4,3,1\n"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("dialects") / "table.csv"

    def saved(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return saved


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


CATCHES = {
    "byte-order mark": "\ufeffyear,catch\n1990,1200.5\n1991,0\n1992,30",
    "UTF-16 without a mark": "year\tcatch\r\n1990\t1200.5\r\n1991\t0\r\n1992\t30\r\n".encode("utf-16-le"),
    "code page 1252": "Année;Pêche\n1990;1\xa0200,5\n1991;0\n1992;30\n".encode("cp1252"),
    "code page 1251": "Год;Вылов\n1990;1200,5\n1991;0\n1992;30\n".encode("cp1251"),
    "spaces and decimal commas": "Catch by year in tonnes\nyear catch\n1990 1200,5\n1991 0\n1992 30\n1992 is not final",
    "Excel's hint": "sep=;\nYEAR ;  Landings (t)\n1990;1.200,5\n1991;0\n1992;30\n",
    "titles and notes": "Table 2,Year,\n,,\n,Yr,Catch\n,1990,1200.5\n,,\n,1991,0\n,1992,30\n,Total,1230.5\n1) "
    "ICES 2020",
    "a total without a label": "year,catch\n1990,1200.5\n1991,0\n1992,30\n,1230.5\n",
    "a header in a comment": "# made by hand\n# year catch\n1990 1200.5\n1991 0\n1992 30\n",
    "write.table": '"year" "catch"\n"1" 1990 1200.5\n"2" 1991 0\n"3" 1992 30\n',
    "years as row names": '"","x"\n"1990",1200.5\n"1991",0\n"1992",30\n',
    "ICES": "ID,Year,Landings,Discards,Catch\n1,1990,1000,200.5,1200.5\n2,1991,0,0,0\n3,1992,20,10,30\n,,,,0\n",
    "a unit apart": "Year  Catch (t)\n1990 1200.5\n1991 0\n1992 30\n",
    "Lowestoft": "t\n1 2\n1990 1992\n1 1\n5\n1200,5\n0\n30\n",
    "no header": "1990,1200.5\n1991,0\n1992,30\n",
    "dates": "Date,catch\n1990-01-01 00:00:00,1200.5\n31/12/1991,0\n1-Jul-1992,30\n",
    "seasons": "Season,catch\n1990/91,1200.5\n1991-1992,0\n1992–93,30\n",
    "years last and backward": "catch,year\n30,1992*\n0,1991.0\n1200.5,1990\n",
    "wide": "Landings\nYear,1990,1991,1992\nCatch,1200.5,0,30\n",
    "wide by fleet": "fleet,X1990,X1991,X1992\ntrawl,1000,0,30\nline,200.5,0,0\nTotal,1200.5,0,30\n",
    "long": "year,gear,species,t\n1990,trawl,cod,1000\n1990,line,cod,200.5\n1991,trawl,cod,0\n1992,trawl,cod,30\n",
    "workbook": workbook(
        a=[["Landings"], [], [None, "Year", "t"], [None, 1990, 1200.5], [None, 1991, 0], [None, 1992, "30"]], b=[]
    ),
    "workbook of dates": workbook(a=[["date", "t"], *([datetime.date(year, 6, 30), x] for year, x in CATCH.items())]),
}


@pytest.mark.parametrize("form", CATCHES)
def test_a_catch_history_is_the_same_in_every_form(saved, form):
    assert bs.Stock(catch=saved(CATCHES[form])).catch.to_dict() == CATCH


@pytest.mark.parametrize(
    "content",
    [
        '"","Year","X1","X2","X3."\n"1",1990,5,0,2\n"2",1991,4,3,1\n',
        "Year/Age,Age 1,Age 2,Age 3+,Total\n1990,5,0,2,7\n1991,4,3,1,8\n",
        "year,a1,a2,a3+\n1990,5,0,2\n1991,4,3,1\nAll,9,3,3\n",
        "Age,Year,\n,1990,1991\n1,5,4\n2,0,3\n+gp,2,1\n",
        "age,1990,1991\n1,5,4\n2,0,3\n3+,2,1\nTotal,7,8\n",
        "year,age,number\n1991,3+,1\n1990,1,5\n1990,3+,2\n1991,1,4\n1991,2,3\n",
    ],
)
def test_ages_are_the_same_in_every_form(saved, content):
    for key in ("catch_at_age", "age_composition"):
        clean = getattr(bs.Stock(**{key: saved(AGES)}), key)
        pd.testing.assert_frame_equal(getattr(bs.Stock(**{key: saved(content)}), key), clean)


@pytest.mark.parametrize("blank", ["", "NA", "n/a", "NaN", "#N/A", "-", ".", "NULL", "n.d."])
def test_a_missing_value_is_a_gap_in_an_index_and_never_a_zero_catch(saved, blank):
    path = saved(f"year,x\n1990,2\n1991,{blank}\n1992,3\n")
    assert list(bs.Stock(index=path).index.index) == [1990, 1992]
    with pytest.raises(bs.InputError, match=r"row 3: .* 1991 .* missing"):
        bs.Stock(catch=path)


def test_indices_in_long_form_stay_apart_even_if_their_years_do_not_overlap(saved):
    path = saved("year,index,value,se\n1990,old,1,0.1\n1991,old,2,0.2\n1992,new,70,0.3\n")
    stock = bs.Stock(index=bs.read_table(path, columns=["value"]), index_se=bs.read_table(path, columns=["SE"]))
    assert stock.index.stack().dropna().to_dict() == {(1990, "old"): 1, (1991, "old"): 2, (1992, "new"): 70}
    assert stock.index_se["new"][1992] == 0.3


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("year,x\n1990,5\n1991,-999\n", r"row 3: .*-999, which is ambiguous.*missing=\[-999\]"),
        ("year,x\n1990,5\n1991,-1.0\n", r"missing=\[-1\]"),
        ("year;x\n1990;1.234\n", r'ambiguous.*decimal="\."'),
        ("year;x\n1990;1.5\n1991;2,5\n", "another decimal mark"),
        ("year,x\n1990,12,5\n1991,13,5\n", "has 3 cells"),
        ("year a b\n1990 1 2\n1991 3\n", "has 2 cells"),
        ("year,x\n1990,5\n1991,6\n199Z,7\n", "not a whole year"),
        ("year,x\n1990,5\n1991,6\n,7\n", "not a whole year"),
        ("year,x\n1990/95,5\n", "not a whole year"),
        ('year,x,note\n1990,5,"a\n1991,6,b\n', "a quote runs on"),
        ("year,x,note\n1990,5,old\n1990,6,revised\n", "1990 appears twice"),
        ("stock,year,x\ncod,1990,5\nhake,1990,6\n", "bayes-stock batch"),
        ("year,x,unit\n1990,5,t\n1991,6000,kg\n", "one unit"),
        ("year,trawl (t),line (kg)\n1990,5,6000\n", "kg and t"),
        ("Year,Catch,Area\n2018,100,27\n", '"Area" does not look like catch'),
        ("fleet,2000,,2001,\nA,1,2,3,4\n", "column 3 has values but no year"),
        ("year,source,catch\n2018,FAO,100\n2018,National,102\n", "appears twice"),
        ("year,catch,source\n2020,1,WG\n2021a,130,WG\n", "not a whole year"),
        ("year,a,b\n2019,1,2\n2020,confidential,confidential\n", "not a number"),
        ("Jahr\tFang\n2018\t1.234\n2019\t987\n", "ambiguous"),
        ("t\n1 2\n2000 2001\n1 1\n5\n1,234\n2,345\n", "ambiguous"),
        ("Year,2000a,2001,2002,2003\nCatch,1,2,3,4\n", "not a whole year"),
        ("fleet,2000,2001\nA,1,2\nfleet,2002,2003\nA,1,2\n", "another block"),
        ("Year,Trawl ('000 t),Line (t)\n2000,10,1000\n", "t and thousand t"),
        ("Year,Trawl,Line\n,t,kg\n2000,10,1000\n", "kg and t"),
        ("Year,x\n2000,1\n2001-05,15\n", "not a whole year"),
        ("1,100\n2,150\n3,120\n4,90\n5,80\n", "looks like lengths"),
        (workbook(a=[["year", "x"], [1990, 1]], b=[["year", "x"], [1990, 2]]), 'sheets a, b. .*sheet="a"'),
        (workbook(a=[["year", "x"]])[:300], "damaged"),
    ],
)
def test_what_could_be_misread_is_refused(saved, content, message):
    with pytest.raises(bs.InputError, match=message):
        bs.Stock(catch=saved(content))


@pytest.mark.parametrize(
    "content",
    [
        "length,count\n11,1\n12,2\n13,0\n14,3\n",
        "11\n12\n12\n14\n14\n14\n",
        "year,length\n1,11\n1,12\n1,12\n1,14\n1,14\n1,14\n",
        "year,n,10.5-11.5,11.5-12.5,12.5-13.5,13.5-14.5\n1,6,1,2,0,3\n",
    ],
)
def test_lengths_are_the_same_in_every_form(saved, content):
    assert bs.Stock(length_composition=saved(content)).length_composition.loc[1].to_dict() == {
        11: 1,
        12: 2,
        13: 0,
        14: 3,
    }


def test_an_index_and_its_errors_are_told_apart(saved):
    path = saved("year,CPUE,CPUE (SE)\n2000,1.2,0.2\n2001,0.9,0.3\n")
    assert bs.Stock(index=bs.read_table(path, columns=["cpue"]), index_se=path).index_se["CPUE"].tolist() == [0.2, 0.3]
    assert bs.Stock(index=path).index_se["CPUE"].tolist() == [0.2, 0.3]


def test_options_settle_a_code_and_a_sheet(saved):
    assert math.isnan(bs.read_table(saved("year,x\n1990,-999\n"), missing=[-999]).values[0][0])
    path = saved(workbook(First=[["year", "x"], [1990, 1]], Second=[["year", "x", "y"], [1990, 1.234, "2,5"]]))
    assert [bs.read_table(path, sheet=x).values for x in ("first", 2)] == [[[1]], [[1.234, 2.5]]]


@st.composite
def dialects(draw):
    """A table of random numbers, and a file that holds it."""
    years = draw(st.lists(st.integers(1950, 1975), min_size=3, max_size=8, unique=True))
    names = draw(st.lists(st.sampled_from(["trawl", "Long line", "pêche", "B_2"]), min_size=1, max_size=3, unique=True))
    cell = st.none() | st.integers(0, 10**9).map(lambda x: x / 100)
    values = [[draw(cell.filter(lambda x, i=i: i or x is not None)) for _ in names] for i in range(len(years))]
    delimiter, decimal, grouped = draw(st.sampled_from(",;\t |")), draw(st.sampled_from(".,")), draw(st.booleans())
    marks = str.maketrans(",.", draw(st.sampled_from([" ", "'", ",."[decimal == ","]])) + decimal)
    blank = draw(st.sampled_from(["NA", "nan", "-", *[""] * (delimiter != " ")]))
    spell = draw(st.sampled_from(["{}", "{}-01-01", "15/06/{}", "{}/{}"]))
    text = [
        [blank if x is None else format(x, ",.2f" if grouped else ".2f").translate(marks) for x in row]
        for row in values
    ]
    labels, key = [spell.format(year, year + 1) for year in years], draw(st.sampled_from(["year", "YEAR", "Yr"]))
    rows = [[key, *names], *([label, *row] for label, row in zip(labels, text, strict=True))]
    if (form := draw(st.sampled_from(["plain", "wide", "long"]))) == "wide":
        rows = list(zip(*rows, strict=True))
    elif form == "long" and len(names) > 1:
        rows = [
            [key, "fleet", "x"],
            *([row[0], *pair] for row in rows[1:] for pair in zip(names, row[1:], strict=True)),
        ]
    quoted, pad = draw(st.booleans()), draw(st.sampled_from(["", " "])) * (delimiter != "\t")
    lines = [(delimiter + pad).join(f'"{x}"' if quoted or delimiter in x else x for x in row) for row in rows]
    lines = [
        *draw(st.sampled_from([[], ["Catches, all areas", ""]])),
        *lines,
        *draw(st.sampled_from([[], ["", "Source: logbooks"]])),
    ]
    content = draw(st.sampled_from(["\n", "\r\n", "\r"])).join(lines)
    table = pd.DataFrame(values, years, names, dtype=float).sort_index()
    return table, content.encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))


@settings(max_examples=400)
@given(dialects())
def test_a_random_table_in_a_random_dialect_is_read_back(saved, dialect):
    table, content = dialect
    found = bs.read_table(saved(content)).to_frame()
    assert (list(found.index), list(found)) == (list(table.index), list(table))
    np.testing.assert_array_equal(found, table)


@st.composite
def damaged(draw):
    """A valid file with some of its bytes changed."""
    peers = [
        "Name,x\nYear,1990,1991\nCatch,1,2\nSteepness,0.7\nMaximum age,3\nCAA 1990,1,2,3\nCAL_bins,1,2,3\nCAL "
        "1990,1,2,3"
    ]
    peers += [
        "t\n1 2\n1990 1991\n1 2\n1\n1 2\n3 4\n",
        "2010,2011\n1,2\n3,4\n5,\n6,\n",
        "stock,yr,ct,bt\na,1990,1,2\nb,1990,3,\n",
    ]
    content = draw(st.sampled_from([*CATCHES.values(), AGES, *peers]))
    content = bytearray(content.encode() if isinstance(content, str) else content)
    for _ in range(draw(st.integers(1, 4))):
        at, piece = (
            draw(st.integers(0, len(content))),
            st.sampled_from([b"", b",", b"\n", b'"', b" ", b"0", b"-", b"e9", b"#", b"age"]),
        )
        content[at : at + draw(st.integers(0, 12))] = draw(piece | st.binary(max_size=3))
    return bytes(content)


@settings(max_examples=500)
@given(st.binary(max_size=200) | damaged())
def test_any_bytes_give_a_table_or_an_input_error(saved, content):
    from bayes_stock.cli.recognition import describe_sheet
    from bayes_stock.tables import read_sheet

    path, keys = (
        saved(content),
        ("catch", "index", "age_composition", "catch_at_age", "length_composition", "index_at_age"),
    )
    readers = [lambda key=key: bs.Stock(**{key: path}) for key in keys]
    for reader in (*readers, lambda: describe_sheet(read_sheet(path)), lambda: bs.read_dlmtool(path)):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", bs.AssessmentWarning)
            try:
                outcome = reader()
            except bs.InputError as error:
                outcome = str(error)
        assert outcome
