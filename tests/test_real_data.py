"""The case studies' downloads. Copies of the originals stand in for the network."""

from pathlib import Path

import pandas as pd
import pytest
from helpers import data

from bayes_stock.errors import InputError
from bayes_stock.formats.stock_synthesis.files.folder import read_folder
from case_studies.real_data import ASSESSMENTS, CONVERTERS, SOURCES, assessment, file


@pytest.fixture
def folder():
    return data(".")


@pytest.fixture
def server(folder, monkeypatch, tmp_path):
    """The bytes that each URL gives, to a user with an empty cache and no data folder."""
    pooch = pytest.importorskip("pooch")
    pytest.importorskip("rdata")
    contents = {
        source["url"]: data(f"{stock}/original/{name}").read_bytes()
        for stock, about in SOURCES.items()
        for name, source in about["originals"].items()
    }
    for stock, about in ASSESSMENTS.items():
        contents |= {about["url"] + x: data(f"stock_synthesis/{stock}/{x}").read_bytes() for x in about["sha256"]}
    monkeypatch.setattr(pooch.HTTPDownloader, "__call__", lambda _, url, to, __: Path(to).write_bytes(contents[url]))
    monkeypatch.delenv("BAYES_STOCK_DATA")
    monkeypatch.setenv("BAYES_STOCK_CACHE", str(tmp_path))
    return contents


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(("stock", "name"), [(stock, name) for stock, names in CONVERTERS.items() for name in names])
def test_each_original_converts_to_its_tidy_table(stock, name, folder, server, tmp_path):
    path = file(stock, name)
    assert path == tmp_path / "data" / stock / name
    pd.testing.assert_frame_equal(pd.read_csv(path), pd.read_csv(folder / stock / name), rtol=1e-10, atol=0)


@pytest.mark.parametrize("stock", ASSESSMENTS)
def test_each_assessment_is_downloaded_with_every_file_that_it_needs(stock, server, tmp_path):
    path = assessment(stock)
    assert tmp_path in path.parents
    assert {x.casefold() for x in read_folder(path).used} == {x.name.casefold() for x in path.iterdir()}


def test_an_altered_original_is_refused_and_not_kept(server, tmp_path):
    server[SOURCES["cabezon"]["originals"]["cabezon_ncs_2019.txt"]["url"]] += b"\n"
    with pytest.raises(ValueError, match=r"SHA256 hash .* does not match"):
        file("cabezon", "catch.csv")
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_an_original_is_downloaded_once_and_restores_an_edited_table(server):
    path = file("cabezon", "catch.csv")
    table = path.read_text()
    server.clear()
    path.write_text("year,catch\n")
    assert file("cabezon", "catch.csv").read_text() == table


@pytest.mark.parametrize("name", ["catch.csv", "original/cn.dat", "../reference/fit.json"])
def test_the_data_folder_serves_any_name(name, monkeypatch, tmp_path):
    monkeypatch.setenv("BAYES_STOCK_DATA", str(tmp_path))
    assert file("cabezon", name) == tmp_path / "cabezon" / name


@pytest.mark.parametrize(("stock", "name"), [("cowcod", "catch.csv"), ("cabezon", "index.csv")])
def test_a_table_with_no_converter_asks_for_the_data_folder(stock, name, monkeypatch):
    monkeypatch.delenv("BAYES_STOCK_DATA", raising=False)
    with pytest.raises(InputError, match=f"{stock}/{name} .* Set BAYES_STOCK_DATA"):
        file(stock, name)
