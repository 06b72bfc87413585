"""Checksums of a result's content. They are of its values, so they hold in any netCDF library's layout of them."""

from __future__ import annotations

import json
import zlib
from collections.abc import Hashable, Mapping

import numpy as np
import xarray as xr

KEY = "bayes_stock_checksums"


def _of_attributes(attributes: Mapping[Hashable, object]) -> int:
    # netCDF does not tell a value from a list of one.
    plain = {str(name): np.ravel(np.asarray(value)).tolist() for name, value in attributes.items() if name != KEY}
    return zlib.crc32(json.dumps(plain, sort_keys=True).encode())


def _of_variable(variable: xr.Variable) -> int:
    values = variable.to_numpy()
    is_text = values.dtype.kind not in "fiub"
    content = json.dumps(values.astype(str).tolist()).encode() if is_text else np.ascontiguousarray(values).data
    description = {**variable.attrs, "dimensions": variable.dims}
    return zlib.crc32(content, _of_attributes(description))


def of_tree(tree: xr.DataTree) -> dict[str, int]:
    """By path: one for each group's attributes, and one for each variable."""
    sums = {}
    for group in tree.subtree:
        sums[group.path] = _of_attributes(group.attrs)
        for name, variable in group.to_dataset(inherit=False).variables.items():
            sums[f"{group.path.rstrip('/')}/{name}"] = _of_variable(variable)
    return sums


def stamped(tree: xr.DataTree) -> xr.DataTree:
    """The same groups, with their checksums as an attribute of the whole."""
    tree = tree.copy()
    tree.attrs[KEY] = json.dumps(of_tree(tree))
    return tree


def changed_parts(tree: xr.DataTree) -> list[str]:
    """The paths of whatever differs from the stamp, is gone or is new."""
    try:
        stated = dict(json.loads(tree.attrs[KEY]))
    except (KeyError, TypeError, ValueError):
        return [KEY]
    present = of_tree(tree)
    return [path for path in stated | present if stated.get(path) != present.get(path)]
