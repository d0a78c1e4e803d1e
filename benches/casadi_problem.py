"""Collects a CasADi problem block by block, and hands it to the bundled Ipopt."""

from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from matpower_case import Indices, Reals
from tolerances import TOLERANCES

# CasADi's MX and SX share an interface but no base class.
Expression = Any


class Problem:
    def __init__(self, symbols: str) -> None:
        self.symbolic: Any = {"MX": ca.MX, "SX": ca.SX}[symbols]
        self.objective: Expression = 0
        self._variables: list[Expression] = []
        self._rows: list[Expression] = []
        self._numbers: dict[str, list[Reals]] = {}

    def variable(
        self, start: Reals, low: ArrayLike = -np.inf, up: ArrayLike = np.inf
    ) -> Expression:
        """A new vector or matrix of variables, shaped like `start`."""
        variable = self.symbolic.sym(f"x{len(self._variables)}", *start.shape)
        self._variables.append(variable)
        self._extend(start.size, x0=start.ravel(order="F"), lbx=low, ubx=up)
        return variable

    def constrain(self, rows: Expression, low: ArrayLike = 0, up: ArrayLike = 0) -> None:
        self._rows.append(rows)
        self._extend(rows.numel(), lbg=low, ubg=up)

    def variables(self) -> Expression:
        return ca.veccat(*self._variables)

    def rows(self) -> Expression:
        return ca.veccat(*self._rows)

    def start_and_bounds(self) -> dict[str, Reals]:
        return {name: np.concatenate(blocks) for name, blocks in self._numbers.items()}

    def solver(self, **ipopt_options: Any) -> ca.Function:
        options: dict[str, Any] = {
            "ipopt": {"print_level": 0, "sb": "yes", **TOLERANCES, **ipopt_options},
            "print_time": False,
            # Ipopt never calls the gradient of the Lagrangian, so it need not be built.
            "no_nlp_grad": True,
            "calc_lam_p": False,
        }
        problem = {"x": self.variables(), "f": self.objective, "g": self.rows()}
        return ca.nlpsol("solver", "ipopt", problem, options)

    def _extend(self, count: int, **blocks: ArrayLike) -> None:
        for name, block in blocks.items():
            numbers = np.broadcast_to(np.asarray(block, dtype=np.float64), count)
            self._numbers.setdefault(name, []).append(numbers)


def incidence(bus: Indices, bus_count: int) -> ca.DM:
    """The sparse matrix that sums a value for each element on to the element's bus."""
    return ca.DM(ca.Sparsity(bus_count, len(bus), list(range(len(bus) + 1)), bus.tolist()), 1.0)
