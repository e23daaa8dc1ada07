"""The errors that a user can cure. Each names the place, the cause and the cure."""

from monitor.text.notes import Note


class Curable(Exception):
    """An error that is raised with a note, and reads as that note's sentence."""

    @property
    def note(self) -> Note | None:
        """Its code and figures, for a reader that words it differently."""
        return self.args[0] if self.args and isinstance(self.args[0], Note) else None


class InputError(Curable, ValueError):
    """A configuration, file or message that cannot be used as it is.

    >>> monitor.Reading(asset="pump-1", value=2.9, clock=-1)
    Traceback (most recent call last):
    monitor.errors.InputError: The clock is -1. A usage meter is never negative.
    """


class OutOfOrder(InputError):
    """A message is older than its asset's state. Nothing was changed.

    >>> fleet = monitor.Fleet(monitor.load_config("monitor.toml"))
    >>> fleet.process(monitor.Reading(asset="pump-1", value=2, clock=at) for at in (8, 4))
    Traceback (most recent call last):
    monitor.errors.OutOfOrder: The message for 'pump-1' at clock 4 is older than ...
    """


class Failure(Curable, RuntimeError):
    """Work cannot go on, through no fault of the input."""


class Unavailable(Failure):
    """A server is away for now, and the same work can be tried again."""
