"""numpy and pandas to the plain values that the native module takes.

Neither is imported here: an object can only be theirs once the caller has done that.
"""

import os
import sys
from collections.abc import Iterable, Mapping, Set
from numbers import Number
from typing import Any

TIME = "time_s"


class Keyed:
    """An entry for every combination of the axes' keys, the last varying fastest."""

    def __init__(self, axes: Iterable[Iterable[Any]], entries: Iterable[Any]) -> None:
        self.named_axes = [
            (
                [str(name) for name in getattr(axis, "names", [])],
                [plain(key if isinstance(key, tuple) else (key,)) for key in axis],
            )
            for axis in axes
        ]
        self.entries = plain(entries)


def is_pandas(value: Any, kind: str) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, getattr(pandas, kind))


def _flattened(mapping: Mapping[Any, Any], outer: tuple[Any, ...]) -> Iterable[tuple[Any, Any]]:
    for key, value in mapping.items():
        whole = outer + (key if isinstance(key, tuple) else (key,))
        if isinstance(value, Mapping):
            yield from _flattened(value, whole)
        else:
            yield whole, value


def plain(value: Any) -> Any:
    """A Series, a DataFrame or a dictionary gives entries by key; anything else, in order."""
    if value is None or isinstance(value, (float, int, str, complex)):
        return value
    if is_pandas(value, "Series"):
        return Keyed([value.index], value.to_numpy())
    if is_pandas(value, "DataFrame"):
        # Time is a result's rows, and a model's last index.
        frame = value.T if value.index.name == TIME else value
        return Keyed([frame.index, frame.columns], frame.to_numpy().ravel())
    if isinstance(value, Mapping):
        entries = dict(_flattened(value, ()))
        return Keyed([entries], entries.values())
    if hasattr(value, "dtype") and hasattr(value, "tolist"):
        if value.dtype.kind in "mM":
            raise TypeError("tsrc takes no dates or durations; give a number of seconds or hours")
        is_simple = value.dtype.kind in "biufc" and not hasattr(value.dtype, "na_value")
        return value.tolist() if is_simple else plain(value.tolist())
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Set):
        return sorted(plain(item) for item in value)
    if isinstance(value, Iterable) and not isinstance(value, (bytes, bytearray)):
        return [plain(item) for item in value]
    if isinstance(value, Number):
        return float(value)  # type: ignore[arg-type]
    if value is getattr(sys.modules.get("pandas"), "NA", None):
        return None
    raise TypeError(f"tsrc takes no value of the type {type(value).__name__}")


def columns(table: Any, unnamed: str, spare: str | None = None) -> list[tuple[str, Any]]:
    """An index comes first, as `unnamed` if need be, unless it may be only the rows' old numbers.

    Such a one comes last as `spare`, if that is given and the rows are not simply counted from 0.
    """
    if is_pandas(table, "Series"):
        table = table.to_frame()
    elif not is_pandas(table, "DataFrame"):
        if not any(is_pandas(cells, "Series") for cells in table.values()):
            return [(str(name), plain(cells)) for name, cells in table.items()]
        table = sys.modules["pandas"].DataFrame(dict(table))
    index, own = (
        table.index,
        [(str(name), plain(cells.to_numpy())) for name, cells in table.items()],
    )
    if list(index.names) == [None] and index.dtype.kind in "iu":
        return own + ([(spare, plain(index))] if spare and not counts_rows(index) else [])
    names = [str(name or f"{unnamed}{at or ''}") for at, name in enumerate(index.names)]
    keys = [(name, plain(index.get_level_values(at))) for at, name in enumerate(names)]
    return [key for key in keys if key[0] not in table.columns] + own


def counts_rows(index: Any) -> bool:
    return list(index.names) == [None] and list(index) == list(range(len(index)))


def unkeyed(value: Any) -> Any:
    return value.to_numpy() if is_pandas(value, "Series") else value


def _packed(matrix: Any) -> list[bytes]:
    """Each row as the bytes of doubles, which is far quicker than a list of floats."""
    whole, width = matrix.astype("float64").tobytes(), 8 * matrix.shape[1]
    return [whole[at : at + width] for at in range(0, len(whole), width or 1)]


def case_fields(case: Mapping[str, Any]) -> list[tuple[str, Any]]:
    """What is no matrix, number or text goes by its type's name, for the reader to warn of."""
    if "res_bus" in case:
        raise TypeError("export a pandapower network first, with its converter `to_ppc`")
    fields: list[tuple[str, Any]] = []
    for name, value in case.get("mpc", case).items():
        value = value.to_numpy() if is_pandas(value, "DataFrame") else unkeyed(value)
        if getattr(value, "ndim", 0) == 2 and value.dtype.kind in "iuf":
            fields.append((name, _packed(value)))
            continue
        is_data = hasattr(value, "tolist") or isinstance(value, (str, Number, list, tuple))
        fields.append((name, plain(value) if is_data or value is None else type(value).__name__))
    return fields
