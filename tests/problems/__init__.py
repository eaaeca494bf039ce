"""Generators of problems with a known answer, for the tests and the benchmarks."""
