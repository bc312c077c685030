"""Long replies are kept between their pages, so that all of those reflect one `seq`."""

import asyncio
import re
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from edgesieve.core.ids import VertexIds
from edgesieve.core.questions import Reply, Vertices, spelt_out
from edgesieve.errors import InputError

_SECONDS_KEPT = 120.0
_MOST_REPLIES, _MOST_BYTES = 64, 256 << 20
_BYTES_AN_OBJECT = 200


class Position(NamedTuple):
    """What a cursor says. One that is only a number goes on in whatever state there is."""

    start: int
    state: str | None

    @classmethod
    def of(cls, cursor: str) -> "Position":
        if not (found := re.fullmatch(r"([0-9]{0,15})(?:-([0-9]{1,20}\.[0-9]{1,20}))?", cursor)):
            raise InputError(f"bad cursor {cursor[:200]!r}: give the `cursor` of the page before")
        return cls(int(found[1] or 0), found[2])


def state_of(place: Reply) -> str:
    """The same on every worker that has the graph in this state."""
    return f"{place['seq']}.{place.get('ahead', {}).get('version', 0)}"


class LongReply(NamedTuple):
    """A reply whose member `paged` is yet to be cut and spelt out. The graph may go on meanwhile."""

    reply: Reply
    paged: str
    items: Any
    ids: VertexIds

    def page(self, start: int, limit: int, place: Reply) -> Reply:
        total = 0 if self.items is None else len(self.items)
        items = None if self.items is None else spelt_out(self.items[start : start + limit], self.ids)
        cursor = f"{start + limit}-{state_of(place)}" if start + limit < total else None
        listed = {self.paged: items} if self.paged in self.reply else {}
        return self.reply | listed | {"paged": self.paged, "total": total, "cursor": cursor} | place

    @property
    def size(self) -> int:
        items = self.items.numbers if isinstance(self.items, Vertices) else self.items
        return int(items.nbytes) if isinstance(items, np.ndarray) else len(items) * _BYTES_AN_OBJECT


def detached(items: Any) -> Any:
    """`items` with no array that a summary may go on writing to."""
    if isinstance(items, Vertices):
        return Vertices(items.numbers.copy())
    if isinstance(items, dict):
        return {key: detached(each) for key, each in items.items()}
    if isinstance(items, list | tuple):
        return [detached(each) for each in items]
    return items.copy() if isinstance(items, np.ndarray) else items


class KeptReplies:
    """A bounded cache of long replies. Those used longest ago go first, but never the latest."""

    def __init__(self) -> None:
        self._kept: dict[Hashable, tuple[LongReply, Reply, asyncio.TimerHandle]] = {}

    def get(self, key: Hashable) -> tuple[LongReply, Reply] | None:
        return self._kept[key][:2] if key in self._kept else None

    def keep(self, key: Hashable, reply: LongReply, place: Reply) -> None:
        self._forget(key)
        timer = asyncio.get_running_loop().call_later(_SECONDS_KEPT, self._forget, key)
        self._kept[key] = reply, place, timer
        while len(self._kept) > _MOST_REPLIES or (
            len(self._kept) > 1 and sum(each.size for each, _, _ in self._kept.values()) > _MOST_BYTES
        ):
            self._forget(next(iter(self._kept)))

    def _forget(self, key: Hashable) -> None:
        if key in self._kept:
            self._kept.pop(key)[2].cancel()
