"""Failed formulas and merged cells."""

import io
import zipfile

import openpyxl
import pytest

import bayes_stock as bs


def workbook(rows, *merged):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(content)
    return content.getvalue()


@pytest.mark.parametrize(("cell", "said"), [("#DIV/0!", "#DIV/0!"), ("#REF!", "#REF!"), ("=B2*2", "a formula with no")])
def test_a_failed_formula_is_named_in_a_note_and_in_a_refusal(stock_from, cell, said):
    content = workbook([["year", "x"], [2001, 5], [2002, cell], [2003, 7]])
    stock = stock_from(index=content)
    assert list(stock.index.index) == [2001, 2003]
    assert f"Cell B3 holds {said}" in stock.notes[0]
    with pytest.raises(bs.InputError, match=f"2002.*missing.*Cell B3 holds {said}"):
        stock_from(catch=content)


def test_a_failed_formula_in_an_open_document_is_named(stock_from):
    def row(*cells):
        inside = "".join(f"<table:table-cell {x}</text:p></table:table-cell>" for x in cells)
        return f"<table:table-row>{inside}</table:table-row>"

    text, number = 'office:value-type="string"><text:p>{}', 'office:value-type="float" office:value="{0}"><text:p>{0}'
    failed = (
        'table:formula="of:=1/0" office:value-type="string" office:string-value="" c:value-type="error"><text:p>#DIV/0!'
    )
    rows = (
        row(*map(text.format, ("year", "x"))) + row(*map(number.format, (2001, 5))) + row(number.format(2002), failed)
    )
    spaces = " ".join(f'xmlns:{x}="urn:{x}"' for x in ("office", "table", "text", "c"))
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml", f'<office:x {spaces}><table:table table:name="a">{rows}</table:table></office:x>'
        )
    assert "Cell B3 holds #DIV/0!" in stock_from(index=content.getvalue()).notes[0]


def test_an_error_saved_as_text_is_not_taken_for_a_comment(stock_from):
    with pytest.raises(bs.InputError, match='row 3: "#REF!"'):
        stock_from(index="year,x\n2001,5\n#REF!,6\n2003,7\n")


@pytest.mark.parametrize(
    ("rows", "merged"),
    [
        ([["Year", "Catch (t)", None], [None, "pots", "nets"], [2001, 50, 20], [2002, 65, 30]], ["A1:A2", "B1:C1"]),
        ([["Year", "Catch (t)", None], [None, "pots", "nets"], [2001, 50, 20], [2002, 65, 30]], ["B1:C1"]),
        ([["Catch by year"], ["Year", "pots", "nets"], [2001, 50, 20], [2002, 65, 30]], ["A1:C1"]),
        ([["Year", "pots", "nets"], [], [2001, 50, 20], [2002, 65, 30]], ["A1:A2", "B1:B2", "C1:C2"]),
        (
            [["year", "gear", "t"], [2001, "pots", 50], [None, "nets", 20], [2002, "pots", 65], [None, "nets", 30]],
            ["A2:A3", "A4:A5"],
        ),
        ([["Gear", "Year", None], [None, 2001, 2002], ["pots", 50, 65], ["nets", 20, 30]], ["A1:A2", "B1:C1"]),
        (
            [
                ["gear", 2001, None, 2002, None],
                [None, "Q1", "Q2", "Q1", "Q2"],
                ["pots", 25, 25, 60, 5],
                ["nets", 20, 0, 1, 29],
            ],
            ["A1:A2", "B1:C1", "D1:E1"],
        ),
    ],
)
def test_merged_headings_and_years_are_read(stock_from, rows, merged):
    fleets = stock_from(catch=workbook(rows, *merged)).catch_by_fleet
    assert fleets.to_dict() == {"pots": {2001: 50, 2002: 65}, "nets": {2001: 20, 2002: 30}}


def test_a_merged_heading_says_what_the_columns_under_it_are(stock_from):
    rows = [["Year", "Landings", None, "TAC", None], [None, "north", "south", "north", "south"], [2001, 50, 20, 60, 25]]
    assert stock_from(catch=workbook(rows, "A1:A2", "B1:C1", "D1:E1")).catch[2001] == 70
    rows = [["Year", "Dive", None, "Video", None], [None, "index", "CV", "index", "CV"], [2001, 5, 0.1, 8, 0.2]]
    stock = stock_from(index=workbook(rows, "A1:A2", "B1:C1", "D1:E1"))
    assert stock.index_se.loc[2001].to_dict() == pytest.approx({"Dive index": 0.1, "Video index": 0.198}, abs=1e-3)


def test_a_value_that_spans_two_years_is_not_counted_twice(stock_from):
    with pytest.raises(bs.InputError, match=r"2002.*missing"):
        stock_from(catch=workbook([["year", "t"], [2001, 50], [2002], [2003, 7]], "B2:B3"))
