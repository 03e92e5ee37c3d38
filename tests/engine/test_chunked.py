import asyncio
import os
import time
import tracemalloc
import uuid

import dask
import dask.array as da
import h5py
import numpy as np
import pytest
import zarr
from distributed import Client, LocalCluster
from scipy import ndimage

import skqnt
from skqnt._engine import chunks, walk

from ..reference import MODES, blobs, error, grains
from ..scanned import scanned

SHAPE = (20, 26, 31)
IMAGE, MASK, LABELS = blobs(SHAPE).astype(np.uint8) * 255, blobs(SHAPE, 1), grains(SHAPE, 7) % 7


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(chunks, "_MOST_VOXELS", 6000)
    monkeypatch.setattr(walk, "_READ_BYTES", 3000)


@pytest.fixture(params=["dask", "dask unmerged", "zarr", "h5py", "memmap"])
def store(request, tmp_path, monkeypatch):
    """A function that puts an array into one kind of storage."""
    if request.param == "dask":
        monkeypatch.setattr(chunks, "_LEAST_HALOS", 6)
    with h5py.File(tmp_path / "data.h5", "w") as file:

        def put(array):
            name, unit = os.urandom(4).hex(), (3, 13, 16)[-array.ndim :]
            if request.param == "zarr":
                return zarr.create_array({}, data=array, chunks=unit)
            if request.param == "h5py":
                return file.create_dataset(name, data=array, chunks=unit)
            if request.param == "memmap":
                np.save(tmp_path / name, array)
                return np.load(tmp_path / f"{name}.npy", mmap_mode="r")
            return da.from_array(array, unit)

        yield put


