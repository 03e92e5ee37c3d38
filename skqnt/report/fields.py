"""A report as named fields, which every view is made from.

A field keeps its name and its place. Those of a later format version come after all earlier ones.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

from .._shared.quantities import Quantity
from ._declaring import Field, Found, Section
from ._measures import SECTIONS
from ._measures.phases import dark_share as dark_share
from ._results import Analysis, Results

Fields: TypeAlias = dict[str, Any]

#: The format version that the list of phases belongs to. It is the last of that version's fields.
_PHASES_SINCE = 2


class Entry(NamedTuple):
    """A field's value in one report."""

    field: Field
    section: Section
    found: Found
    value: Any

    @property
    def name(self) -> str:
        """The name in the JSON."""
        return self.field.name

    @property
    def since(self) -> int:
        """The format version that added it."""
        return 5 if self.section.is_new(self.found) else self.field.since or self.section.since

    @property
    def quantity(self) -> Quantity:
        """The label and the unit."""
        return self.field.described

    @property
    def label(self) -> str:
        """What people call it."""
        if self.name in self.found.names:
            return self.found.names[self.name]
        own = self.field.label
        return own(self.found) if own else self.quantity.name(self.found.report.options.ndim)

    @property
    def note(self) -> str:
        """The words that stand beside it."""
        return self.field.note(self.found) if self.field.note else ""


def sections_of(report: Analysis, results: Results) -> Iterator[tuple[Section, Found]]:
    """Yield the sections that a report has for one phase, or for its labels."""
    for section in SECTIONS:
        found = Found(getattr(results, section.name, None), results, report)
        if section.when(found):
            yield section, found


def entries_of(report: Analysis, results: Results) -> list[Entry]:
    """Return their fields in the order of the declarations."""
    return [
        Entry(field, section, found, field.take(found))
        for section, found in sections_of(report, results)
        for field in section.fields
        if field.when is None or field.when(found)
    ]


def aliases_of(report: Analysis, results: Results) -> dict[str, str]:
    """Return what a discipline calls some of those fields."""
    return {
        name: alias
        for section, found in sections_of(report, results)
        for name, alias in section.aliases(found).items()
    }


def fields_of(report: Analysis) -> Fields:
    """Return the fields of a report's JSON."""
    entries = stored_entries(report, report.results)
    fields = {entry.name: entry.value for entry in entries if entry.since <= _PHASES_SINCE}
    if report.phases:
        fields["phases"] = [
            {entry.name: entry.value for entry in stored_entries(report, results)}
            for results in report.phases
        ]
    return fields | added_fields(report)


def added_fields(report: Analysis) -> Fields:
    """Return the fields that come after the list of phases."""
    entries = stored_entries(report, report.results)
    return {entry.name: entry.value for entry in entries if entry.since > _PHASES_SINCE}


def stored_entries(report: Analysis, results: Results) -> list[Entry]:
    """Return the entries that the JSON holds, in its order."""
    stored = [entry for entry in entries_of(report, results) if entry.field.is_stored]
    return sorted(stored, key=lambda entry: entry.since)
