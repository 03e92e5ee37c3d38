"""Make the examples on all cores, train the network, and save its weights in the package."""

import argparse
import multiprocessing
import tempfile
import time
from pathlib import Path

import numpy as np
import torch
from threadpoolctl import threadpool_limits
from torch.nn import functional

import skqnt

from ..network import Trainer, UNet
from .examples import Example, examples

WEIGHTS = Path(skqnt.__file__).parent / "scans" / "_gray" / "weights.npz"
MATERIALS_PER_FILE, FILES = 250, 72
#: The first files are kept out of the training, to judge it by.
HELD_OUT_FILES = 2
WIDTHS, BATCH, EPOCHS = (64, 64, 64, 64), 96, 12
#: A level's answer is a Gaussian of so many bins, so that it can lie between two.
ANSWER_WIDTH = 0.6


def make_file(path):
    """Save the examples whose seeds follow from a file's number, unless they are there."""
    if not path.exists():
        torch.set_flush_denormal(True)  # The tails of blurs are full of those slow numbers.
        threadpool_limits(1)
        first = int(path.stem) * MATERIALS_PER_FILE
        made = [e for seed in range(first, first + MATERIALS_PER_FILE) for e in examples(seed)]
        draft = path.with_suffix(".draft.npz")
        np.savez(draft, **dict(zip(Example._fields, zip(*made, strict=True), strict=True)))
        draft.rename(path)


def load(paths):
    files = [np.load(path) for path in paths]
    return Example(*(torch.tensor(np.concatenate([f[n] for f in files])) for n in Example._fields))


def losses(network, batch):
    """Return the losses of the places, the count, the smoothings and the blur."""
    with torch.autocast("cpu", torch.bfloat16, torch.cpu._is_avx512_bf16_supported()):
        logits, verdicts = (part.float() for part in network(batch.features.float()))
    has_place = batch.places.isfinite()
    offsets = torch.arange(logits.shape[1])[:, None] - batch.places.nan_to_num()[:, None].float()
    answers = torch.softmax(-((offsets / ANSWER_WIDTH) ** 2) / 2, dim=1)
    places = -(answers * torch.log_softmax(logits, dim=1)).sum(dim=1)
    smoothings = (verdicts[:, 4:7] - batch.log_smoothings.nan_to_num()).abs()
    return torch.stack(
        [
            places[has_place].mean(),
            functional.cross_entropy(verdicts[:, :4], batch.count - 1),
            smoothings[batch.log_smoothings.isfinite()].mean(),
            (verdicts[:, 7] - batch.log_blur).abs().mean(),
        ]
    )


def jittered(features):
    """Shift the bins a little, which stretches few examples further."""
    shift = int(torch.randint(-6, 7, ()))
    bins = torch.arange(features.shape[1])
    return features[:, (bins - shift).clip(0, len(bins) - 1)], shift


def train(paths, seed, target):
    torch.set_flush_denormal(True)
    torch.manual_seed(seed)
    held_out, data = load(paths[:HELD_OUT_FILES]), load(paths[HELD_OUT_FILES:])
    count, bins, channels = data.features.shape
    network = UNet(1, WIDTHS, channels, outputs=data.places.shape[1], verdicts=8)
    trainer, start = Trainer(network, EPOCHS * (count // BATCH)), time.monotonic()
    for epoch in range(1, EPOCHS + 1):
        history = []
        for picked in torch.randperm(count)[: count // BATCH * BATCH].split(BATCH):
            batch = Example(*(part[picked] for part in data))
            features, shift = jittered(batch.features)
            places = (batch.places + shift).clip(0, bins - 1)
            found = losses(network.train(), batch._replace(features=features, places=places))
            trainer.step(found.sum())
            history.append(found.detach().numpy())
        with torch.no_grad():
            unseen = losses(network.eval(), held_out).numpy().round(3)
        np.savez_compressed(target, **network.exported())
        minutes, seen = (time.monotonic() - start) / 60, np.mean(history, axis=0).round(3)
        print(f"epoch {epoch}, {minutes:.1f} minutes: losses {seen}, held out {unseen}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--examples", type=Path, help="a folder that keeps them for another run")
    parser.add_argument("--weights", type=Path, default=WEIGHTS)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = args.examples or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        paths = [folder / f"{args.seed * FILES + number}.npz" for number in range(FILES)]
        with multiprocessing.get_context("spawn").Pool() as pool:
            pool.map(make_file, paths, chunksize=1)
        train(paths, args.seed, args.weights)
