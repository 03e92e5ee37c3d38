"""Open all channels of a file at once."""

from collections.abc import Callable

from ._axes import ChoiceError
from ._placement import Placed


def read_channels(read: Callable[[int | None], Placed]) -> list[Placed]:
    """Return each channel or color that `read` opens by its number; or else the only image."""
    try:
        return [read(None)]
    except ChoiceError as error:
        if "channel" not in error.counts:
            raise
        return [read(channel) for channel in range(error.counts["channel"])]
