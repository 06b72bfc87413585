"""The report's prior explorer: its size, the time of each update, and its median OFL beside that of a refit.

Each prior's centre is moved each way to the last step at which the page gives a figure. It needs chromedriver.
"""

import shutil
import tempfile
from pathlib import Path

import numpy as np
from explorer_page import Page, chrome
from timing import STARTERS

import bayes_stock as bs
from bayes_stock.checks.refitting import refit
from bayes_stock.workflow.assessment import read_assessment

# The starter, its prior, and any draws in place of the default.
CASES = (("production", "r", None), ("sss", "M", None), ("sra", "M", None), ("sra", "M", 12_000))


def compare(page: Page, result: bs.Result, name: str) -> None:
    waits = []
    for positions in (np.linspace(0, -4, 81), np.linspace(0, 4, 81)):
        figures = []
        for position in positions:
            waits.append(page.move(f"{name} centre", position))
            figures += [(position, ofl, page.lines(), page.status())] if (ofl := page.ofl()) else []
        position, ofl, lines, status = figures[-1]
        again = float(refit(result, lines, progress=False, cores=1).ofl().median())
        print(
            f"  {name} {position:+.2f} sd: {ofl / again - 1:+.1%} from the refit's {again:,.0f}. {status}", flush=True
        )
    print(f"  An update takes {np.median(waits):.0f} ms, and at most {max(waits):.0f} ms")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, chrome(shutil.which("chromedriver"), Path(folder)) as browser:
        for model, name, draws in CASES:
            result = read_assessment(STARTERS[model]).run(progress=False, cores=1, draws=draws)
            bs.write_report(result, path := Path(folder) / "report.html")
            size, median = path.stat().st_size / 1e6, float(result.ofl().median())
            print(f"{model}: {result.ofl().size:,} draws, a median OFL of {median:,.0f}, {size:.2f} MB", flush=True)
            browser.get(path.as_uri())
            compare(Page(browser), result, name)
