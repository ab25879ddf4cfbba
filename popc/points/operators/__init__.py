"""Finding matrices and a state for a problem in operators. All of this only proposes: `proof/operators/` decides.

`pool.py` shares the work among three searches: ordinary points for dimension 1, ground states for qubits, and an
augmented Lagrangian on matrices of growing size, from random starts or from the moments. `restoration.py` then makes
exact matrices of the floats.
"""
