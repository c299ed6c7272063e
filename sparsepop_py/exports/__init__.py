"""Writing one relaxation for an outside solver, and reading its solution back."""
