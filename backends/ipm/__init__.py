"""A primal-dual interior-point method on the Schur complement, made for moment relaxations."""
