"""Real assessments, imported from Stock Synthesis and run at the defaults: their gradients, wait and memory.

The environment variable ASSESSMENTS may name the only ones to run, and RESULTS a new folder in which to keep them.
"""

import os
import tempfile
from pathlib import Path

from commands import in_imports
from memory import Watcher
from timing import COMMAND, gradient_seconds, process

import bayes_stock as bs
from bayes_stock.gradient.density import Posterior
from bayes_stock.inference.nuts import adaptation
from case_studies import real_data

FOLDERS = {
    "sra": ("petrale_2023", "lingcod_north_2021", "yellowtail_2025", "sablefish_2015"),
    "integrated": (
        *("pacific_hake_2018", "vermilion_snapper", "big_skate_2019"),
        *("petrale_2023", "yellowtail_2025", "lingcod_north_2021"),
    ),
}


def measure(model: str, name: str, project: Path) -> str:
    process(COMMAND, "import", real_data.assessment(name), project, "--model", model)
    watcher, out = Watcher(interval=1.0), project / "results"
    wait, run = in_imports(COMMAND, "run", project / "assessment.toml", "--out", out, watch=watcher)
    result = bs.load(out / "posterior.nc")
    shape = result.group(adaptation.GROUP)
    posterior = Posterior(getattr(bs.models, model)(result.stock, **result.specification.given), checked=False)
    cost = gradient_seconds(posterior, shape["centre"].to_numpy(), shape["factor"].to_numpy())
    each = shape.attrs["gradients"] / result.diagnostics().min_ess_bulk
    return (
        f"{1e6 * cost:5.0f} µs a gradient; {each:4.0f} for each effective draw; "
        f"{result.settings['draws']:5} draws; {run.seconds:4.0f} s, {wait:3.0f} imports; {watcher.peak:4.0f} MB"
        + ("" if run.healthy else "; FAILED")
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(os.environ.get("RESULTS", scratch))
        for model, names in FOLDERS.items():
            # The first run compiles the kernels.
            process(COMMAND, "run", f"models/{model}/assessment.toml", "--out", Path(scratch) / "first")
            for name in (x for x in names if x in os.environ.get("ASSESSMENTS", x)):
                print(f"{model:10} {name:20} {measure(model, name, folder / f'{model}_{name}')}", flush=True)
