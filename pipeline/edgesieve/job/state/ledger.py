"""What a partition knows of its input: how far each origin is covered, and what was lost or turned away."""

import hashlib
from dataclasses import dataclass, field
from itertools import islice

from msgspec import Struct

from edgesieve.job.wire.frames import Edges
from edgesieve.job.wire.markers import InputLost
from edgesieve.job.wire.positions import Origin, Position

MOST_NAMES_TURNED_AWAY = 250_000


class Coverage(Struct, omit_defaults=True):
    """Which rows of one origin have been counted."""

    through: int = 0
    """The watermark: every graph's rows below this offset."""
    ahead: dict[str, Position] = {}
    """The graphs that are further than that: through a part of a fetch, a reset, or a frame of format 1."""
    links: dict[int, int] = {}
    """The frames that another may follow, each with the end of its fetch."""
    furthest: int = 0
    """How far the origin is known to have been read."""

    def mark(self, graph: str) -> Position:
        return self.ahead.get(graph) or (self.through, 0)


class Covered(Struct, omit_defaults=True, tag="covered"):
    origin: Origin
    through: int = 0
    ahead: dict[str, Position] = {}
    follows: int = 0
    link: int = 0
    fetch_end: int = 0
    was_read: bool = True
    """False for rows that a reset passed over."""

    @staticmethod
    def by(header: Edges, ahead: dict[str, Position]) -> "Covered":
        return Covered(header.origin, header.through, ahead, header.follows, header.link, header.fetch_end)


class TurnedAway(Struct, tag="turned_away"):
    """The graphs that `limits.graphs` refused. Should one open later, it is not complete."""

    fingerprints: list[int]


Posting = Covered | InputLost | TurnedAway


@dataclass
class Ledger:
    """A partition's watermarks and losses. Only `post` changes it, so the journal's postings rebuild it."""

    origins: dict[Origin, Coverage] = field(default_factory=dict)
    losses: list[tuple[Origin, int]] = field(default_factory=list)
    turned_away: dict[int, None] = field(default_factory=dict)
    """Fingerprints of the latest names, oldest first."""

    def post(self, posting: Posting) -> None:
        if isinstance(posting, Covered):
            self._cover(posting)
        elif isinstance(posting, InputLost):
            self.losses.append((posting.origin, posting.stop))
        else:
            self.turned_away |= dict.fromkeys(posting.fingerprints)
            for oldest in list(
                islice(self.turned_away, max(0, len(self.turned_away) - MOST_NAMES_TURNED_AWAY))
            ):
                del self.turned_away[oldest]

    def coverage(self, origin: Origin) -> Coverage:
        return self.origins.get(origin) or Coverage()

    def has_turned_away(self, graph: str) -> bool:
        return bool(self.turned_away) and fingerprint(graph) in self.turned_away

    def has_missed(self, loss: InputLost) -> bool:
        """Whether this loss is real and new.

        A suspected one is real if the topic was read here, but not that far.
        """
        if (loss.origin, loss.stop) in self.losses:
            return False
        was_read = any(o.topic_id == loss.origin.topic_id and c.furthest for o, c in self.origins.items())
        if loss.is_start:  # Whether other workers have begun on other partitions must make no difference.
            was_read = self.coverage(loss.origin).furthest > 0
        return not loss.suspected or (was_read and self.coverage(loss.origin).furthest < loss.stop)

    def _cover(self, covered: Covered) -> None:
        known = self.origins.setdefault(covered.origin, Coverage())
        for graph, mark in covered.ahead.items():
            if mark > known.mark(graph):
                known.ahead[graph] = mark
        known.links.pop(covered.follows, None)
        if covered.link:
            known.links[covered.link] = covered.fetch_end
        if covered.was_read:
            known.furthest = max(known.furthest, covered.through, *(at for at, _ in covered.ahead.values()))
        if covered.through > known.through:
            known.through = through = covered.through
            known.ahead = {graph: mark for graph, mark in known.ahead.items() if mark > (through, 0)}
            # Whatever would follow those frames is a repeat by now.
            known.links = {link: end for link, end in known.links.items() if end > through}


def fingerprint(graph: str) -> int:
    return int.from_bytes(hashlib.blake2b(graph.encode(), digest_size=8).digest(), "little")
