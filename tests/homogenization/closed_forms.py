"""Textbook results, written without any of skqnt's own notation."""

import dataclasses

import numpy as np
from scipy import integrate

import skqnt

POLYAMIDE, GLASS = (3.0, 0.35, 8e-5), (72.0, 0.22, 5e-6)


def lame(material):
    young, poisson = material[:2]
    return young * poisson / ((1 + poisson) * (1 - 2 * poisson)), young / (2 * (1 + poisson))


def isotropic(material):
    (first, shear), unit = lame(material), np.eye(3)
    pairs = np.einsum("ik,jl->ijkl", unit, unit) + np.einsum("il,jk->ijkl", unit, unit)
    return first * np.einsum("ij,kl->ijkl", unit, unit) + shear * pairs


def laminate(fractions, materials):
    """Backus's averages for layers across the first axis, as Voigt's matrix, and the expansion."""
    first, shear = np.transpose([lame(material) for material in materials])
    normal = first + 2 * shear

    def mean(values):
        return np.dot(fractions, values)

    across = 1 / mean(1 / normal)
    coupled = across * mean(first / normal)
    along = mean(normal - first**2 / normal) + coupled**2 / across
    matrix = np.diag([across, along, along, mean(shear), *[1 / mean(1 / shear)] * 2])
    matrix[0, 1:3] = matrix[1:3, 0] = coupled
    matrix[1, 2] = matrix[2, 1] = along - 2 * mean(shear)
    young, poisson, expansion = np.transpose(materials)
    in_plane = mean(young / (1 - poisson) * expansion) / mean(young / (1 - poisson))
    through = mean(expansion + 2 * poisson / (1 - poisson) * (expansion - in_plane))
    return matrix, np.diag([through, in_plane, in_plane])


def depolarization(aspect_ratio):
    """That of a spheroid along its axis."""
    if aspect_ratio > 1:
        e = np.sqrt(1 - aspect_ratio**-2)
        return (1 - e**2) / e**3 * (np.arctanh(e) - e)
    e = np.sqrt(aspect_ratio**-2 - 1)
    return (1 + e**2) / e**3 * (e - np.arctan(e))


def qnt_of_spheroid(aspect_ratio):
    """By integrating over its meridian. It lies along the first axis."""

    def area(angle, power):
        normal = np.array([np.cos(angle) / aspect_ratio, np.sin(angle)])
        length = np.linalg.norm(normal)
        return np.sin(angle) * length * (normal[0] / length) ** power

    along = (
        integrate.quad(area, 0, np.pi / 2, (2,))[0] / integrate.quad(area, 0, np.pi / 2, (0,))[0]
    )
    return np.diag([along, (1 - along) / 2, (1 - along) / 2])


def measured(fraction, qnt):
    """A result with exactly these values."""
    found = skqnt.minkowski_quantities(np.indices((8,) * len(qnt))[0] < 4)
    return dataclasses.replace(found, volume_fraction=fraction, qnt=qnt, tensor=qnt)


def turned(tensor, rotation):
    for _ in range(tensor.ndim):
        tensor = np.tensordot(tensor, rotation, (0, 1))
    return tensor
