"""The dual solution of a problem in complex variables or operators, with Hermitian matrices over words."""
