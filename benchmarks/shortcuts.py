"""What each hand-written shortcut saves of the whole wait for a starter, and what checking the shortcuts costs.

Run as a script, this is the ``bayes-stock`` command without the part that its first argument names.
"""

import sys
import tempfile
from functools import cache
from typing import Any

import numpy as np
from timing import STARTERS, process

# The slow ways compile for each model, so every run is made once before it is timed.
TRIED = {
    "sss": ("batches", "fork", "check"),
    "production": ("runner", "batches", "fork", "check"),
}
REPEATS = {"runner": 1, "batches": 1}


def without_runner() -> None:
    """PyTensor compiles the density."""
    from bayes_stock.gradient import density

    density.lower = None


def without_batches() -> None:
    """PyTensor compiles each set of quantities, and finds them one draw at a time."""
    import pytensor

    from bayes_stock.inference.draw_batches import Batch

    @cache
    def compiled(batch: Batch) -> Any:
        inputs, outputs = list(batch._inputs.values()), list(batch._graphs.values())
        return pytensor.function(inputs, outputs, mode="NUMBA", on_unused_input="ignore").copy

    def draws(batch: Batch, count: int, key: list[int], given: Any = None) -> dict[str, np.ndarray]:
        function, rng = compiled(batch)(), np.random.default_rng(key)
        rows = [
            function(*(given[batch._given[x]][row] if x in batch._given else rng.spawn(1)[0] for x in batch._inputs))
            for row in range(count)
        ]
        return dict(zip(batch._graphs, map(np.array, zip(*rows, strict=True)), strict=True))

    Batch.__call__, Batch.check, Batch._vectorise = draws, lambda *_: None, lambda *_: {}


def without_fork() -> None:
    """One process saves the result and draws every figure."""
    from bayes_stock.runtime import forking

    forking._fork = lambda: None


def without_check() -> None:
    """The shortcuts are trusted."""
    from bayes_stock.gradient.density import Posterior
    from bayes_stock.inference.draw_batches import Batch

    Posterior.confirm = lambda *_: True
    Batch.check = lambda batch, *_: setattr(batch, "trusted", set(batch._vectorised))


def wait(name: str, part: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        return process(sys.executable, __file__, part, "run", STARTERS[name], "--seed", 1, "--out", folder).seconds


def main() -> None:
    for name, parts in TRIED.items():
        for part in ("nothing", *(part for part in parts if part in REPEATS)):
            wait(name, part)
        times: dict[str, list[float]] = {part: [] for part in ("nothing", *parts)}
        for turn in range(3):
            for part in (part for part in times if turn < REPEATS.get(part, 3)):
                times[part].append(wait(name, part))
        whole = np.median(times.pop("nothing"))
        print(f"{name}: {whole:.1f} s")
        for part, seconds in times.items():
            print(f"  without the {part}: {np.median(seconds):.1f} s, so it saves {1 - whole / np.median(seconds):.0%}")


if __name__ == "__main__":
    from bayes_stock.cli import main as command

    if (left_out := sys.argv.pop(1)) != "nothing":
        globals()[f"without_{left_out}"]()
    command()
