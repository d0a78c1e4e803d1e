"""Power-network optimisation, transient stability and restoration.

result = tsrc.solve("std.opf", case="case118.m")
result.status, result.objective, result["vm"]
"""

from ._calls import Model, cct, modes, restore, simulate, solve, sweep, verify
from ._errors import Error, ModelWarning
from ._native import VERSION as __version__
from ._results import Plan, Result, Sweep

__all__ = [
    "Error",
    "Model",
    "ModelWarning",
    "Plan",
    "Result",
    "Sweep",
    "__version__",
    "cct",
    "modes",
    "restore",
    "simulate",
    "solve",
    "sweep",
    "verify",
]
