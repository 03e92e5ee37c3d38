"""The real scans of doc/contributing.rst, what is known of them, and a peer's threshold."""

import functools
from typing import NamedTuple

import numpy as np
import tifffile
from PIL import Image
from scipy import ndimage
from skimage.filters import threshold_multiotsu, threshold_otsu

import skqnt
from skqnt._shared.findings import Collector


class Known(NamedTuple):
    """What a scan shows.

    `counts` are the right numbers of phases, of which the first is asked for. `shares` run from
    dark to bright, and may end early. Both are model-labelled, by eye, unless the scan has labels.
    `sigma` is the Gaussian before the threshold, which was chosen by eye as a user would.
    """

    counts: tuple[int, ...]
    shares: tuple[float, ...] = ()
    sigma: float = 1.0
    is_whole: bool = False


SECTIONS = {
    **{f"real/sandstone_{number}.png": Known((4, 3)) for number in ("0100", "0250", "0350")},
    "real/shale_fibsem.tif": Known((3,), (0.06,), 1.5),
    "real/asphalt.tif": Known((3,), sigma=1.5),
    "real/nmc_electrode.tif": Known((2,), (0.41, 0.59)),
    "real/bone_lacunae.tif": Known((2,), (0.03, 0.97)),
    "real/shale_minerals.tif": Known((4,), (0.01, 0.53, 0.24, 0.22)),
    "real/wood_in_air.tif": Known((2,), is_whole=True),
    "real/scroll_in_air.tif": Known((2,), (0.2, 0.8), 4, True),
    "real/lump_in_air.tif": Known((2, 3, 4), sigma=1.5, is_whole=True),
    "real/rods_in_wrap.tif": Known((2,), sigma=1.5, is_whole=True),
    "real/shell_xray.npy": Known((2,), (0.67, 0.33), is_whole=True),
    "real/shell_neutron.npy": Known((2,), (0.67, 0.33), is_whole=True),
    "real/rock_grains_sync.png": Known((2,), (0.41, 0.59), 4),
    "real/cmc_sync.png": Known((2, 3), (0.2,)),
    "real/sic_fiberbed_in_tube.png": Known((2,), (0.33, 0.67), 0.5, True),
    "real/ud_glass_fov.png": Known((2,), (0.42, 0.58), is_whole=True),
    "real/battery_cell.tif": Known((2, 3, 4), sigma=0.5, is_whole=True),
    "real/soil_3d.tif": Known((3, 4), (0.3,), 0.5),
}
OTHERS = {
    "sandstone_core.tif": Known((4, 3), is_whole=True),
    "carbon.png": Known((2, 3)),
    "100_fiberform.tif": Known((2,)),
    "bone_slices": Known((2,)),
    "molded_plate.tif": Known((2,), sigma=0.5),
    "concrete_core.tif": Known((2, 3), sigma=0.5, is_whole=True),
    "cement.tif": Known((2,), sigma=0.5),
    "dense_fibers.tif": Known((2,), sigma=0.5),
    "bentheimer_6um.tif": Known((2,), sigma=0.5),
    "bentheimer_2um.tif": Known((2,)),
    "sand_200x200x100_uint8.raw": Known((2, 3)),
}
SCANS = SECTIONS | OTHERS


class Real(NamedTuple):
    raw: np.ndarray
    mask: np.ndarray | None
    known: Known


@functools.lru_cache(maxsize=2)
def real_scan(data, name):
    """The mask is the outline beside the file, less a margin, or else the one that skqnt finds."""
    path, known = data / name, SCANS[name]
    layout = {"shape": (100, 200, 200), "dtype": "uint8"} if path.suffix == ".raw" else {}
    with Collector(keep=True):
        raw = np.asarray(skqnt.io.read(path, **layout).image)
        outline, labels = (path.with_name(f"{path.stem}_{n}.png") for n in ("outline", "labels"))
        mask = None
        if outline.exists():
            mask = ndimage.binary_erosion(
                np.asarray(Image.open(outline).convert("L")), iterations=3
            )
        elif known.is_whole:
            mask = np.asarray(skqnt.sample_mask(raw))
    if labels.exists() and mask is None:
        counts = np.bincount(np.asarray(Image.open(labels)).ravel())
        known = known._replace(shares=tuple(counts / counts.sum()))
    return Real(raw, mask, known)


def thresholded(raw, mask, count, sigma):
    """The fractions of each phase by a Gaussian and Otsu's thresholds."""
    smooth = ndimage.gaussian_filter(raw.astype(np.float32), sigma)
    values = smooth if mask is None else smooth[mask]
    limits = [threshold_otsu(values)] if count == 2 else threshold_multiotsu(values, count, 128)
    return np.equal.outer(range(count), np.digitize(smooth, limits)).astype(np.float32)


def shares_and_surface(fractions, mask):
    """Each phase's share, and the specific surface of all interfaces."""
    with Collector(keep=True):
        options = {"mask": mask, "in_range": (0, 1), "method": "projection"}
        rows = [skqnt.minkowski_quantities(phase, **options) for phase in fractions]
    shares = np.array([row.volume_fraction for row in rows])
    return shares, sum(row.specific_surface_area for row in rows) / 2


def binned_by_two(image):
    even = image[*(slice(length // 2 * 2) for length in image.shape)].astype(np.float32)
    pairs = even.reshape([part for length in even.shape for part in (length // 2, 2)])
    return pairs.mean(axis=tuple(range(1, pairs.ndim, 2)))


def dark_share(raw, mask, count):
    with Collector(keep=True):
        dark = skqnt.restore_phases(raw, phases=count, mask=mask)[0]
    return float(dark.mean() if mask is None else dark[mask].mean())


#: Images with their authors' labels, and the Gaussian that a user would choose before a threshold.
LABELED = {
    "dendrites": 1.5,
    "cathode_open": 1.5,
    "cathode_dense": 1.5,
    "leaf_retrieved": 1.0,
    "leaf_fringes": 1.0,
    "superalloy": 1.5,
    "superalloy_etched": 1.5,
    "sandstone_sem": 1.0,
    "cortex_3d": 1.5,
}


class Labeled(NamedTuple):
    """An image, its authors' labels from 0, and where those hold."""

    raw: np.ndarray
    labels: np.ndarray
    mask: np.ndarray | None

    def inside(self, image):
        return image.ravel() if self.mask is None else image[self.mask]

    @property
    def count(self):
        return int(self.labels.max()) + 1

    @property
    def shares(self):
        return np.bincount(self.inside(self.labels)) / self.inside(self.labels).size

    def share_error(self, fractions):
        """The largest error of any phase's volume fraction."""
        return np.abs([self.inside(phase).mean() for phase in fractions] - self.shares).max()

    def overlap(self, fractions):
        """The intersection over the union, as a mean over the phases."""
        found, true = self.inside(np.argmax(fractions, axis=0)), self.inside(self.labels)
        pairs = ((found == phase, true == phase) for phase in range(self.count))
        return np.mean([np.sum(a & b) / np.sum(a | b) for a, b in pairs])


@functools.cache
def labeled_image(data, name):
    raw, labels, mask = (data / "labeled" / f"{name}{end}.tif" for end in ("", "_labels", "_mask"))
    mask = tifffile.imread(mask) > 0 if mask.exists() else None
    return Labeled(tifffile.imread(raw), tifffile.imread(labels), mask)
