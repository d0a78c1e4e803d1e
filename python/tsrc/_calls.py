"""Models, restorations and sweeps."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, TypeAlias, TypedDict, TypeVar

from . import _native
from ._errors import ModelWarning
from ._keywords import (
    Case,
    Item,
    Keywords,
    Outputs,
    Path,
    Settings,
    Table,
    case_source,
    inputs,
    listed,
    mapping,
    refuse_others,
    table_source,
    typed,
)
from ._results import Plan, Result, Sweep
from ._values import plain, unkeyed

if TYPE_CHECKING:
    from typing_extensions import Unpack

ModelSource: TypeAlias = "Path | Model"
Outcome = TypeVar("Outcome", bound=Result)


class Routine(TypedDict, total=False):
    """The flags of `tsrc restore`."""

    order: str | Iterable[Item] | None
    closing_model: ModelSource | None
    load_model: ModelSource | None
    crews: int | Table | None
    travel: Table | None
    timed: bool
    units: Table | None
    state_model: ModelSource | None
    pickup_model: ModelSource | None
    energize_model: ModelSource | None
    synchronize_model: ModelSource | None
    black_start_model: ModelSource | None
    effort: float | None
    fewest: bool
    keep_load: bool
    no_postpone: bool
    no_closings: bool


class PlanKeywords(Routine, Outputs, total=False):
    pass


class SweepKeywords(Routine, Settings, total=False):
    pass


def _callers_level() -> int:
    """The `stacklevel` of the first frame outside this package."""
    level, frame = 1, sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        level, frame = level + 1, frame.f_back
    return level


def _finish(
    kind: type[Outcome], call: Callable[[], _native.Solution], out: Path | None = None
) -> Outcome:
    try:
        result = kind(call())
    except BaseException as stop:
        done = getattr(stop, "result", None)
        if isinstance(done, _native.Solution):
            stop.result = kind(done)  # type: ignore[attr-defined]
        raise
    if out is not None:
        result.write(out)
    for warning in result.warnings:
        warnings.warn(warning.removeprefix("warning: "), ModelWarning, _callers_level())
    return result


def _checked(model: ModelSource) -> _native.Model:
    if isinstance(model, Model):
        return model._native
    if not isinstance(model, (str, os.PathLike)):
        raise TypeError("a model must be a path, a library name, its text or a Model")
    is_text = isinstance(model, str) and (
        "\n" in model or (" " in model and not model.endswith(".tsr") and not os.path.exists(model))
    )
    return _native.Model.from_text("<model>", str(model)) if is_text else _native.Model.load(model)


class Model:
    """A model with its data, from a path, a library name or its text.

    Each solve reuses its machine code, and starts from the last solution. The keywords of a call
    count for that call alone.
    """

    __module__ = "tsrc"

    def __init__(
        self, model: ModelSource, case: Case | None = None, **settings: Unpack[Settings]
    ) -> None:
        refuse_others("Model", settings, Settings.__annotations__)
        self._native: _native.Model = _checked(model).keeping(inputs(case, settings))

    def set(self, values: Mapping[str, Any] | None = None, /, **more: Any) -> Model:
        """Sets params and sets for all later calls."""
        self._native = self._native.keeping(inputs(None, {"set": {**(values or {}), **more}}))
        return self

    def _run(self, task: str, case: Case | None, given: Keywords, resolution: float = 0) -> Result:
        refuse_others(task, given, Keywords.__annotations__)
        own = inputs(case, given)
        return _finish(Result, lambda: self._native.run(task, resolution, own), given.get("out"))

    def solve(self, case: Case | None = None, **keywords: Unpack[Keywords]) -> Result:
        """Optimises. Finding no solution is a status, and only bad input raises."""
        return self._run("solve", case, keywords)

    def simulate(self, case: Case | None = None, **keywords: Unpack[Keywords]) -> Result:
        """Integrates in time."""
        return self._run("simulate", case, keywords)

    def modes(self, case: Case | None = None, **keywords: Unpack[Keywords]) -> Result:
        """Finds the eigenvalues at the steady state, as the result's `modes`."""
        return self._run("modes", case, keywords)

    def cct(
        self, case: Case | None = None, *, resolution: float = 0.001, **keywords: Unpack[Keywords]
    ) -> Result:
        """Finds a fault's critical clearing time, as the result's `critical_s`."""
        return self._run("cct", case, keywords, resolution)


