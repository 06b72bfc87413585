"""A headless browser, and a report's prior explorer worked as a reader would work it. The tests use these too."""

import os
import re
import tomllib
from pathlib import Path
from typing import Any

from selenium import webdriver


def chrome(driver: str, profile: Path) -> webdriver.Chrome:
    options = webdriver.ChromeOptions()
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in (*flags.split(), "disable-sync", f"user-data-dir={profile}", *["no-sandbox"] * as_root):
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    return webdriver.Chrome(options, webdriver.ChromeService(driver))


_MOVE = """
const [name, value] = arguments;
const named = (x) => (x.ariaLabel ?? x.labels[0].textContent) === name;
const slider = [...document.querySelectorAll("input[type=range]")].find(named);
const start = performance.now();
slider.value = value;
slider.dispatchEvent(new Event("input", { bubbles: true }));
document.body.getBoundingClientRect();
return performance.now() - start;
"""


class Page:
    """The explorer that is open in a browser."""

    def __init__(self, browser: webdriver.Chrome) -> None:
        self.browser = browser

    def _texts(self, selector: str) -> list[str]:
        script = "return [...document.querySelectorAll(arguments[0])].map(x => x.ariaLabel ?? x.textContent)"
        return self.browser.execute_script(script, selector)

    def sliders(self) -> list[str]:
        return self._texts("fieldset input")

    def move(self, name: str, position: float) -> float:
        """Returns the milliseconds until the page is laid out again."""
        return self.browser.execute_script(_MOVE, name, position)

    def reset(self) -> None:
        self.browser.execute_script("document.querySelector('#explorer button').click()")

    def status(self) -> str:
        return self._texts("[role=status]")[0]

    def ofl(self) -> float | None:
        found = re.search(r"Median OFL ([\d,.]+)", self.status())
        return found and float(found[1].replace(",", ""))

    def column(self, number: int) -> list[str]:
        """The table's figures: 1 as fitted, and 2 now."""
        return self._texts(f"#explorer th[scope=row] ~ td:nth-of-type({number})")

    def lines(self) -> dict[str, Any]:
        """The lines for a refit, by section."""
        return tomllib.loads(self._texts("#explorer pre")[0])
