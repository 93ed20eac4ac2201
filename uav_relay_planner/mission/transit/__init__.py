"""Safe flight from where a UAV is to where it should be. Imports neither Numba nor a solver."""
