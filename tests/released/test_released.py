"""What a release offered and stored still works. Additions pass, and nothing else does."""

import csv
import functools
import importlib
import json
import pickle
import pkgutil
import re
from pathlib import Path

import numpy as np
import pytest

import skqnt

from ..targets import Miss, assert_meets
from . import record

EMPTY = "<class 'inspect._empty'>"

#: Sums in single precision, which another order of the terms rounds differently.
ROUNDING = 1e-4
#: The solver stops short of its limit, so another order of steps ends slightly elsewhere.
SOLVER = 5e-3
#: A packing amplifies each processor's rounding, so only its totals can be compared.
PACKING = 0.05
#: Gray levels that are found automatically may move. What the caller states may not.
AUTOMATIC = 0.02
#: A report of a raw scan without any option ramped it, and now restores it.
NOW_RESTORED = 0.045
#: That release drew its outlines by other means, so they lie a fraction of a voxel elsewhere.
OUTLINE = 0.02
#: The recorded rods hardly tell the blur along them, nor a narrow blur from its rim. The fit stops
#: while those are still moving, at values that depend on where it started.
SCANNER = 0.04
#: That release's march turned more slowly. The recorded rods that the image cuts lengthwise move.
TRACING = 0.05
#: The ends of an automatic ramp, which hardly move its result.
RAMP = 0.05
#: Axes of nearly equal eigenvalues turn by many times the change of their tensor.
NEAR_AXES = 0.05
#: Whole numbers, and what is read from a file.
EXACT = 0

RESULT_TOLERANCES = {
    "quantities": ROUNDING,
    "map": ROUNDING,
    "tensors": ROUNDING,
    "orientation map": ROUNDING,
    "field": ROUNDING,
    "regions": ROUNDING,
    "table": ROUNDING,
    "extras": ROUNDING,
    "body": ROUNDING,
    "generated fibers": PACKING,
    "generated core": PACKING,
    "stack.tif": EXACT,
    "volume.mha": EXACT,
    "slices": EXACT,
    "model": SOLVER,
    "shaded model": SOLVER,
    "restored": SOLVER,
    "lazily restored": SOLVER,
    "lazy mask": EXACT,
    "fibers": SOLVER,
    "intervals": AUTOMATIC,
    "fabric": ROUNDING,
    "interfaces": ROUNDING,
    "profile": ROUNDING,
    "resolution": ROUNDING,
    "morphometry": ROUNDING,
    "objects": ROUNDING,
    "sizes": ROUNDING,
    "findings": EXACT,
    "model of phases": SOLVER,
    "lazily restored phases": SOLVER,
    "lazy outline": OUTLINE,
    "lazy cylinder": OUTLINE,
    "lazy fill": EXACT,
    "thresholded model": SOLVER,
    "lazily thresholded": ROUNDING,
    "traces": TRACING,
    "report": ROUNDING,
    "report of labels": ROUNDING,
    "restored report": AUTOMATIC,
    "report of a ramp": ROUNDING,
    "report without images": ROUNDING,
}
OUTPUT_TOLERANCES = {
    "scan": ROUNDING,
    "threshold": ROUNDING,
    "ramp": ROUNDING,
    "labels": ROUNDING,
    "demo": ROUNDING,
    "auto": AUTOMATIC,
    "restore": SOLVER,
    "filter": NOW_RESTORED,
    "statistics": NOW_RESTORED,
    "orientation": SOLVER,
    "orientation map": SOLVER,
    "map": ROUNDING,
    "mask": ROUNDING,
    "no fill": NOW_RESTORED,
    "phases": ROUNDING,
    "phase": ROUNDING,
    "interfaces": ROUNDING,
    "properties": ROUNDING,
    "several": ROUNDING,
    "headerless": ROUNDING,
    "series": ROUNDING,
    "channel": ROUNDING,
    "crop": SOLVER,
    "outline": OUTLINE,
    "cylinder": ROUNDING,
    "fill": ROUNDING,
    "restored phases": SOLVER,
    "levels": SOLVER,
    "restored interfaces": SOLVER,
    "profiles of phases": ROUNDING,
    "maps of phases": ROUNDING,
    "morphometry": ROUNDING,
    "morphometry and fabric": ROUNDING,
    "resolution": ROUNDING,
    "objects": ROUNDING,
    "split": ROUNDING,
    "gap": ROUNDING,
    "gap of interfaces": ROUNDING,
    "warning": ROUNDING,
    "model": ROUNDING,
    "raw ramp": ROUNDING,
    "margin": ROUNDING,
    "part": SOLVER,
    "traces": TRACING,
    "necks": ROUNDING,
    "time steps": ROUNDING,
    "mesh": ROUNDING,
}
#: Where a release's result was corrected, the case that gives it today. That release took the
#: space around a lone binary body for a fill.
CORRECTED = {("c902aa0", "lazy mask"): "lazy fill"}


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
    # A keyword may gain a position.
    keywords = [[n, "KEYWORD_ONLY", d] for n, k, d in new["parameters"] if k.endswith("KEYWORD")]
    # And one that was required may gain a default.
    required = [[n, k, EMPTY] for n, k, _ in new["parameters"]]
    assert all(p in new["parameters"] + keywords + required for p in old["parameters"]), name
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
    field = where.rpartition("/")[2]
    if tolerance >= SOLVER and re.search("(blur|rim|shading)(-.)?$", field):
        tolerance = max(tolerance, SCANNER)
    elif tolerance >= ROUNDING and "_range" in field and not field.startswith("in_range"):
        tolerance = max(tolerance, AUTOMATIC)  # Ranges come from a fit, whatever was stated.
    elif tolerance >= AUTOMATIC and field.startswith("in_range"):
        tolerance = RAMP
    elif tolerance == SOLVER and "eigvecs" in field:
        tolerance = NEAR_AXES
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
    elif where.endswith(("/message", "/remedy")):  # Only the kind of a finding is promised.
        assert isinstance(new, str), where
    elif field == "beta_low" and isinstance(old, float):  # It could reach the estimate itself.
        assert old - AUTOMATIC < new < old + tolerance, where
    elif isinstance(old, float):
        np.testing.assert_allclose(new, old, rtol=tolerance, atol=tolerance * size, err_msg=where)
    else:
        assert new == old, where


