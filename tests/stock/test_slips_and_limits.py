import io
import re
import subprocess
import sys
import zipfile

import openpyxl
import pandas as pd
import pytest
from helpers import CATCH, LIFE_HISTORY, small_stock, starter

import bayes_stock as bs
from bayes_stock.stock.screening.unit_checks import unit_warnings

CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (1_500_000_000,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (60,) * 2)
from bayes_stock import InputError, read_table
for path in sys.argv[1:]:
    try:
        print(read_table(path).source)
    except InputError as error:
        print(error)
"""


def counts(columns, value=50.0):
    return pd.DataFrame(value, CATCH.index, columns)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"mean_length": pd.Series(420.0, CATCH.index)}, "not one in mm"),
        ({"length_composition": counts([30, 40, 50]), "life_history": LIFE_HISTORY.replace(linf=600)}, "not one in mm"),
        ({"life_history": LIFE_HISTORY.replace(maturity_l50=65, maturity_l95=70)}, "not below linf"),
        ({"life_history": LIFE_HISTORY.replace(weight_a=0.01)}, "g for kg"),
        ({"catch_weight": counts([1, 2, 3], 900), "stock_weight": counts([1, 2, 3], 0.8)}, "in one unit"),
        ({"catch_at_age": counts([1, 2, 3], 200), "catch_weight": counts([1, 2, 3], 900)}, "times the catch"),
        ({"catch_at_age": counts([1, 2, 3, 4], 0.25)}, "proportions, and not counts"),
        ({"catch": CATCH * (1 + 999 * (CATCH.index == 2010))}, "catch in 2010 is .* times any other"),
        ({"life_history": LIFE_HISTORY.replace(k=15)}, "decimal point"),
        ({"life_history": LIFE_HISTORY.replace(longevity=3.5)}, "few would mature"),
        ({"life_history": LIFE_HISTORY.replace(order=None, family="Rajidae")}, "sharks and rays"),
        ({"catch": CATCH.iloc[10:]}, "assumes an unfished stock"),
    ],
)
def test_a_likely_slip_gets_a_warning(changes, message):
    assert bs.models.sss.specify(small_stock()).warnings == ()
    with pytest.warns(bs.AssessmentWarning) as raised:
        bs.models.sss(small_stock(**changes))
    assert re.search(message, " ".join(str(warning.message) for warning in raised))


@pytest.mark.parametrize("names", [("Line (t)", "Trap (t)", "Crew"), ("Line", "Trap", "Crew")])
def test_a_column_that_may_not_be_catch_gets_a_warning(names):
    with pytest.warns(bs.AssessmentWarning, match=f'"{names[2]}" is added to the catch'):
        bs.Stock(catch=pd.DataFrame(dict(zip(names, (CATCH, CATCH / 3, 40), strict=True))))


def test_percentages_without_a_sample_size_get_a_warning():
    with pytest.warns(bs.AssessmentWarning, match="percentages"):
        small_stock(age_composition=counts([1, 2, 3, 4], 25))


@pytest.mark.parametrize("name", bs.models.__all__)
def test_no_starter_looks_like_a_slip(name):
    assert unit_warnings(starter(name).specification.stock) == []


def packed(size):
    content = io.BytesIO()
    with (
        zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("a.xml", "w") as part,
    ):
        for _ in range(size):
            part.write(bytes(1_000_000))
    return content.getvalue()


def far_cell():
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"], book.active["XFD1048576"] = "year", 1
    book.save(content)
    return content.getvalue()


@pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")
def test_oversized_input_is_refused_under_a_cap_on_memory_and_time(tmp_path):
    def wide(count):
        return f"year,{','.join(map(str, range(count)))}\n1990{',1' * count}\n".encode()

    files = [
        ("MB, and the limit is 50", b"year,x\n" + b"1990,1\n" * 8_000_000),
        ("rows, and the limit is 1,000,000", b"year,x\n" + b"1990,1\n" * 7_000_000),
        ("cells, and the limit is 10,000,000", b"year,x\n" + b"1," * 20_000_000),
        ("years, and the limit is 1,000", b"year,x\n" + b"".join(b"%d,1\n" % x for x in range(1001))),
        ("years, and the limit is 1,000", b"year,x\n" + b"".join(b"%d,1\n" % x for x in range(400_000))),
        ("years of age, and the limit is 300", b"age,weight\n" + b"".join(b"%d,1\n" % x for x in range(302))),
        ("length bins, and the limit is 1,000", wide(1001)),
        ("columns, and the limit is 2,000", wide(100_000)),
        ("MB when unpacked", packed(260)),
        ("cells, and the limit is 10,000,000", far_cell()),
    ]
    paths = [tmp_path / f"{number}.csv" for number in range(len(files))]
    for path, (_, content) in zip(paths, files, strict=True):
        path.write_bytes(content)
    lines = subprocess.run([sys.executable, "-c", CAPPED, *paths], capture_output=True, text=True, check=True).stdout
    for (limit, _), line in zip(files, lines.splitlines(), strict=True):
        assert limit in line


def test_too_many_ages_or_draws_are_refused_at_once():
    with pytest.raises(bs.InputError, match="limit is 300"):
        bs.Stock(catch_at_age=counts(range(302)))
    long = small_stock(catch=pd.Series(range(1, 1001), range(1000, 2000)))
    with pytest.raises(bs.InputError, match=r"10,000,000 draws would need about [\d,.]+ GB"):
        bs.fit(bs.models.sss(long), draws=10_000_000)
