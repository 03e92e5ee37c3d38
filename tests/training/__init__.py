"""Fit the weights of ``method='learned'``: ``python -m tests.training.fit``."""
