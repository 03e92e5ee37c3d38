"""Save what the widget holds. The scan itself is never replaced."""

import dataclasses

from ..io.writing import files_behind
from ..report._targets import check_output
from .painting import Painted
from .session import Session, Settings


def save_strokes(session: Session, painted: Painted, path: str) -> None:
    """Write some strokes, and note that the file holds them."""
    check_output(path, _inputs(session), is_image=True)
    painted.save(path)
    session.note_saved(painted, path)


def save_model(session: Session, settings: Settings, path: str) -> None:
    """Write the model that some settings gave."""
    made = (session.previewed, session.preview), (session.measured, session.report)
    results = [result for own, result in made if own and result and own.key == settings.key]
    if not results:
        raise ValueError("there is no model yet; wait for the preview")
    if results[-1].model is None:
        raise ValueError("a threshold or a segmented image has no model")
    check_output(path, _inputs(session))
    results[-1].model.save(path)


def save_report(session: Session, path: str) -> None:
    """Write the last report. Its command names the file of its strokes, if they are saved."""
    if session.report is None or session.measured is None:
        raise ValueError("there is no report yet; measure the scan first")
    command, _ = session.repeating(session.measured)
    dataclasses.replace(session.report, command=command).save(path)


def _inputs(session: Session) -> list[str]:
    source = session.source
    named = filter(None, [source.file, source.layer.source.path])
    return [*named, *map(str, files_behind(source.scan.image))]
