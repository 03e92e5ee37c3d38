"""A measure that is declared in one place is everywhere. doc/contributing.rst shows this one."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import skqnt
from skqnt._shared.quantities import Quantity
from skqnt.cli import main
from skqnt.report._declaring import Field, Measure, Option, Panel, Role, Table
from skqnt.report._measures import SECTIONS

from ..released.record import flags


# start of the example
def measure_slices(job):
    """Return the phase's volume in each slice."""
    fractions = job.segmentation.phase.fractions(..., job.segmentation.mask)
    return fractions.sum(axis=(1, 2), dtype=float) * job.options.voxel_volume


def draw_slices(ax, report, volumes):
    ax.plot(volumes)


SLICES = Measure(
    name="slices",
    title="``--slices``",
    options=(Option("slices", "the volume in each slice"),),
    compute=measure_slices,
    fields=(
        Field(
            "fullest_slice",
            "The largest volume in one slice.",
            lambda found: found.result.max(),
            Quantity("fullest slice", volumes=1),
            Role.HEADLINE,
        ),
        Table("slices", "A row for each slice.", lambda found: {"volume": found.result}),
    ),
    pictures=lambda found, _: [Panel("The volume by slice.", draw_slices, (found.result,))],
)
# end of the example


@pytest.fixture
def declared():
    SECTIONS.append(SLICES)
    yield
    SECTIONS.remove(SLICES)


def test_a_toy_measure_is_in_every_view(declared, command):
    wedge = np.indices((9, 20, 20))[0] > np.indices((9, 20, 20))[1] / 2
    words = ["--slices", "--spacing", 0.5, "--unit", "mm", "--csv", "a.csv", "--report", "a.html"]
    assert "--slices" in flags()
    record = command(wedge, *words)
    assert record["fullest_slice"] == 40 and len(record["slices"]["volume"]) == 9
    assert list(record)[-3:] == ["command", "fullest_slice", "slices"]
    assert pd.read_csv("a.csv")["fullest_slice"][0] == 40
    assert pd.read_csv("a_slices.csv")["volume"].tolist() == record["slices"]["volume"]
    assert "fullest slice 40 mm^3" in " ".join(command(wedge, *words, as_json=False).split())
    page = Path("a.html").read_text("utf-8")
    assert "Fullest slice<br><strong>40.0</strong> <span>mm³" in page
    assert 'data-field="slices/volume/8"' in page and "The volume by slice." in page
    assert skqnt.analyze(wedge, slices=True).tables["slices"]["volume"][-1] == 320
    assert "fullest_slice" not in command(wedge)
    with pytest.raises(SystemExit):
        main(["scan.npy", "--labels", "--slices"])
