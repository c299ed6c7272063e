"""The MPS format, free or fixed, with the quadratic sections of CPLEX, Gurobi, SCIP and MOSEK."""
