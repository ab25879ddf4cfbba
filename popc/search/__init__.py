"""The automatic search: presolve, a ladder of relaxations, and branch and bound."""
