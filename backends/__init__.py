"""Solvers and file writers. All of them read a `ConicProgram`."""