@pytest.mark.slow
@pytest.mark.parametrize("method", ["gradient", "projection"])
@pytest.mark.parametrize("mode", MODES)
def test_any_storage_equals_memory(store, method, mode):
    options = {"method": method, "mode": mode}
    expected = skqnt.minkowski_map(IMAGE, 11, mask=MASK, **options)
    measured = skqnt.minkowski_map(store(IMAGE), 11, mask=store(MASK), **options)
    assert type(measured.tensor) is np.ndarray
    assert error(measured.tensor, expected.tensor) < 1e-5
    assert error(measured.volume_fraction, expected.volume_fraction) < 1e-5

    options["properties"] = ("label", "bbox", "area", "qnt", "surface_area_contact", "w200")
    expected, measured = (skqnt.regionprops_table(a, **options) for a in (LABELS, store(LABELS)))
    for name in expected:
        np.testing.assert_allclose(measured[name], expected[name], rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize(
    "function",
    [
        lambda image: skqnt.structure_tensor_orientation(image, window_sigma=1, mask=MASK),
        lambda image: skqnt.orientation_field(image, window_sigma=1).coherence,
        lambda image: skqnt.minkowski_tensors(image)["w320"],
        lambda image: skqnt.smooth(image),
    ],
)
def test_other_functions(store, function):
    assert error(function(store(IMAGE)), function(IMAGE)) < 1e-5


def test_gray_values_are_read_once_for_the_whole_image(store):
    image = IMAGE.astype(np.int16) - 900
    image[:9] = image.max()
    assert skqnt.surface_area(store(image)) == pytest.approx(skqnt.surface_area(image), rel=1e-6)
    raw = image[10] + np.random.default_rng(0).normal(0, 12, SHAPE[1:])
    ranges = [skqnt.minkowski_quantities(a, in_range="auto").in_range for a in (raw, store(raw))]
    assert ranges[0] == ranges[1]


class SharedHandle:
    """An array that seeks and then reads, so that two threads get each other's values."""

    def __init__(self, values):
        self.values, self.shape, self.dtype = values, values.shape, values.dtype

    def __getitem__(self, key):
        self.position = key
        time.sleep(0.002)
        return self.values[self.position]


def test_an_array_beside_a_dask_array_need_not_be_thread_safe():
    image, labels = (da.from_array(array, (10, 13, 31)) for array in (IMAGE, LABELS))
    with dask.config.set(num_workers=4):
        area = skqnt.surface_area(image, mask=SharedHandle(MASK))
        table = skqnt.regionprops_table(labels, SharedHandle(IMAGE), ["intensity_mean"])
    assert area == pytest.approx(skqnt.surface_area(IMAGE, mask=MASK))
    means = ndimage.mean(IMAGE, LABELS, range(1, 7))
    np.testing.assert_allclose(table["intensity_mean"], means)


@pytest.mark.slow
def test_memory_does_not_grow_with_the_volume(monkeypatch):
    monkeypatch.undo()
    chunk = blobs((256, 256, 256), sigma=1)
    volume = da.map_blocks(chunk.copy, chunks=((256,) * 4,) * 3, dtype=bool)
    expected = 64 * skqnt.surface_area(chunk, mode="wrap", workers=1)
    tracemalloc.start()
    area = skqnt.surface_area(volume, mode="wrap", workers=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert area == pytest.approx(expected, rel=1e-6)
    assert peak < volume.nbytes / 5


def stall_once(chunk, flag, block_id=None):
    if block_id == (1, 1, 1) and not flag.exists():
        flag.with_suffix(".tmp").write_text(str(os.getpid()))
        flag.with_suffix(".tmp").rename(flag)
        time.sleep(600)
    return chunk


@pytest.mark.slow
def test_distributed_cluster_survives_a_restart(tmp_path):
    image, flag = blobs((60, 60, 60)), tmp_path / "stalled"
    expected, lazy = skqnt.minkowski_tensor(image), da.from_array(image, 20)
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **settings) as cluster, Client(cluster) as client:
        assert error(skqnt.minkowski_tensor(lazy), expected) < 1e-5
        assert all(client.run(lambda: "skqnt._engine.tiles" in __import__("sys").modules).values())

        def restart():
            while not flag.exists():
                time.sleep(0.05)
            stalled = [
                a for a, pid in client.run(os.getpid).items() if str(pid) == flag.read_text()
            ]
            client.restart_workers(stalled)

        async def both():
            stalling = lazy.map_blocks(stall_once, flag, dtype=bool)
            jobs = asyncio.to_thread(skqnt.minkowski_tensor, stalling), asyncio.to_thread(restart)
            return await asyncio.gather(*jobs)

        assert error(asyncio.run(both())[0], expected) < 1e-5


def counted(chunk, folder):
    (folder / uuid.uuid4().hex).touch()
    return chunk


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::skqnt.SkqntWarning")
def test_a_cluster_reads_each_chunk_once_and_gives_the_same_report(tmp_path, monkeypatch):
    monkeypatch.undo()
    raw = scanned(blobs((64, 64, 64), sigma=3), 0.7, 0.04)
    keywords = {"mask": "auto", "phase": "dark", "objects": True, "morphometry": True}
    expected = skqnt.analyze(raw, **keywords).to_dict()
    lazy = da.from_array(raw, 32).map_blocks(counted, tmp_path, meta=raw[:0, :0, :0])
    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, scheduler_port=0, **settings) as cluster, Client(cluster):
        report = skqnt.analyze(lazy, **keywords)
        assert len(list(tmp_path.iterdir())) <= lazy.npartitions + 1  # One tells the dtype.
    found = report.to_dict()
    for name in "volume", "surface_area", "beta", "thickness", "euler_number":
        assert found[name] == pytest.approx(expected[name], rel=1e-6)
    assert found["objects"]["volume"] == pytest.approx(expected["objects"]["volume"], rel=1e-6)
    # The report outlives the cluster.
    assert np.asarray(report.fractions).sum() == pytest.approx(found["volume"], rel=1e-3)


def test_progress_and_the_synchronous_scheduler(capsys):
    with dask.config.set(scheduler="synchronous"):
        area = skqnt.surface_area(da.from_array(IMAGE, 10), progress=True)
    assert area == pytest.approx(skqnt.surface_area(IMAGE))
    assert "Measuring" in capsys.readouterr().err
