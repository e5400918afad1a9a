"""Solvers for a cellular network: each cell for itself, and a few cells for each user."""
