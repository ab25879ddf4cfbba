"""Feasible points: from the moments, by local search, and along rays."""