def solve(model: ModelSource, case: Case | None = None, **keywords: Unpack[Keywords]) -> Result:
    """Optimises a model. Finding no solution is a status, and only bad input raises."""
    return Model(model).solve(case, **keywords)


def simulate(model: ModelSource, case: Case | None = None, **keywords: Unpack[Keywords]) -> Result:
    """Integrates a model in time."""
    return Model(model).simulate(case, **keywords)


def modes(model: ModelSource, case: Case | None = None, **keywords: Unpack[Keywords]) -> Result:
    """Finds a dynamic model's eigenvalues at its steady state, as the result's `modes`."""
    return Model(model).modes(case, **keywords)


def cct(
    model: ModelSource = "std.transient",
    case: Case | None = None,
    *,
    resolution: float = 0.001,
    **keywords: Unpack[Keywords],
) -> Result:
    """Finds a fault's critical clearing time, as the result's `critical_s`."""
    return Model(model).cct(case, resolution=resolution, **keywords)


def _routine(given: Mapping[str, Any]) -> dict[str, Any]:
    models = {name: given.get(name) for name in Routine.__annotations__ if name.endswith("_model")}
    crews = given.get("crews")
    has_roster = not (crews is None or isinstance(crews, Real))
    flags = ("fewest", "keep_load", "no_postpone", "no_closings", "timed")
    return {
        **{name: None if model is None else _checked(model) for name, model in models.items()},
        **{name: bool(given.get(name)) for name in flags},
        "order": listed(given.get("order")),
        "crews": None if has_roster else typed(given, "crews", "a whole number", Integral),
        "crew_table": table_source("crews", crews) if has_roster else None,
        **{name: table_source(name, given.get(name)) for name in ("travel", "units", "actions")},
        "effort": typed(given, "effort", "a number", Real),
    }


def restore(case: Case, **keywords: Unpack[PlanKeywords]) -> Plan:
    """Orders the repairs of a damaged grid, and makes each closing stable.

    With `timed` or `units` it plans timed actions instead, and checks each.
    """
    refuse_others("restore", keywords, PlanKeywords.__annotations__)
    routine, own = _routine(keywords), inputs(case, keywords)
    return _finish(Plan, lambda: _native.restore(routine, own), keywords.get("out"))


def verify(case: Case, actions: Table, **keywords: Unpack[PlanKeywords]) -> Plan:
    """Checks each action of a switching programme, such as a timed plan's `actions`."""
    refuse_others("verify", keywords, PlanKeywords.__annotations__)
    if actions is None:
        raise TypeError("`actions` must be a path, a DataFrame or a dictionary of columns")
    routine, own = _routine({**keywords, "actions": actions}), inputs(case, keywords)
    return _finish(Plan, lambda: _native.restore(routine, own), keywords.get("out"))


def _axis(name: str, values: Any) -> list[Any]:
    values = plain(unkeyed(values))
    if not isinstance(values, list):
        raise TypeError(f"`over` needs a list of values for `{name}`")
    return values


def sweep(
    model: ModelSource,
    case: Case | Sequence[Case] | None = None,
    *,
    over: Mapping[str, Iterable[Any]] | None = None,
    scenarios: Table | None = None,
    simulate: bool = False,
    jobs: int | None = None,
    out: Path | None = None,
    **keywords: Unpack[SweepKeywords],
) -> Sweep:
    """Runs a model, or the word `restore`, for every combination of cases, scenarios and values.

    With `out`, finished jobs are kept there, and are not run again.
    """
    is_restoration = model == "restore"
    known = SweepKeywords if is_restoration else Settings
    refuse_others("sweep", keywords, known.__annotations__)
    if is_restoration and simulate:
        raise TypeError("`simulate` needs a model")
    cases = case if isinstance(case, (list, tuple)) else [] if case is None else [case]
    axes = {
        "cases": [case_source(own, f"case_{number}") for number, own in enumerate(cases, 1)],
        "over": [(name, _axis(name, values)) for name, values in mapping("over", over).items()],
        "scenarios": table_source("scenarios", scenarios),
        "folder": out,
        "jobs": jobs,
    }
    given = inputs(None, keywords)
    if is_restoration:
        return _finish(Sweep, lambda: _native.sweep_restoration(axes, _routine(keywords), given))
    return _finish(Sweep, lambda: _native.sweep_model(axes, _checked(model), simulate, given))
