"""The kernel for the surfaces of labels, against the same label as an image of its own."""

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import skqnt
from skqnt._engine.labels import surfaces

from ..reference import MODES, blobs, grains

DTYPES = [np.uint8, np.int8, np.uint16, ">u2", np.int32, np.uint32, np.int64, np.uint64]
LAYOUTS = [np.ascontiguousarray, np.asfortranarray, lambda a: np.flip(np.flip(a).copy())]


def tensors(labels, **options):
    table = skqnt.regionprops_table(labels, None, ("label", "minkowski_tensor"), **options)
    numbers = table.pop("label")
    return numbers, np.stack(list(table.values()), -1).reshape(-1, labels.ndim, labels.ndim)


def assert_each_as_alone(labels, stored, **options):
    numbers, found = tensors(stored, **options)
    assert numbers.tolist() == np.unique(labels[labels > 0]).tolist()
    for label, tensor in zip(numbers, found, strict=True):
        alone = skqnt.minkowski_tensor(labels == label, method="projection", **options)
        np.testing.assert_allclose(tensor, alone, atol=1e-5 * np.trace(alone) + 1e-9)


def medley(shape, seed):
    """Porous grains, a line, a scattered label and a small box."""
    random = np.random.default_rng(seed)
    labels = grains(shape, 4, seed) * blobs(shape, seed, sigma=4)
    steps = np.linspace(0, 1, max(shape))[:, None]
    labels[tuple((steps * (np.array(shape) - 1)).round().astype(int).T)] = 50
    labels[tuple(random.integers(0, shape, (9, len(shape))).T)] = 51
    corner = random.integers(0, shape)
    labels[tuple(slice(start, start + random.integers(1, 20)) for start in corner)] = 52
    return labels


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=120)
@given(
    shape=st.tuples(st.integers(3, 40), st.integers(3, 70), st.integers(3, 100))
    | st.tuples(st.integers(3, 200), st.integers(3, 300)),
    seed=st.integers(0, 999),
    mode=st.sampled_from(MODES),
    dtype=st.sampled_from(DTYPES),
    layout=st.sampled_from(LAYOUTS),
    spacing=st.sampled_from([(1, 1, 1), (0.3, 0.3, 0.3), (1.5, 1, 1.2)]),
    sigma=st.sampled_from([None, 0.4, 0.8]),
)
def test_any_labels_in_any_layout(shape, seed, mode, dtype, layout, spacing, sigma):
    labels = medley(shape, seed)
    options = {"mode": mode, "spacing": spacing[: len(shape)], "sigma": sigma}
    assert_each_as_alone(labels, layout(labels.astype(dtype)), **options)


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["constant", "wrap"])
@pytest.mark.parametrize("shape", [(150, 140, 330), (1500, 1300)])
def test_labels_larger_than_a_tile_or_a_chunk(shape, mode, monkeypatch):
    monkeypatch.delattr(surfaces, "_sweep")  # The kernel does it all.
    labels = medley(shape, 0)
    assert_each_as_alone(labels, labels, mode=mode)
    assert_each_as_alone(labels, da.from_array(labels, 97 if len(shape) == 3 else 501), mode=mode)


def test_a_row_does_not_depend_on_the_tiles_before_it():
    labels = grains((60, 70, 80), 300)
    numbers, together = tensors(labels, workers=1)
    for row in range(0, len(numbers), 17):
        _, alone = tensors(labels * (labels == numbers[row]), workers=1)
        np.testing.assert_array_equal(together[row], alone[0])
