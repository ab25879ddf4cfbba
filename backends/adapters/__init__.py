"""One adapter for each outside solver. Each has `solve(program, settings) -> Solution`."""
