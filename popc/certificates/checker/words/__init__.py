"""The rules for problems in complex variables and operators, whose monomials are words.

A feasible point gives each letter a bounded operator on a Hilbert space, and has a state. A number, such as a complex
variable or the imaginary unit, is a multiple of the identity. L(p) is the real part of the state's value at p, and the
cost of the point is L(cost). The rules use only these facts:

- L is linear over the reals, L(1) = 1, and L(p*) = L(p). If the state is a trace, then also L(p q) = L(q p).
- L(p* g p) >= 0 for each positive operator g, and |L(p)| is at most the norm of p.
- The imaginary unit commutes with everything, its square is -1, and its adjoint is its negative.

None of them tells i from -i, so they also hold where the letter of the imaginary unit stands for -i.
"""
