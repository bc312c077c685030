"""Refusals that have an HTTP status of their own."""

from collections.abc import Mapping

from edgesieve.errors import EdgesieveError


class RefusalError(EdgesieveError):
    def __init__(self, status: int, message: str, headers: Mapping[str, str] | None = None) -> None:
        super().__init__(message)
        self.status, self.headers = status, dict(headers or {})


class UnavailableError(RefusalError):
    """Status 503: the same request may well succeed in a moment."""

    def __init__(self, message: str = "the workers are starting or sharing out their graphs") -> None:
        super().__init__(503, f"{message}; try again", {"Retry-After": "1"})
