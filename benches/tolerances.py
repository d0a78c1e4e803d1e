"""The stopping rule that every solver is given."""

TOLERANCES = {"tol": 1e-8, "constr_viol_tol": 1e-6}
