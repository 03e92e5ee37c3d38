"""The orientation tensor of simulated raw scans, beside the paper's settings and a peer."""

import itertools

import numpy as np
import structure_tensor
from scipy.spatial.transform import Rotation
from skimage.filters import threshold_otsu

import skqnt

from ..reference import error
from ..scanned import fibers, scanned
from .timing import print_table

STATES = [(1 / 3,) * 3, (0.49, 0.49, 0.02), (0.9, 0.06, 0.04)]


def by_peer(raw, window):
    # Its eigenvectors overflow in float32.
    tensors = structure_tensor.structure_tensor_3d(raw.astype(float), 1, window)
    directions = structure_tensor.eig_special_3d(tensors[:, raw > threshold_otsu(raw)])[1]
    directions = directions[::-1]  # They come as x, y, z.
    return directions @ directions.T / directions.shape[1]


if __name__ == "__main__":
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
