"""Benchmarks. Run one as ``python -m tests.benchmarks.speed``; they need the bench extra."""
