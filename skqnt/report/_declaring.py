"""The terms in which a measure is declared. The flags and every view follow from a declaration.

Nothing here or in a declaration imports a kernel before it is run, so ``--help`` does not wait.
"""

from __future__ import annotations

import enum
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from .._shared.aliases import Array, Image
from .._shared.options import Options
from .._shared.quantities import Quantity, quantity_of
from ._jobs import job_names
from .request import Request

if TYPE_CHECKING:
    from ..orientation.finding import Fibers
    from ..scans.image import Segmentation
    from ._results import Analysis, Results
    from ._slices import Slice

Columns: TypeAlias = dict[str, Array]

#: The format version that new fields belong to. They come after those of earlier ones.
FORMAT = 5


@dataclass(frozen=True)
class Option:
    """A flag of the command, and the keyword of `analyze` that has its name.

    Without `parse` or `choices` it is a switch. `parse` turns the flag's text into the value. The
    flag takes all following words that match `words`, joined by commas.
    """

    name: str
    help: str
    parse: Callable[[str], object] | None = None
    metavar: str | None = None
    choices: tuple[str, ...] | None = None
    default: object = None
    words: str | None = None
    takes_one_word: bool = False

    @property
    def flag(self) -> str:
        """The name as the command spells it."""
        return "--" + self.name.replace("_", "-")

    @property
    def negation(self) -> str:
        """The flag that turns off a job's switch."""
        return "--no" + self.flag[1:]

    @property
    def is_switch(self) -> bool:
        """Whether the flag takes no value."""
        return self.parse is None and self.choices is None

    @property
    def unset(self) -> object:
        """The value if the flag is not given."""
        return False if self.is_switch else self.default


class Job(NamedTuple):
    """What a measure works on: a `phase`, or else the report's `labels`.

    `earlier` holds the results of the measures that are declared before it. `options_for` returns
    the user's options with another method.
    """

    report: Analysis
    earlier: Results
    options_for: Callable[[str], Options]
    phase: Segmentation | None = None
    fibers: Fibers | None = None

    @property
    def segmentation(self) -> Segmentation:
        """The phase, which only a measure of labels does not have."""
        assert self.phase is not None
        return self.phase

    @property
    def request(self) -> Request:
        """All that is asked of the scan."""
        return self.report.request

    @property
    def options(self) -> Options:
        """The checked keywords."""
        return self.report.options


class Found(NamedTuple):
    """What the views hand to a declaration: its `result`, those beside it, and the report."""

    result: Any
    results: Results
    report: Analysis

    @property
    def names(self) -> Mapping[str, str]:
        """What the job's field calls some of these results."""
        return job_names(self.report.request.job, getattr(self.results, "name", None))


class Role(enum.Enum):
    """Where people see a field."""

    HEADLINE = enum.auto()  # At the top of the page, and in the details.
    DETAIL = enum.auto()
    HIDDEN = enum.auto()  # For programs only, or shown in another's place.


@dataclass(frozen=True)
class Field:
    """A number, a text, an array or a dict of those, in the JSON and the CSV.

    `value` is an attribute of the result, by default `name`, or a function. `quantity` is its label
    and unit, by default those of that name in `QUANTITIES`. `label` and `note` return words that
    depend on the result. A field that is not `is_stored` is only shown.
    """

    name: str
    meaning: str
    value: str | Callable[[Found], object] | None = None
    quantity: Quantity | None = None
    role: Role = Role.DETAIL
    label: Callable[[Found], str] | None = None
    note: Callable[[Found], str] | None = None
    when: Callable[[Found], object] | None = None
    since: int | None = None
    is_stored: bool = True

    def take(self, found: Found) -> object:
        """Return the field's value."""
        if callable(self.value):
            return self.value(found)
        return operator.attrgetter(self.value or self.name)(found.result)

    @property
    def described(self) -> Quantity:
        """The label and the unit."""
        return self.quantity or quantity_of(self.name)


@dataclass(frozen=True)
class Table(Field):
    """A field that is a dict of columns. It gets a CSV file of its own.

    The one of the lowest `csv_rank` is written to the file that was named. `brief` returns what
    people see of it, by default its plain columns. `added` returns how the names of those start
    that came with this format, and so stand last in the CSV.
    """

    csv_rank: int | None = None
    brief: Callable[[Found], Columns] | None = None
    column_quantity: Callable[[str], Quantity] = quantity_of
    added: Callable[[Found], tuple[str, ...]] = lambda _: ()


class Panel(NamedTuple):
    """A picture's caption, and the function that draws it as ``draw(ax, report, *arguments)``."""

    caption: str
    draw: Callable[..., None]
    arguments: tuple[object, ...] = ()
    is_3d: bool = False


class Remark(NamedTuple):
    """A line of words among the numbers."""

    name: str
    text: str


@dataclass(frozen=True, kw_only=True)
class Section:
    """A part of a report. It is there `when` that holds, and by default when it has a result.

    `methods` returns its sentences in the page's paragraph of methods. `aliases` returns what a
    discipline calls any fields of the report. Where it `is_new`, such a report did not have it
    before format version 5, and so has its fields after all older ones.
    """

    name: str
    title: str
    fields: tuple[Field, ...] = ()
    remarks: Callable[[Found], Iterable[Remark]] = lambda _: ()
    pictures: Callable[[Found, Sequence[Slice]], Iterable[Panel]] = lambda *_: ()
    methods: Callable[[Found], str] = lambda _: ""
    aliases: Callable[[Found], Mapping[str, str]] = lambda _: {}
    when: Callable[[Found], object] = lambda found: found.result is not None
    since: int = FORMAT
    is_new: Callable[[Found], object] = lambda _: False


class Needs(enum.Enum):
    """What a measure is taken of."""

    EACH_PHASE = enum.auto()  # The measured phase, and each of several.
    MEASURED_PHASE = enum.auto()
    LABELS = enum.auto()


@dataclass(frozen=True, kw_only=True)
class Measure(Section):
    """A section whose result `compute` returns. The first of its `options` asks for it.

    `conflicts` yields what is wrong with a request that has it, and `check` refuses an image's
    shape before any work is done. `method` is the estimator that it uses whatever is asked, and
    `preferred_method` the one that the command then takes for all areas, unless it is told.
    `labels` returns the label image of a result.
    """

    compute: Callable[[Job], object]
    options: tuple[Option, ...] = ()
    needs: Needs = Needs.EACH_PHASE
    conflicts: Callable[[Request], Iterable[str]] = lambda _: ()
    check: Callable[[Request, tuple[int, ...]], object] = lambda *_: None
    method: str | None = None
    preferred_method: str | None = None
    can_use_learned: Callable[[Request], bool] = lambda _: True
    labels: Callable[[Any], Image] | None = None

    def is_asked_for(self, request: Request) -> bool:
        """Tell whether a request has it. One without options is always taken."""
        if (self.needs is Needs.LABELS) != request.reads_labels:
            return False
        return not self.options or request.asks_for(self.options[0].name)
