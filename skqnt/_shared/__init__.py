"""Aliases, option checks, warnings and tensor algebra. It imports no other layer."""
