"""The native module's values as Series and DataFrames."""

from functools import lru_cache
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from ._values import TIME


def _member(value: Any) -> Any:
    return tuple(map(_member, value)) if isinstance(value, list) else value


@lru_cache(maxsize=32)
def _numeric_level(name: str | None, kind: str, packed: bytes) -> "pd.Index[Any]":
    level: pd.Index[Any] = pd.Index(np.frombuffer(packed, kind), name=name)
    return level


def _level(name: str | None, keys: Any) -> "pd.Index[Any]":
    if isinstance(keys, tuple):
        return _numeric_level(name, keys[0], bytes(keys[1])).copy()
    level: pd.Index[Any] = pd.Index(keys, name=name)
    return level


def _index(names: list[str], parts: list[Any]) -> "pd.Index[Any]":
    levels = [_level(name, keys) for name, keys in zip_longest(names[: len(parts)], parts)]
    return levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)


def _product(axes: list["pd.Index[Any]"]) -> "pd.Index[Any]":
    if len(axes) == 1:
        return axes[0]
    places = np.indices([len(axis) for axis in axes]).reshape(len(axes), -1)
    taken = [axis.take(own) for axis, own in zip(axes, places, strict=True)]
    return pd.MultiIndex.from_arrays(
        [axis.get_level_values(level) for axis in taken for level in range(axis.nlevels)]
    )


def labelled(name: str, value: Any) -> Any:
    """Over time and something else, a DataFrame with a row for each time. Over keys, a Series."""
    if isinstance(value, list):
        return [_member(member) for member in value]
    if not isinstance(value, tuple):
        return value
    axes, entries = [_index(*axis) for axis in value[0]], value[1]
    if isinstance(entries, tuple):
        cells = np.frombuffer(entries[1], entries[0])
        if len(axes) > 1 and axes[-1].name == TIME:
            others = _product(axes[:-1])
            by_time = cells.reshape(len(others), len(axes[-1])).T
            return pd.DataFrame(by_time, index=axes[-1], columns=others)
        series = pd.Series(cells, index=_product(axes), name=name, copy=False)
    else:
        own = [labelled(name, entry) for entry in entries]
        series = pd.Series(own, index=_product(axes), name=name)
    levels = [at for at, level in enumerate(series.index.names) if level != TIME]
    if 0 < len(levels) == series.index.nlevels - 1:
        index: Any = series.index
        return series.unstack(levels).reindex(columns=index.droplevel(TIME).unique())
    return series


def frame(columns: list[tuple[str, list[Any]]]) -> pd.DataFrame:
    def column(name: str, cells: list[Any]) -> "pd.Series[Any]":
        return pd.Series([labelled(name, cell) for cell in cells])

    return pd.DataFrame({name: column(name, cells) for name, cells in columns})
