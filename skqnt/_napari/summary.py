"""The main numbers and the warnings, as the widget shows them."""

import html
from collections.abc import Iterable

from .._shared.findings import Finding
from ..report._headlines import headlines_of
from ..report._report import Report
from .session import Session

_WARNING_COLOR = "#E69F00"


def of_report(report: Report) -> str:
    """Return the numbers at the top of a report's page, and its warnings."""
    rows = [
        f"<tr><td>{html.escape(line.label)}</td><td><b>{html.escape(line.value)}</b> "
        f"{html.escape(line.unit)} <small>{html.escape(line.note)}</small></td></tr>"
        for line in headlines_of(report)
    ]
    table = f"<table cellspacing='0' cellpadding='3'>{''.join(rows)}</table>"
    return table + of_findings(report.findings)


def of_findings(findings: Iterable[Finding]) -> str:
    """Return a paragraph for each warning."""
    return "".join(warning(f"Warning: {finding}.") for finding in findings)


def warning(text: str) -> str:
    """Return a paragraph that stands out."""
    return f"<p style='color: {_WARNING_COLOR}'>{html.escape(text)}</p>"


def of_session(session: Session) -> str:
    """Return the report; and unless that is of the present settings, the preview's warnings."""
    parts = []
    if session.preview and not session.is_measured:
        parts.append(of_findings(session.preview.findings))
    if session.report and not session.is_measured:
        parts.append(warning("The numbers below are of other settings or strokes. Measure again."))
    return "".join([*parts, of_report(session.report) if session.report else ""])