def without_free_axes(result, eigvals, gap=1e-12):
    """Blank the eigenvectors of a double eigenvalue, which rounding turns within their plane.

    The other one fixes that plane.
    """
    eigvals = np.array(eigvals)
    is_double = (abs(eigvals[..., None] - eigvals[..., None, :]) < gap).sum(axis=-1) > 1
    return result | {"eigvecs": np.where(is_double[..., None, :], 0, result["eigvecs"]).tolist()}


def test_interface(release):
    old = stored(release, "interface")
    for module in old["modules"]:
        importlib.import_module(module)
    for module, names in old.get("held", {}).items():
        assert all(callable(getattr(importlib.import_module(module), name)) for name in names)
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


def totals(packing):
    """What a generated packing keeps on any processor."""
    return {"planes": len(packing["image"]), "volume": np.sum(packing["image"])}


def of_all_traces(traced):
    numbers = {name: traced[name] for name in ("tensor", "mean_diameter", "traced_share", "phase")}
    return numbers | {"rows": traced["table"]["label"], "length": sum(traced["table"]["length"])}


@functools.cache
def today(make):
    return make()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::skqnt.SkqntWarning")
def test_results_stay(release):
    old, new = stored(release, "results"), record.contents(record.results())
    assert set(new) == set(RESULT_TOLERANCES)
    for name, expected in old.items():
        found = new[CORRECTED.get((release.name, name), name)]
        if name == "map":
            found, expected = (
                without_free_axes(r, old[name]["eigvals"]) for r in (found, expected)
            )
        if name == "traces":
            found, expected = of_all_traces(found), of_all_traces(expected)
        elif RESULT_TOLERANCES[name] == PACKING:
            found, expected = totals(found), totals(expected)
        assert_extends(found, expected, name, RESULT_TOLERANCES[name])


@pytest.mark.slow
def test_json_and_csv_stay(release):
    def rows(text):
        found = csv.DictReader(text.splitlines())
        return [{key: number_or_text(cell) for key, cell in row.items()} for row in found]

    def number_or_text(cell):
        try:
            return float(cell)
        except ValueError:
            return cell

    new = today(record.outputs)
    assert set(new) == set(OUTPUT_TOLERANCES)
    for name, old in stored(release, "outputs").items():
        records, tables = (
            (new[name]["json"], old["json"]),
            [rows(r["csv"]) for r in (new[name], old)],
        )
        if name == "traces":  # The distribution was empty, and is now a lower bound.
            assert all(records[0]["length_distribution"]["is_lower_bound"])
            records = [fields | {"length_distribution": None} for fields in records]
        if name == "outline":
            # The core's pores are round, and the outline cuts the last ring of its profile.
            records = [without_free_axes(r, old["json"]["eigvals"], OUTLINE) for r in records]
            for fields, table in zip(records, tables, strict=True):
                fields["profile"] = {key: column[:-1] for key, column in fields["profile"].items()}
                del table[-1]["measured_volume"]
        assert_extends(*records, name, OUTPUT_TOLERANCES[name])
        assert_extends(*tables, name, OUTPUT_TOLERANCES[name])


@pytest.mark.parametrize("release", ["082af8f"], indirect=True)
def test_the_default_keeps_its_volume(release):
    new, old = (
        found["no fill"]["json"] for found in (today(record.outputs), stored(release, "outputs"))
    )
    miss = Miss(0.032, "the ramp's area was 4 % low, but its volume was right")
    assert_meets(abs(new["volume"] / old["volume"] - 1), AUTOMATIC, miss)


@pytest.mark.parametrize("release", ["082af8f"], indirect=True)
def test_the_default_gives_what_restoring_gave(release):
    pores = stored(release, "outputs")["restore"]["json"]["volume_fraction"]
    assert today(record.outputs)["no fill"]["json"]["porosity"] == pytest.approx(pores, abs=0.001)


def test_every_flag_of_the_last_release_is_recorded():
    commands = [*record.COMMANDS.values(), *record.SAVED.values(), record.SAVING_MODEL]
    used = {word for words in commands for word in words}
    flags = stored(Path(__file__).parent / "082af8f", "interface")["flags"]
    used |= {"--json", "--csv"}  # Every command has them.
    assert set(flags) - used == {"--compile", "--version"}


@pytest.mark.slow
@pytest.mark.parametrize("release", ["306edbd", "082af8f"], indirect=True)
def test_saved_images_open_and_are_saved_as_before(release):
    record.save_images()
    old = stored(release, "saved")
    for folder in release, Path():
        new = json.loads(json.dumps(record.read_saved(folder, old)))
        for name in old:
            if name.startswith("thickness"):
                assert_extends(new[name], old[name], name, ROUNDING)
            else:
                assert new[name] == old[name], name


@pytest.mark.parametrize("release", ["082af8f"], indirect=True)
def test_a_saved_model_opens_whole(release):
    model = skqnt.ScanModel.load(release / "model.json")
    assert_extends(record.contents(model), stored(release, "loaded"), "model", EXACT)
    assert skqnt.restore_phases(record.THREE, model).shape == (3, *record.THREE.shape)
