"""What a release offered and stored still works. Additions pass, and nothing else does."""

import csv
import importlib
import json
import pickle
import pkgutil
from pathlib import Path

import numpy as np
import pytest

from . import record

EMPTY = "<class 'inspect._empty'>"


@pytest.fixture(params=[path.parent.name for path in Path(__file__).parent.glob("*/*.pickle")])
def release(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    record.write_scans()
    return Path(__file__).parent / request.param


def stored(release, name):
    return json.loads((release / f"{name}.json").read_text())


def assert_callable_as(new, old, name):
    by_position = [[p for p in d["parameters"] if p[1] != "KEYWORD_ONLY"] for d in (new, old)]
    assert by_position[0][: len(by_position[1])] == by_position[1], name
    assert all(parameter in new["parameters"] for parameter in old["parameters"]), name
    added = [parameter for parameter in new["parameters"] if parameter not in old["parameters"]]
    assert all(default != EMPTY for _, _, default in added), name
    assert set(old.get("members", ())) <= set(new.get("members", ())), name
    for method, described in old.get("methods", {}).items():
        assert_callable_as(new["methods"][method], described, f"{name}.{method}")


def largest(values):
    numbers = np.ravel(np.array(values, object))
    return max((abs(x) for x in numbers if isinstance(x, float) and x == x), default=0)


def assert_extends(new, old, where, tolerance=1e-4, size=1):
    """A restored array's entries are as exact as its largest, whose `size` is passed down."""
    if isinstance(old, dict):
        assert list(new)[: len(old)] == list(old), where
        for key in old:
            columns = [old[name] for name in old if name.startswith(key.split("-")[0] + "-")]
            size = max(largest(columns), 1) if tolerance > 1e-4 else 1
            assert_extends(new[key], old[key], f"{where}/{key}", tolerance, size)
    elif isinstance(old, list):
        size = max(largest(old), size) if tolerance > 1e-4 else 1
        for new_item, old_item in zip(new, old, strict=True):
            assert_extends(new_item, old_item, where, tolerance, size)
    elif isinstance(old, float):
        np.testing.assert_allclose(new, old, rtol=tolerance, atol=tolerance * size, err_msg=where)
    else:
        assert new == old, where


def without_free_axes(result, eigvals):
    """Blank the eigenvectors of a double eigenvalue, which rounding turns within their plane.

    The other one fixes that plane.
    """
    eigvals = np.array(eigvals)
    is_double = (abs(eigvals[..., None] - eigvals[..., None, :]) < 1e-12).sum(axis=-1) > 1
    return result | {"eigvecs": np.where(is_double[..., None, :], 0, result["eigvecs"]).tolist()}


def tolerance_of(name):
    """The solver stops short of its limit, so another order of steps ends slightly elsewhere."""
    return 5e-3 if any(word in name for word in ("model", "restore", "fibers", "orient")) else 1e-4


def test_interface(release):
    old = stored(release, "interface")
    for module in old["modules"]:
        importlib.import_module(module)
    for name, described in old["names"].items():
        assert_callable_as(record.describe(pkgutil.resolve_name(name)), described, name)
    flags = record.flags()
    assert all(set(choices) <= set(flags[flag]) for flag, choices in old["flags"].items())


def test_the_check_notices_a_break():
    old = record.describe(lambda image, *, sigma=1: 0)
    assert_callable_as(record.describe(lambda image, *, more=0, sigma=1: 0), old, "added")
    for broken in (lambda scan, *, sigma=1: 0, lambda image, *, sigma=2: 0, lambda image: 0):
        with pytest.raises(AssertionError):
            assert_callable_as(record.describe(broken), old, "broken")
    with pytest.raises(AssertionError):
        assert_extends({"b": 1, "a": 1}, {"a": 1, "b": 1}, "reordered")


def test_pickles_open_whole(release):
    loaded = pickle.loads((release / "results.pickle").read_bytes())
    assert_extends(record.contents(loaded), stored(release, "results"), "pickle")
    assert all(repr(result) for result in loaded.values())


@pytest.mark.filterwarnings("ignore::skqnt.SkqntWarning")
def test_results_stay(release):
    old = stored(release, "results")
    # Packings amplify each processor's rounding.
    kept = {name: value for name, value in old.items() if not name.startswith("generated")}
    kept.pop("lazy mask", None)  # It took the space around a lone binary body for a fill.
    new = record.contents({name: r for name, r in record.results().items() if name in kept})
    for results in new, kept:
        results["map"] = without_free_axes(results["map"], old["map"]["eigvals"])
    for name in kept:
        assert_extends(new[name], kept[name], name, tolerance_of(name))


def test_json_and_csv_stay(release):
    def rows(text):
        found = csv.DictReader(text.splitlines())
        return [{key: number_or_text(cell) for key, cell in row.items()} for row in found]

    def number_or_text(cell):
        try:
            return float(cell)
        except ValueError:
            return cell

    new = record.outputs()
    for name, old in stored(release, "outputs").items():
        assert_extends(new[name]["json"], old["json"], name, tolerance_of(name))
        assert_extends(rows(new[name]["csv"]), rows(old["csv"]), name, tolerance_of(name))
