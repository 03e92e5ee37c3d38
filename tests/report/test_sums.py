"""Every report is held to its own sums, and its sizes to objects that have one."""

import numpy as np
import pandas as pd
import pytest
import skimage.measure
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import skqnt
from skqnt import synthetic
from skqnt._shared.findings import Collector

from ..real_scans import SCANS, real_scan
from ..reference import blobs


def analyzed(image, **options):
    with Collector(keep=True):
        return skqnt.analyze(image, **options)


def assert_objects_add_up(report):
    listed = report.table["volume"].sum() + report.objects.unlisted_volume
    assert listed == pytest.approx(report.results.quantities.volume, rel=1e-3)
    shares = report.objects.open_fraction + report.objects.closed_fraction
    assert shares == pytest.approx(report.results.quantities.volume_fraction, rel=1e-3)


def assert_phases_add_up(phases, interfaces, names=None):
    assert sum(row.quantities.volume_fraction for row in phases) == pytest.approx(1, abs=1e-3)
    pairs = pd.DataFrame(interfaces)
    for name, row in zip(names or range(len(phases)), phases, strict=True):
        own = pairs.surface_area[(pairs.label_a == name) | (pairs.label_b == name)].sum()
        assert own == pytest.approx(row.quantities.surface_area, rel=0.02)


def assert_specimens_add_up(report):
    rows = pd.DataFrame(report.tables["specimens"])
    assert rows.specimen_volume.sum() == pytest.approx(report.specimen.volume)
    assert rows.volume.sum() == pytest.approx(report.results.quantities.volume, rel=1e-3)
    # Each specimen's surface is continued over its own rim.
    assert rows.surface_area.sum() == pytest.approx(
        report.results.quantities.surface_area, rel=0.03
    )


def halves(shape, mask=None):
    labels = 1 + (np.indices(shape)[-1] >= shape[-1] // 2).astype(np.uint8)
    return labels if mask is None else labels * mask


@pytest.mark.slow
@settings(max_examples=8)
@given(
    st.integers(0, 999),
    st.sampled_from([(44, 48, 52), (220, 260)]),
    st.sampled_from(["learned", "projection"]),
    st.sampled_from([0, 30]),
    st.booleans(),
    st.sampled_from([1, 0.004]),
)
def test_a_report_on_a_made_up_scan_adds_up(seed, shape, method, min_size, split, spacing):
    solid, other = blobs(shape, seed, sigma=3), blobs(shape, seed + 1, sigma=3.5)
    raw = synthetic.scan(solid * (0.5 + 0.5 * other), blur=0.7, noise=0.03, rng=seed)
    options = {"phases": 3, "method": method, "spacing": spacing}
    report = analyzed(raw, interfaces=True, **options)
    assert_phases_add_up(report.phases, report.tables["interfaces"])
    of_objects = {"objects": True, "split": split, "min_size": min_size, "phase": seed % 3}
    report = analyzed(raw, mask=halves(shape), **of_objects, **options)
    assert_objects_add_up(report)
    assert_specimens_add_up(report)


@pytest.mark.slow
@pytest.mark.parametrize("name", SCANS)
def test_a_report_on_a_real_scan_adds_up(data, name):
    raw, mask, known = real_scan(data, name)
    middle = tuple(
        slice(max(n - side, 0) // 2, (n + side) // 2)
        for side in [{2: 700, 3: 100}[raw.ndim]]
        for n in raw.shape
    )
    raw, mask = raw[middle], None if mask is None else mask[middle]
    options = {"phases": known.counts[0], "mask": halves(raw.shape, mask)}
    report = analyzed(raw, objects=True, interfaces=True, **options)
    assert_phases_add_up(report.phases, report.tables["interfaces"])
    assert_objects_add_up(report)
    assert_specimens_add_up(report)


@pytest.mark.parametrize("method", ["learned", "projection"])
def test_the_interfaces_of_the_electrode_add_up(data, method):
    image = np.asarray(skqnt.io.read(data / "electrode.tiff").image)[:96, :96, :96]
    interfaces = analyzed(image, interfaces=True, method=method).tables["interfaces"]
    assert_phases_add_up(analyzed(image, method=method).phases, interfaces, [0, 85, 170])


def test_a_network_has_no_size():
    z, y, x = np.indices((64, 64, 96))
    near = [np.abs(axis % 16 - 8) < 2 for axis in (z, y, x)]
    lattice = (np.sum(near, axis=0) >= 2) & (x < 48)
    balls = (np.linalg.norm(np.array([z, y, x]) % 16 - 8, axis=0) < 4) & (x > 48)
    with pytest.warns(skqnt.ReadingWarning, match="network.*split=True"):
        found = skqnt.find_objects(lattice | balls)
    assert found.network_share == pytest.approx(lattice.sum() / (lattice | balls).sum())
    assert found.sizes.d10 == found.sizes.d90 == pytest.approx(8, rel=0.05)


def test_a_long_fiber_and_a_flake_are_no_networks():
    image = np.zeros((40, 60, 200), bool)
    image[4:9, 4:9, 5:195] = image[20:23, 5:55, 50:120] = True
    assert skqnt.find_objects(ndimage.rotate(image, 8, (1, 2), order=0)).network_share == 0


@pytest.mark.parametrize(("name", "share"), [("berea_200.tif", 0.98), ("cement.tif", 0.05)])
def test_real_networks_are_left_out_of_the_sizes(data, name, share):
    report = analyzed(data / name, phase="dark", objects=True)
    assert report.objects.network_share > share
    assert report.objects.sizes.d90 < report.table["equivalent_diameter_area"].max()
    assert any(f.kind == "network" and "--split" in f.remedy for f in report.findings)


def test_a_plain_measure_among_scikit_images_properties_names_the_remedy():
    labels = np.pad(np.ones((9, 9, 9), int), 2)
    (cube,) = skimage.measure.regionprops(labels, extra_properties=(skqnt.surface_area,))
    with pytest.warns(skqnt.ReadingWarning, match="skqnt.extra_properties"):
        assert cube.surface_area == 0
    extras = skqnt.extra_properties("quadratic_normal_tensor")
    (cube,) = skimage.measure.regionprops(labels, extra_properties=extras)
    for region in cube, skqnt.regionprops(labels)[0]:
        np.testing.assert_allclose(region.quadratic_normal_tensor, np.eye(3) / 3, atol=1e-6)
