"""Adds to a file's "no times" error which flag or summary wanted them, as only the command knows."""

from collections.abc import Iterator
from contextlib import contextmanager

from edgesieve.errors import InputError, MissingColumnError


@contextmanager
def missing_time_explained(speed: float | None = None, every: str | None = None) -> Iterator[None]:
    try:
        yield
    except MissingColumnError as error:
        if error.role != "time":
            raise
        if every is not None:
            raise InputError(f"{error}. --every goes by recorded times; without it none are needed") from None
        if speed is not None:
            raise InputError(f"{error}. --speed follows recorded times; --rate needs none") from None
        raise InputError(
            f"{error}. A window of seconds goes by recorded times; window:edges=N needs none"
        ) from None
