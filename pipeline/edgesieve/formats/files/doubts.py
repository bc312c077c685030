"""How sure a guess about a file is, and the one place where doubt becomes a warning or an error."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Generic, NamedTuple, TypeVar

from edgesieve.errors import InputError

ELSE = ""
"""The condition of the flag that applies when no other does."""

Value = TypeVar("Value", covariant=True)


class Sureness(Enum):
    LIKELY = auto()
    """The guess is followed, with a warning."""
    UNSURE = auto()
    """The user has to decide."""


class Doubt(NamedTuple):
    sureness: Sureness
    cause: str
    flags: Mapping[str, str]
    """Each flag that would end the doubt, and when it is the right one."""

    def __str__(self) -> str:
        advice = (
            f"{flag} if {condition}" if condition else f"else {flag}" if at else flag
            for at, (flag, condition) in enumerate(self.flags.items())
        )
        return f"{self.cause}: say {', '.join(advice)}"


@dataclass(frozen=True)
class Guess(Generic[Value]):
    """A value, and the doubts about it. Without any, it is sure."""

    value: Value
    doubts: Sequence[Doubt] = ()


def likely(cause: str, flags: Mapping[str, str]) -> list[Doubt]:
    return [Doubt(Sureness.LIKELY, cause, flags)]


def unsure(cause: str, flags: Mapping[str, str]) -> list[Doubt]:
    return [Doubt(Sureness.UNSURE, cause, flags)]


def voice(doubts: Iterable[Doubt], warn: Callable[[str], None]) -> None:
    """In order, since a doubt of an earlier step may explain one of a later step."""
    for doubt in doubts:
        if doubt.sureness is Sureness.UNSURE:
            raise InputError(str(doubt))
        warn(str(doubt))
