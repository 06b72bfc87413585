import re

import pytest
from helpers import ROOT

import bayes_stock as bs

PAGES = [
    ROOT / "README.md",
    ROOT / "priors/README.md",
    ROOT / "case_studies/README.md",
    *sorted(ROOT.glob("docs/*.md")),
    *sorted(ROOT.glob("models/*/README.md")),
]
EXAMPLES = {page: re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL) for page in PAGES}


@pytest.mark.parametrize("page", [page for page in PAGES if EXAMPLES[page]], ids=lambda x: str(x.relative_to(ROOT)))
def test_the_examples_run_and_print_numbers(page, monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    exec("\n".join(EXAMPLES[page]), {})
    assert re.search(r"\d", capsys.readouterr().out)


def test_the_api_page_has_every_public_name():
    listed = set(re.findall(r"\w+", (ROOT / "docs/api.md").read_text(encoding="utf-8")))
    assert {*bs.__all__, *bs.plots.__all__, *bs.rules.__all__, *bs.simulation.__all__} - listed == set()
    manual = set(re.findall(r"\w+", " ".join(page.read_text(encoding="utf-8") for page in PAGES)))
    assert {*bs.components.__all__, *bs.priors.__all__, *bs.classical.__all__} - manual == set()


def test_every_link_leads_to_a_file_and_heading():
    for page in PAGES:
        for target, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            path = page.parent / target if target else page
            assert path.exists(), (page, target)
            if heading:
                headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
                assert heading in [title.lower().replace(" ", "-") for title in headings], (page, heading)
