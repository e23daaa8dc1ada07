"""The errors that a user can cure. Each names the place, the cause and the cure."""


class InputError(ValueError):
    """A configuration, file or message that cannot be used as it is."""


class OutOfOrder(InputError):
    """A message is older than its asset's state. Nothing was changed."""


class Failure(RuntimeError):
    """Work cannot go on, through no fault of the input."""


class Unavailable(Failure):
    """A server is away for now, and the same work can be tried again."""
