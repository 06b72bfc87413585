"""No module of a subpackage imports another that leads back to it, even in a function or only for its types."""

import ast
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name

import pytest
from helpers import ROOT

SUBPACKAGES = sorted(path.parent for path in ROOT.glob("bayes_stock/*/__init__.py"))


def cycle_in(folder, root):
    """The modules of one cycle of imports within a folder, or none."""
    parts = {path: path.relative_to(root).with_suffix("").parts for path in folder.rglob("*.py")}
    paths = {".".join(names).removesuffix(".__init__"): path for path, names in parts.items()}

    def imported(path):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                source = resolve_name("." * node.level + (node.module or ""), ".".join(parts[path][:-1]))
                yield from (name if (name := f"{source}.{x.name}") in paths else source for x in node.names)

    try:
        TopologicalSorter({name: paths.keys() & imported(path) for name, path in paths.items()}).prepare()
    except CycleError as error:
        return set(error.args[1])
    return set()


@pytest.mark.parametrize("folder", SUBPACKAGES, ids=lambda folder: folder.name)
def test_a_subpackage_has_no_cycle_of_imports(folder):
    assert cycle_in(folder, ROOT) == set()


@pytest.mark.parametrize(
    "back", ["if TYPE_CHECKING:\n    from p.a import x", "def f():\n    import p.a", "from . import a"]
)
def test_a_cycle_is_found_however_it_is_written(tmp_path, back):
    (folder := tmp_path / "p").mkdir()
    for name, text in {"a": "from p import b", "b": back, "c": "from p.a import x"}.items():
        (folder / f"{name}.py").write_text(text)
    assert cycle_in(folder, tmp_path) == {"p.a", "p.b"}
