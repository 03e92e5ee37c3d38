"""Train both networks, each on one core, and save their weights in the package as they improve."""

import argparse
import collections
import multiprocessing
import time
from pathlib import Path

import numpy as np
import torch
from threadpoolctl import threadpool_limits
from torch.nn import functional

import skqnt

from ..network import Trainer, UNet
from .examples import example

FOLDER = Path(skqnt.__file__).parent / "scans" / "_outline"
#: By the number of axes: the steps, the examples in each, and how many of those are made anew.
STEPS, BATCH, NEW_PER_STEP = {2: 7000, 3: 10_000}, {2: 16, 3: 8}, {2: 4, 3: 1}
#: A batch is drawn from so many of the latest examples, each turned and mirrored at random.
REPLAYED = 1000
WIDTHS = {2: (32, 32, 32, 32, 48), 3: (16, 32, 32, 48)}
#: The weights of the holders and of the verdict on an outside, beside the specimen's.
HOLDER_WEIGHT, VERDICT_WEIGHT = 0.6, 0.15
#: A cell near the outline counts so many times more, since the others are soon right.
OUTLINE_WEIGHT = 4
STEPS_PER_SAVE = 250


def turned(random, features, shares):
    ndim = features.ndim - 1
    order, flips = random.permutation(ndim), np.flatnonzero(random.random(ndim) < 0.5).tolist()
    return [array.flip(flips).permute(*order, ndim) for array in (features, shares)]


def losses(network, features, shares, has_outside):
    entropy = functional.binary_cross_entropy_with_logits
    with torch.autocast("cpu", torch.bfloat16, torch.cpu._is_avx512_bf16_supported()):
        logits, verdict = network(features)
    is_data = features[..., -1:]  # What lies in a fill is of no account.
    weights = is_data * (1 + OUTLINE_WEIGHT * shares[..., 2:])
    errors = weights * entropy(logits.float(), shares[..., :2], reduction="none")
    specimen, holder = errors.flatten(0, -2).mean(dim=0)
    return specimen, holder, entropy(verdict.float().flatten(), has_outside)


def train(ndim, seed, folder):
    torch.set_num_threads(1)
    torch.set_flush_denormal(
        True
    )  # Such numbers are slow, and the tails of blurs are full of them.
    threadpool_limits(1)
    torch.manual_seed(seed)
    random, steps = np.random.default_rng(seed), STEPS[ndim]
    network = UNet(ndim, WIDTHS[ndim], features=4, outputs=2, verdicts=1)
    trainer = Trainer(network, steps)
    replay, history, start = collections.deque(maxlen=REPLAYED), [], time.monotonic()
    for step in range(1, steps + 1):
        for _ in range(NEW_PER_STEP[ndim] if replay else REPLAYED // 10):
            features, shares, has_outside = example(ndim, random.integers(1 << 62))
            replay.append([torch.tensor(part).half() for part in (features, shares, has_outside)])
        picked = [replay[k] for k in random.choice(len(replay), BATCH[ndim], replace=False)]
        batch = [(*turned(random, *arrays), has_outside) for *arrays, has_outside in picked]
        tensors = [torch.stack(part).float() for part in zip(*batch, strict=True)]

        specimen, holder, verdict = losses(network, *tensors)
        trainer.step(specimen + HOLDER_WEIGHT * holder + VERDICT_WEIGHT * verdict)

        history.append([specimen.item(), holder.item(), verdict.item()])
        if step % STEPS_PER_SAVE == 0 or step == steps:
            np.savez_compressed(folder / f"weights_{ndim}d.npz", **network.exported())
            means, minutes = np.mean(history, axis=0).round(4), (time.monotonic() - start) / 60
            print(f"{ndim}D, step {step}, {minutes:.1f} minutes: losses {means}", flush=True)
            history.clear()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--ndim", type=int, nargs="+", default=[2, 3], choices=[2, 3])
    parser.add_argument("--folder", type=Path, default=FOLDER)
    args = parser.parse_args()
    with multiprocessing.get_context("spawn").Pool(len(args.ndim)) as pool:
        pool.starmap(train, [(ndim, args.seed, args.folder) for ndim in args.ndim])
