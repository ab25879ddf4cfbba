"""Trusted: the proof that explicit matrices and a state are feasible for a problem in operators, and what they cost."""
