"""The list of where an import differs from its folder."""

from bayes_stock.stock.coverage import listed


class Simplifications:
    """A text with ``{}`` is listed once, with the names of all that it applies to in that place."""

    def __init__(self) -> None:
        self._names: dict[str, list[str]] = {}

    def add(self, text: str, name: str | None = None) -> None:
        names = self._names.setdefault(text, [])
        if name is not None and name not in names:
            names.append(name)

    def texts(self) -> list[str]:
        return [text.replace("{}", _joined(names)) for text, names in self._names.items()]


def _joined(names: list[str]) -> str:
    """`listed` would cut a long list short."""
    return listed([", ".join(names[:-1]), names[-1]]) if len(names) > 1 else "".join(names)
