"""A page of the site for each public module, from its docstrings."""

import inspect
from pathlib import Path
from types import ModuleType

import bayes_stock as bs


def _returned(function: object) -> type | None:
    """The package's class that a function says it returns, if any."""
    if not inspect.isfunction(function):
        return None
    kind = inspect.signature(function).return_annotation
    kind = inspect.unwrap(function).__globals__.get(kind) if isinstance(kind, str) else kind
    return kind if inspect.isclass(kind) and kind.__module__.startswith("bayes_stock") else None


def _entry(name: str, value: object, title: str) -> str:
    directive = "autoclass" if inspect.isclass(value) else "autofunction"
    return f"{title}\n{'-' * len(title)}\n\n.. {directive}:: {name}\n"


def write(folder: Path) -> None:
    """Each page has a module's public names, and then the classes that only its functions make."""
    modules = [bs, *(x for name in bs.__all__ if isinstance(x := getattr(bs, name), ModuleType))]
    extra = {bs.models: ["meta_analysis"]}
    public = {x: {name: getattr(x, name) for name in [*x.__all__, *extra.get(x, [])]} for x in modules}
    shown = {value for names in public.values() for value in names.values() if inspect.isclass(value)}
    folder.mkdir()
    for module, names in public.items():
        title = module.__name__.replace("bayes_stock.", "bs.")
        parts = [f"{title}\n{'=' * len(title)}\n\n.. automodule:: {module.__name__}\n   :no-members:\n"]
        parts += [_entry(name, value, name) for name, value in names.items() if callable(value)]
        for kind in filter(None, map(_returned, names.values())):
            if kind not in shown:
                shown.add(kind)
                parts.append(_entry(f"{kind.__module__}.{kind.__name__}()", kind, f"{kind.__name__} (returned)"))
        (folder / f"{module.__name__.rpartition('.')[2]}.rst").write_text("\n".join(parts), encoding="utf-8")
