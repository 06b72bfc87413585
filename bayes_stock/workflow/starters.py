"""The starter projects under models/."""

from pathlib import Path

from bayes_stock.errors import InputError, refuse_unknown
from bayes_stock.runtime.drafts import replacing
from bayes_stock.runtime.locations import bundled


def copy_starter(model: str, folder: Path) -> list[Path]:
    """Copy a model's starter into a folder. No file there is overwritten."""
    starters = sorted(path.parent.name for path in bundled("models").glob("*/*.toml"))
    refuse_unknown([model], starters, "init", "starter")
    sources = sorted(path for path in (bundled("models") / model).iterdir() if path.suffix in (".toml", ".csv", ".dat"))
    targets = [folder / source.name for source in sources]
    for target in filter(Path.exists, targets):
        raise InputError(f"{target} exists already, and init overwrites nothing. Choose another folder.")
    with replacing(*targets) as drafts:
        for source, draft in zip(sources, drafts, strict=True):
            draft.write_bytes(source.read_bytes())
    return targets
