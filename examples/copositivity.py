"""Copositivity of a matrix and of a tensor, and cop-SOS convexity of a cubic."""

import sympy

import popc

horn = [[1 if (i - j) % 5 in (0, 2, 3) else -1 for j in range(5)] for i in range(5)]
print("Horn's matrix:", popc.check_copositive(horn).copositive)

tensor = {(0, 0, 0): 1, (1, 1, 1): 1, (2, 2, 2): 1, (0, 1, 2): -0.6}
answer = popc.check_copositive(tensor)
print("x^3 + y^3 + z^3 - 3.6 xyz:", answer.copositive, "at", answer.point)

x, y = sympy.symbols("x y")
print("(x + y)^3 + x^2 is cop-SOS convex:", popc.is_cop_sos_convex((x + y) ** 3 + x**2))
