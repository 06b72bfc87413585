"""Matplotlib's SVG in fewer bytes. A report on a stock with many fleets has over a hundred figures."""

from __future__ import annotations

import base64
import io
import re

from PIL import Image

# Each begins at a tag, which the text of a name cannot hold.
_PATH = re.compile(rb'<path (?:id="\w+" )?d="[^"]*"')
_BITMAP = re.compile(rb'(<image xlink:href="data:image/png;base64,)([^"]*)')
_FONTS = re.compile(rb"(<text style=\"[^\"]*'DejaVu Sans'), [^;\"]*")
_INDENT = re.compile(rb"\n +<")
_FINER_THAN_A_HUNDREDTH = re.compile(rb"(?<=\.\d\d)\d+")
_COLOURS = 32


def _shorter_path(found: re.Match[bytes]) -> bytes:
    path = _FINER_THAN_A_HUNDREDTH.sub(b"", found[0]).replace(b" \n", b"")
    return path.replace(b"L ", b"L").replace(b"C ", b"C")


def _with_a_palette(found: re.Match[bytes]) -> bytes:
    content = io.BytesIO()
    Image.open(io.BytesIO(base64.b64decode(found[2]))).quantize(_COLOURS).save(content, "png")
    return found[1] + base64.b64encode(content.getvalue())


def compact(svg: bytes) -> bytes:
    svg = _BITMAP.sub(_with_a_palette, _PATH.sub(_shorter_path, svg))
    return _INDENT.sub(b"<", _FONTS.sub(rb"\1, Verdana, Arial, sans-serif", svg))
