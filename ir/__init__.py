"""Exact polynomials, the problem, the moment IR and the conic program. Imports nothing else of popc."""
