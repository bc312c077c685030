"""Errors whose message is meant for the user, and so is shown without a traceback."""


class EdgesieveError(Exception):
    """Something failed that is not the user's mistake. Commands exit with 1."""


class InputError(EdgesieveError, ValueError):
    """Bad usage, settings or data. Commands exit with 2."""


class NotFoundError(InputError, LookupError):
    """No graph, summary, question or vertex has that name."""


class MissingColumnError(InputError):
    """A file does not show which column holds the weight or the time, and one is needed."""

    def __init__(self, message: str, role: str = "") -> None:
        super().__init__(message)
        self.role = role


class StateError(EdgesieveError):
    """Stored state cannot be trusted or understood, so going on could give wrong answers."""
