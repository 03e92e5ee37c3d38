import numpy as np
import pytest

import skqnt

IMAGE = np.eye(6, dtype=bool)

BAD = {
    "method": ["fast", None, []],
    "filter": ["box", 3],
    "sigma": [-1, np.nan, 65, 1e9, (1, 2, 3), "1", True],
    "gradient": ["sobel"],
    "spacing": [0, -1, np.inf, (1, 2, 3), (1, (2, 3)), 1j],
    "mode": ["periodic"],
    "mask": [np.ones((6, 5), bool), np.ones((6, 6), int)],
    "in_range": ["image", (1, 1), (0, np.nan), 5, (1, 2, 3), np.array(1)],
    "workers": [0, -1, 1.5, True],
    "progress": ["yes"],
}


@pytest.mark.parametrize(("name", "value"), [(n, v) for n, values in BAD.items() for v in values])
def test_errors_name_the_argument(name, value):
    with pytest.raises((ValueError, TypeError), match=name):
        skqnt.minkowski_tensor(IMAGE, **{name: value})


@pytest.mark.parametrize(
    ("image", "cause"),
    [
        (np.zeros(5), "2D or 3D"),
        (np.zeros((2, 2, 2, 2)), "2D or 3D"),
        (np.zeros((0, 4)), "empty"),
        (np.zeros((4, 4), complex), "real"),
        ("scan.tif", "real"),
        ([[1, 2], [3]], "rectangular"),
        (np.ma.zeros((4, 4)), "masked"),
    ],
)
def test_bad_images(image, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        skqnt.minkowski_tensor(image)


def test_color_image_warns():
    with pytest.warns(UserWarning, match="RGB"):
        skqnt.surface_area(np.zeros((32, 32, 3), np.uint8))


def test_progress_bar(capsys):
    assert skqnt.surface_area(IMAGE, progress=True) == skqnt.surface_area(IMAGE)
    assert "100%" in capsys.readouterr().err
