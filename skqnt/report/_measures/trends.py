"""How the results change with the place, and with the voxel size."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..._shared.quantities import Quantity
from ..._shared.results import as_columns
from .. import _parsing
from .._declaring import Columns, Field, Found, Job, Measure, Option, Panel, Remark, Role, Table
from ..request import Request
from .directions import fiber_method

if TYPE_CHECKING:
    from .._slices import Slice


def _as_table(found: Found) -> Columns:
    """Return a profile's or a map's table. A fourth order stands after its second."""
    table = dict(found.result.to_table())
    fourth = [name for name in table if name.count("-") == 4]
    if not fourth:
        return table
    second = found.result._second_order()
    centers = {name: table.pop(name) for name in list(table) if name.startswith("center")}
    last = {name.replace("orientation", "orientation4"): table.pop(name) for name in fourth}
    second = as_columns({"orientation": second.reshape(-1, *second.shape[-2:])})
    return centers | second | table | last


def _check_profile(request: Request, shape: tuple[int, ...]) -> None:
    from ...minkowski.profiles import check_along

    check_along(request.profile, len(shape))


def _compute_profile(job: Job) -> object:
    from ...minkowski.profiles import measure_profile

    return measure_profile(job.segmentation, job.options, job.request.profile)


def _profile_remarks(found: Found) -> Iterator[Remark]:
    along = found.result.along
    yield Remark("profile", "along the radius" if along == "radius" else f"along axis {along}")


def _profile_pictures(*_: object) -> Iterator[Panel]:
    from .._charts import draw_profile

    yield Panel("The trend through the specimen.", draw_profile)


PROFILE = Measure(
    name="profile",
    title="``--profile``",
    since=3,
    options=(
        Option(
            "profile",
            "fraction and specific surface along an axis, or a core's radius",
            _parsing.direction,
            "AXIS|radius",
        ),
    ),
    check=_check_profile,
    compute=_compute_profile,
    fields=(Table("profile", "See `skqnt.MinkowskiProfile`.", _as_table, csv_rank=4),),
    remarks=_profile_remarks,
    pictures=_profile_pictures,
)


def _check_map(request: Request, shape: tuple[int, ...]) -> None:
    from ..._engine.windows import Windows

    Windows.regular(shape, request.window)


def _compute_map(job: Job) -> object:
    from ..._engine.windows import Windows
    from ...minkowski.maps import measure_map
    from ...orientation.maps import measure_orientation_map
    from ...orientation.task import plan_fibers

    if not job.request.orientation:
        return measure_map(job.segmentation, job.options, job.request.window)
    if job.fibers is None:  # Another phase than theirs.
        return None
    planned = plan_fibers(job.fibers, job.options_for("gradient"), fiber_method(job))
    return measure_orientation_map(
        planned, Windows.regular(job.segmentation.shape, job.request.window)
    )


def _brief_map(found: Found) -> Columns:
    """Return the windows' centers, where those differ, and the diagonals."""
    table = _as_table(found)
    centers = [name for name in table if name.startswith("center") and np.ptp(table[name]) > 0]
    wanted = re.compile(r"(qnt|orientation)-(.)-\2|volume_fraction|ply_angle")
    return {name: table[name] for name in (*centers, *filter(wanted.fullmatch, table))}


def _map_pictures(found: Found, _: Sequence[Slice]) -> Iterator[Panel]:
    from .._charts import draw_map

    yield Panel("The tensor in each window.", draw_map, (found.result,))


MAP = Measure(
    name="map",
    title="``--window``",
    since=2,
    options=(
        Option(
            "window",
            "a map in windows of N voxels, or a profile such as: all 16 all",
            _parsing.window,
            "N",
            words=f"{_parsing.NUMBER}|all",
        ),
    ),
    check=_check_map,
    compute=_compute_map,
    fields=(
        Table(
            "map",
            "See `skqnt.MinkowskiMap`, or with ``--orientation`` `skqnt.OrientationMap`.",
            _as_table,
            Quantity("windows"),
            csv_rank=2,
            brief=_brief_map,
            added=lambda found: (*found.result._added_values(), "orientation4"),
        ),
    ),
    pictures=_map_pictures,
)


def _check_resolution(_: Request, shape: tuple[int, ...]) -> None:
    from ...minkowski.resolution import check_size

    check_size(shape)


def _compute_resolution(job: Job) -> object:
    from ...minkowski.resolution import measure_resolution, note_if_unsettled

    known = job.earlier.quantities if job.options.method == "learned" else None
    study = measure_resolution(job.segmentation, job.options, known)
    note_if_unsettled(study)
    return study


def _brief_resolution(found: Found) -> Columns:
    study = found.result
    names = ("voxel_size", "volume_fraction", "specific_surface_area")
    changes = np.abs(study.qnt - study.qnt[0]).max(axis=(1, 2)).round(4)
    return {name: getattr(study, name) for name in names} | {"change_of_qnt": changes}


def _resolution_remarks(found: Found) -> Iterator[Remark]:
    from ...minkowski.resolution import verdict

    for name in found.result.converged:
        yield Remark(name.replace("_", " ").replace("qnt", "QNT"), verdict(found.result, name))


def _resolution_pictures(found: Found, _: Sequence[Slice]) -> Iterator[Panel]:
    from .._charts import draw_resolution

    caption = "What coarser scans would give. The solid step decides what has converged."
    yield Panel(caption, draw_resolution, (found.result,))


RESOLUTION = Measure(
    name="resolution",
    title="``--resolution``",
    since=3,
    options=(Option("resolution", "test which results depend on the voxel size"),),
    check=_check_resolution,
    compute=_compute_resolution,
    method="learned",
    preferred_method="learned",
    fields=(
        Field(
            "resolution",
            "The results at three voxel sizes; see `skqnt.ResolutionStudy`.",
            lambda f: {
                name: getattr(f.result, name) for name in ("voxel_size", *f.result.converged)
            },
            role=Role.HIDDEN,
        ),
        Field("converged", "Which of those have converged.", role=Role.HIDDEN),
        Table(
            "coarser_scans",
            "The same as a table, with a row for each voxel size.",
            _as_table,
            is_stored=False,
            brief=_brief_resolution,
        ),
    ),
    remarks=_resolution_remarks,
    pictures=_resolution_pictures,
    methods=lambda _: (
        "The dependence on the voxel size was tested by measuring simulated coarser scans."
    ),
)
