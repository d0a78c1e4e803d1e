"""What the calls return. pandas is imported when a value is first read."""

from __future__ import annotations

import html
import json
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

from . import _native
from ._keywords import Path

if TYPE_CHECKING:
    import pandas as pd


class Result:
    """The result of a call. `result["vm"]` is a variable, an output or a table, by name."""

    __module__ = "tsrc"

    def __init__(self, solution: _native.Solution) -> None:
        self._solution = solution

    def _field(self, name: str) -> Any:
        return json.loads(self._solution.field(name) or "null")

    @property
    def status(self) -> str:
        """`optimal`, `completed`, `infeasible`, `unbounded`, `limit`, `failed` or `incomplete`."""
        return str(self._field("status"))

    @property
    def objective(self) -> float | None:
        """The objective, where there is a point to take it at."""
        objective: float | None = self._field("objective")
        return objective

    @property
    def message(self) -> str | None:
        """Why there is no solution."""
        message: str | None = self._field("message")
        return message

    @property
    def attempts(self) -> list[dict[str, Any]]:
        """From `solve`: each method that was tried, in order, and how it ended."""
        attempts: list[dict[str, Any]] = self._field("attempts") or []
        return attempts

    @property
    def holds(self) -> bool | None:
        """True only if every limit was checked and met, in a plan at every closing.

        None if nothing was replayed.
        """
        return self._solution.holds()

    @property
    def warnings(self) -> list[str]:
        return self._solution.warnings()

    @property
    def modes(self) -> pd.DataFrame:
        """From `modes`: the eigenvalues, the least damped first."""
        return self._table("modes")

    @property
    def critical_s(self) -> float | None:
        """From `cct`: the critical clearing time."""
        seconds: float | None = (self._field("clearing") or {}).get("critical_s")
        return seconds

    @cached_property
    def document(self) -> dict[str, Any]:
        """Everything, as `--json` prints it."""
        document: dict[str, Any] = json.loads(self._solution.to_json())
        return document

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables that `write` stores."""
        from ._frames import frame

        return {name: frame(columns) for name, columns in self._solution.tables()}

    def _table(self, name: str) -> pd.DataFrame:
        from ._frames import frame

        return self.tables.get(name, frame([]))

    def keys(self) -> list[str]:
        return self._solution.names() or list(self.tables)

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def __getitem__(self, name: str) -> Any:
        from ._frames import labelled

        if name in self._solution.names():
            return labelled(name, self._solution.values(name))
        if name not in self.keys():
            raise KeyError(f"{name} is not among {', '.join(self.keys())}")
        return self.tables[name]

    def dual(self, constraint: str) -> Any:
        """The change in the objective per unit rise of a constraint's right-hand side."""
        from ._frames import labelled

        if self.status != "optimal":
            raise KeyError(f"only an optimal result has duals, and this one is {self.status}")
        return labelled(constraint, self._solution.duals(constraint))

    def write(self, folder: Path) -> None:
        """Stores the JSON, the tables and the report, like `--out`."""
        self._solution.write(folder)

    def to_html(self) -> str:
        """The report, as one page that needs no other file."""
        return self._solution.to_html()

    def __getstate__(self) -> str:
        return self._solution.to_json()

    def __setstate__(self, document: str) -> None:
        self._solution = _native.Solution.from_json(document)

    def __repr__(self) -> str:
        return self._solution.summary().rstrip()

    def _repr_html_(self) -> str:
        # A frame keeps the page's style and script apart from the notebook's.
        return (
            f'<iframe sandbox="allow-scripts" srcdoc="{html.escape(self.to_html())}" title="report"'
            ' style="width: 100%; height: 45em; border: 0; resize: vertical"></iframe>'
        )


class Plan(Result):
    """A restoration. Its `status` says whether it was planned, and `holds` whether it is stable."""

    __module__ = "tsrc"

    def _of_repairs(self, name: str) -> Any:
        if self._field("kind") == "timed":
            raise AttributeError(f"a timed plan has no `{name}`; see its `actions` and `steps`")
        return self._field(name)

    @property
    def order(self) -> list[int | str]:
        """The repairs: a branch by its number, a bus as `b4` and a generator as `g2`."""
        return list(self._of_repairs("order"))

    @property
    def served_total(self) -> float:
        """The load served in MW, summed over the steps."""
        return float(self._of_repairs("served_total"))

    @property
    def energy_not_served_mwh(self) -> float | None:
        """With `crews`, and in a timed plan."""
        energy: float | None = self._field("energy_not_served_mwh")
        return energy

    @property
    def steps(self) -> pd.DataFrame:
        return self._table("steps")

    @property
    def closings(self) -> pd.DataFrame:
        """Each line that closes a loop, with its verdict."""
        return self._table("closings")

    @property
    def schedule(self) -> pd.DataFrame:
        """With `crews`: who repairs what, and when."""
        return self._table("schedule")

    @property
    def actions(self) -> pd.DataFrame:
        """A timed plan as the table that `verify` takes."""
        return self._table("actions")

    @property
    def checks(self) -> pd.DataFrame:
        """Each check of a timed plan, with its figure and its limit."""
        return self._table("checks")

    @property
    def not_restored(self) -> pd.DataFrame:
        """What a timed plan leaves out, with the reason."""
        return self._table("not_restored")


class Sweep(Result):
    """A study over cases, scenarios and values."""

    __module__ = "tsrc"

    @property
    def table(self) -> pd.DataFrame:
        """A row for each job."""
        return self._table("sweep")
