"""Compiled loops. They know nothing of options or boundaries and never allocate."""
