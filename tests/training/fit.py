"""Fit the network by Levenberg and Marquardt, to the error of each whole body's tensor."""

import argparse
import collections
import json
import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import skqnt

from .bodies import between, example
from .model import COLUMNS, EVEN, ROWS, hidden, terms

UNITS = 24
DECAY = 0.02  # Keeps the weights small, which helps on bodies of other kinds.
WEIGHTS = Path(skqnt.__file__).parent / "minkowski" / "learned_weights.json"


def prepare(seed):
    """Return a body's name, tolerance, inputs and bases, and its errors without a correction."""
    name, image, elements, tolerance = example(seed)
    random = np.random.default_rng([2, seed])
    factors = between(random, 0.4, 1, 3) if random.random() < 0.2 else np.ones(3)
    elements = elements * factors
    exact = (elements.T / (np.linalg.norm(elements, axis=1) + 1e-30) @ elements)[ROWS, COLUMNS]
    base, inputs, bases = terms(image, factors)
    # From a tensor's error to those of the QNT's components, and of the area.
    diagonal, counts = np.array([1, 1, 1, 0, 0, 0]), np.sqrt([1, 1, 1, 2, 2, 2])
    area = diagonal[:, None] / exact[:3].sum()
    errors = np.hstack(
        [(np.eye(6) - area * exact) * counts / np.linalg.norm(exact * counts), 1.5 * area]
    )
    errors /= tolerance
    return name, tolerance, inputs.astype("f4"), bases.astype("f4"), errors, (base - exact) @ errors


def residuals(body, first, second, with_slopes=False):
    *_, inputs, bases, errors, start = body
    total, by_first, by_second = 0, 0, np.zeros((UNITS, *bases.shape[1:]))
    for at in range(0, len(inputs), 1024):  # In parts that stay in the cache.
        x, b = inputs[at : at + 1024], bases[at : at + 1024]
        plus, minus = hidden(x, first)
        by_second += ((plus + minus).T @ b.reshape(len(b), -1)).reshape(by_second.shape)
        if with_slopes:
            pull = (b.swapaxes(1, 2).reshape(-1, b.shape[1]) @ second.T).reshape(len(b), 6, UNITS)
            plus, minus = (plus > 0).astype("f4")[:, None], (minus > 0).astype("f4")[:, None]
            even, odd = ((pull * on).reshape(len(b), -1) for on in (plus + minus, plus - minus))
            by_first = by_first + np.vstack([x[:, :EVEN].T @ even, x[:, EVEN:].T @ odd])
    total = start + np.einsum("hk,hkc->c", second, by_second) @ errors
    if not with_slopes:
        return total
    by_first = (
        np.broadcast_to(by_first, (len(first), 6 * UNITS)).reshape(-1, 6, UNITS).swapaxes(1, 2)
    )
    return total, np.vstack([by_first.reshape(-1, 6), by_second.reshape(-1, 6)]) @ errors


def fit(bodies, rounds, log=print):
    """Return the two layers' weights. Errors beyond 3 tolerances count linearly."""
    random, sample = np.random.default_rng(0), np.vstack([body[2][::20] for body in bodies])
    center, scale = sample.mean(axis=0), sample.std(axis=0)
    center[0], scale[0], center[EVEN:] = 0, 1, 0
    # The inputs are standardized through the weights.
    standard = np.diag(1 / scale)
    standard[0] -= center / scale
    count, outputs = len(scale) * UNITS, bodies[0][3].shape[1]
    weights = np.append(random.normal(0, 0.25, count), random.normal(0, 0.002, UNITS * outputs))

    def layers(weights):
        first = standard @ weights[:count].reshape(-1, UNITS)
        return first.astype("f4"), weights[count:].reshape(UNITS, -1).astype("f4")

    def run(weights, with_slopes=False):
        both = layers(weights)
        with threadpool_limits(1), ThreadPoolExecutor(2) as pool:
            return list(pool.map(lambda body: residuals(body, *both, with_slopes), bodies))

    def loss(weights, errors):
        return (
            18 * np.sum(np.sqrt(1 + np.sum(np.square(errors), axis=1) / 9) - 1)
            + decay * weights @ weights
        )

    decay, damping = DECAY * len(bodies) / 100, 10.0 * len(bodies)
    for number in range(rounds):
        errors, slopes = map(np.array, zip(*run(weights, True), strict=True))
        slopes[:, :count] = (
            standard.T @ slopes[:, :count].reshape(len(bodies), len(scale), -1)
        ).reshape(len(bodies), count, -1)
        now, shares = (
            loss(weights, errors),
            (1 + np.sum(errors**2, axis=1, keepdims=True) / 9) ** -0.25,
        )
        jacobian = (slopes * shares[:, None]).swapaxes(1, 2).reshape(-1, len(weights))
        matrix, pull = (
            jacobian.T @ jacobian,
            jacobian.T @ (errors * shares).ravel() + decay * weights,
        )
        for _ in range(8):
            moved = weights - np.linalg.solve(
                matrix + (decay + damping) * np.eye(len(weights)), pull
            )
            if loss(moved, run(moved)) < now:
                weights, damping = moved, damping / 2.5
                break
            damping *= 3
        log(f"round {number}: loss {now / len(bodies):.3f}")
    return layers(weights)


def report(bodies, first, second):
    found = collections.defaultdict(list)
    for body in bodies:
        both = 100 * body[1] * np.array([body[-1], residuals(body, first, second)])
        found[body[0]].append(
            np.column_stack([both[:, 6] / 1.5, np.linalg.norm(both[:, :6], axis=1)])
        )
    print("Mean errors of area and QNT in %, by projection and learned, on bodies not fitted")
    for name, errors in sorted(found.items()):
        print(f"  {name:<22}", *(f"{x:7.2f}" for x in np.mean(errors, axis=0).ravel()))


def save(path, first, second):
    """Write a line per hidden unit."""
    lines = {
        name: ",\n".join(json.dumps([float(f"{x:.6g}") for x in row]) for row in layer)
        for name, layer in (("inputs", first.T), ("outputs", second))
    }
    path.write_text(
        "{" + ",\n".join(f'"{name}": [\n{text}\n]' for name, text in lines.items()) + "}\n"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bodies", type=int, default=3040)
    parser.add_argument("--rounds", type=int, default=70)
    parser.add_argument("--output", type=Path, default=WEIGHTS)
    args = parser.parse_args()
    with ProcessPoolExecutor(
        2, multiprocessing.get_context("spawn"), threadpool_limits, [1]
    ) as pool:
        bodies = list(pool.map(prepare, range(args.bodies * 11 // 10), chunksize=11))
    first, second = fit(bodies[: args.bodies], args.rounds)
    save(args.output, first, second)
    report(bodies[args.bodies :], first, second)
