import os
import shutil

import pytest


@pytest.fixture(scope="session")
def browser(tmp_path_factory):
    from explorer_page import chrome

    if not (driver := shutil.which("chromedriver")):
        if os.environ.get("CI"):
            pytest.fail("chromedriver is not installed")
        pytest.skip("chromedriver is not on the PATH")
    with chrome(driver, tmp_path_factory.mktemp("profile")) as opened:
        yield opened
