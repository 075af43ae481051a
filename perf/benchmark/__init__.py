"""The benchmark behind perf/run: systems under test, the paths that lead to them, and the report."""
