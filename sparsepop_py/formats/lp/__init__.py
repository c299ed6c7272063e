"""The LP format of CPLEX, Gurobi and SCIP, and SCIP's PIP format, which allows any monomial in it."""
