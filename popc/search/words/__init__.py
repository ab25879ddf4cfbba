"""The optimum of a problem in complex variables or operators: from one relaxation, or from a hierarchy of them.

The relaxations are compiled, solved and certified as those of a real problem are. What differs is the other side:
points are sought in the real and imaginary parts, and for operators their place is taken by matrices and a state.
"""
