"""Fibers in simulated raw scans: their orientation tensor beside peers, and their traces."""

import itertools
import warnings

import numpy as np
import structure_tensor
from scipy.spatial.transform import Rotation
from skimage.filters import threshold_otsu

import skqnt

from .. import packings
from ..reference import error
from ..scanned import fibers, scanned
from .timing import print_table, run_sections
from .truth import span

STATES = [(1 / 3,) * 3, (0.49, 0.49, 0.02), (0.9, 0.06, 0.04)]


def by_peer(raw, window):
    # Its eigenvectors overflow in float32.
    tensors = structure_tensor.structure_tensor_3d(raw.astype(float), 1, window)
    directions = structure_tensor.eig_special_3d(tensors[:, raw > threshold_otsu(raw)])[1]
    directions = directions[::-1]  # They come as x, y, z.
    return directions @ directions.T / directions.shape[1]


def orientation():
    rows = [
        ["D", "fiber_orientation", "its diameter", "spacing 2, 1, 1", "paper", "structure-tensor"]
    ]
    for diameter in (4, 6, 8, 12):
        ours, peer = [], []
        for seed, (state, _) in enumerate(itertools.product(STATES, range(2)), 100 * diameter):
            pose = Rotation.random(random_state=seed).as_matrix()
            packing = fibers(diameter, 160, orientation=pose @ np.diag(state) @ pose.T, seed=seed)
            raw, truth = scanned(packing.image, 0.8, 0.08, seed=seed), packing.orientation
            found, long = skqnt.fiber_orientation(raw), np.nan
            if diameter >= 6:
                coarse = scanned(packing.voxelize((80, 160, 160), depth=2).image, 0.8, 0.08)
                long = error(skqnt.fiber_orientation(coarse, spacing=(2, 1, 1)).tensor, truth)
            paper = error(skqnt.structure_tensor_orientation(raw), truth)
            ours.append(
                [error(found.tensor, truth), abs(found.diameter / diameter - 1), long, paper]
            )
            peer.append(
                [error(by_peer(raw, share * diameter), truth) for share in (0.25, 0.4, 0.6)]
            )
        worst = [*np.max(ours, axis=0), np.max(peer, axis=0).min()]
        rows.append([str(diameter), *(f"{100 * x:.1f}".replace("nan", "n/a") for x in worst)])
    print_table(rows)


#: Each makes a packing from a seed. Lengths and diameters are in voxels, L/D is their ratio.
PACKINGS = {
    "D 4, L/D 3, 25 %": lambda seed: packings.packing(4, 3, 0.25, seed=seed),
    "D 4, L/D 10, 20 %": lambda seed: packings.packing(4, 10, 0.2, seed=seed),
    "D 4, L/D 40, 12 %": lambda seed: packings.packing(4, 40, 0.12, packings.FLOW, 128, seed),
    "D 6, L/D 14, 23 %": lambda seed: packings.packing(6, 14, 0.23, packings.PLANAR, 128, seed),
    "D 12, L/D 5, 25 %": lambda seed: packings.packing(12, 5, 0.25, size=160, seed=seed),
    "D 6 ± 20 %, L ± 40 %": lambda seed: packings.packing(
        6, 10, 0.2, size=128, seed=seed, length_spread=0.4, diameter_spread=0.2
    ),
    "D 5, bent to 10 D": lambda seed: packings.packing(5, 20, 0.1, seed=seed, curvature=0.02),
    "D 6, bent to 3 D": lambda seed: packings.packing(
        6, 9, 0.1, size=128, seed=seed, curvature=1 / 18
    ),
    "ply, D 4, 40 %": lambda seed: packings.ply(4, 0.4, seed=seed),
    "ply, D 4, 60 %": lambda seed: packings.ply(4, 0.6, seed=seed),
    "ply, D 6, 60 %": lambda seed: packings.ply(6, 0.6, seed=seed),
}


def tracing():
    rows = [["Packing", "Found", "False", "Diameter", "Tensor", "Mean length"]]
    for name, make in PACKINGS.items():
        scores, lengths = [], []
        for seed, scanner in itertools.product((21, 22), packings.SCANNERS.values()):
            composite = make(seed)
            traced = skqnt.trace_fibers(scanner(composite, seed=seed))
            scores.append(packings.score(traced, composite))
            lengths.append(100 * (traced.mean_length / composite.fibers.lengths.mean() - 1))
        found, false, diameter, tensor = 100 * np.transpose(scores)
        worst = [
            f"{found.min():.1f}",
            f"{false.max():.1f}",
            span(diameter, 1),
            f"{tensor.max():.1f}",
        ]
        rows.append([name, *worst, "too long" if np.isnan(lengths).all() else span(lengths, 0)])
    print_table(rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run_sections([orientation, tracing])
