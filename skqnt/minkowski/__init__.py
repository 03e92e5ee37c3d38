"""Minkowski functionals and tensors of whole images."""
