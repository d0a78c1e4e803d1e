"""The keywords of the calls, and how each reaches the native module."""

from __future__ import annotations

import os
from collections.abc import Container, Iterable, Mapping, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypedDict

from ._values import case_fields, columns, counts_rows, is_pandas, plain, unkeyed

if TYPE_CHECKING:
    import pandas as pd

    from ._results import Result

Path: TypeAlias = "str | os.PathLike[str]"
Case: TypeAlias = "Path | Mapping[str, Any]"
Table: TypeAlias = "Path | pd.DataFrame | pd.Series[Any] | Mapping[str, Any]"
Item: TypeAlias = "int | str | tuple[int, int]"


class Settings(TypedDict, total=False):
    """What a `Model` can keep. Each is the command's flag of that name."""

    dyn: Table | None
    data: Table | Sequence[Table] | None
    set: Mapping[str, Any] | None
    damaged: Table | int | Iterable[Item] | Mapping[Any, float] | None
    solver: Literal["embedded", "ipopt"] | None
    options: Mapping[str, str | float] | None
    time_limit: float | None


class Outputs(Settings, total=False):
    out: Path | None
    write_case: Path | None


class Keywords(Outputs, total=False):
    """Those of one solve, simulation or analysis."""

    start: Path | Result | None
    all_states: bool
    plots: bool


def refuse_others(call: str, given: Iterable[str], known: Container[str]) -> None:
    for name in given:
        if name not in known:
            raise TypeError(
                f"{call}() takes no keyword `{name}`; a model's params go in `set={{...}}`"
            )


def _is_path(value: Any) -> bool:
    return isinstance(value, (str, os.PathLike))


def is_table(value: Any) -> bool:
    return isinstance(value, Mapping) or is_pandas(value, "DataFrame") or is_pandas(value, "Series")


def case_source(case: Any, name: str = "<case>") -> Any:
    if case is None or _is_path(case):
        return case
    if not isinstance(case, Mapping):
        raise TypeError("`case` must be a path, or a MATPOWER or PYPOWER dictionary")
    return name, case_fields(case)


def table_source(keyword: str, table: Any) -> Any:
    if table is None or _is_path(table):
        return table
    if not is_table(table):
        raise TypeError(f"`{keyword}` must be a path, a DataFrame or a dictionary of columns")
    unnamed = {"scenarios": "scenario", "damaged": "item"}.get(keyword, "index")
    return f"<{keyword}>", columns(table, unnamed, "<index>" if keyword == "data" else None)


def listed(items: Any) -> str | None:
    """Repairs as the command takes them: `3,7-8,b4`."""
    items = plain(unkeyed(items))
    if items is None or isinstance(items, str):
        return items

    def word(item: Any) -> str:
        if isinstance(item, list):
            return "-".join(map(word, item))
        return str(int(item) if isinstance(item, float) and item.is_integer() else item)

    return ",".join(map(word, items if isinstance(items, list) else [items])) or "none"


def _damage(damaged: Any) -> Any:
    if (
        is_pandas(damaged, "Series")
        and damaged.dtype.kind in "iuf"
        and not counts_rows(damaged.index)
    ):
        if damaged.index.dtype.kind in "iu":
            raise TypeError("give `damaged` branches with `.tolist()`, or hours with `.to_dict()`")
        damaged = damaged.to_dict()
    if isinstance(damaged, Mapping) and not any(map(_is_column, damaged.values())):
        damaged = {"item": [listed([item]) for item in damaged], "hours": list(damaged.values())}
    is_list = is_pandas(damaged, "Series") or not is_table(damaged)
    return listed(damaged) if is_list else table_source("damaged", damaged)


def _is_column(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str)


def mapping(keyword: str, value: Any) -> Mapping[str, Any]:
    if not (value is None or isinstance(value, Mapping)):
        raise TypeError(f"`{keyword}` must be a dictionary")
    return value or {}


def typed(given: Mapping[str, Any], name: str, noun: str, *kinds: type) -> Any:
    value = given.get(name)
    if not (value is None or isinstance(value, kinds)):
        raise TypeError(f"`{name}` must be {noun}")
    return value


def _option(value: Any) -> str:
    return ("yes" if value else "no") if isinstance(value, bool) else str(value)


def inputs(case: Any, given: Mapping[str, Any]) -> dict[str, Any]:
    data = given.get("data")
    tables = [] if data is None else data if isinstance(data, (list, tuple)) else [data]
    options = mapping("options", given.get("options"))
    return {
        "case": case_source(case),
        "dynamics": table_source("dyn", given.get("dyn")),
        "data": [table_source("data", table) for table in tables],
        "values": [(name, plain(own)) for name, own in mapping("set", given.get("set")).items()],
        "damaged": _damage(given.get("damaged")),
        "solver": typed(given, "solver", "a name", str),
        "options": [(name, _option(value)) for name, value in options.items()],
        "time_limit": typed(given, "time_limit", "a number of seconds", Real),
        "start": getattr(given.get("start"), "_solution", None)
        or typed(given, "start", "a path or a result", str, os.PathLike),
        "write_case": typed(given, "write_case", "a path", str, os.PathLike),
        "all_states": bool(given.get("all_states")),
        "plots": bool(given.get("plots", True)),
    }
