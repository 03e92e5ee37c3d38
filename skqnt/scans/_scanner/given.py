"""The values of a model that the user knows."""

from typing import NamedTuple


class Given(NamedTuple):
    """The keywords of `skqnt.fit_scan`, checked. What is None is fitted."""

    low: float | None = None
    high: float | None = None
    levels: tuple[float, ...] | None = None
    blur: tuple[float, ...] | None = None
    noise: float | None = None
    rim: float | None = None
    shading: float | None = None
    smoothing: float | None = None

    def with_levels(self, levels: tuple[float, ...]) -> "Given":
        """Return these values and all levels, which include the outer two."""
        return self._replace(low=levels[0], high=levels[-1], levels=levels)

    @property
    def names(self) -> set[str]:
        """The names of the values that are known."""
        return {name for name, value in self._asdict().items() if value is not None}

    @property
    def has_level(self) -> bool:
        """Whether any gray level is known."""
        return self.low is not None or self.high is not None
