"""The table of links: owns, grows, saves and loads the arrays that `layout` describes."""

import math
from collections.abc import Mapping

import numpy as np

from edgesieve.structures.arrays import Array, Bools, Floats, Int32s, Int64s, grown
from edgesieve.structures.dynamic.edge_updates import Steps
from edgesieve.structures.expiry import CLOCK, Expiry, deadline, new_clock
from edgesieve.structures.links import layout
from edgesieve.structures.links.layout import FLOOR, LINK, PAIR, UNTIMED, USE, VERTEX, LinkArrays
from edgesieve.structures.links.planning import STEP, LinkRows, Rules, most_steps, plan
from edgesieve.structures.pairs.pair_slots import SALT, pairs_of

_NO_LIMIT = 2**62
_MOST_ITEMS = 2**31 - 1
_LINK_FIELDS = ("name", "check", "position", "scope", "size")

Saved = Mapping[str, Array]


def saved_edges(src: Int32s, dst: Int32s, timing: Saved | None) -> dict[str, Array]:
    """What a table would save that held these edges without names. `timing` is what `Heartbeats` saves."""
    links = 0 if timing is None else len(src)
    saved = {f"link_{name}": np.full(links, name == "size", LINK[name]) for name in _LINK_FIELDS}
    saved |= {"pair_src": src, "pair_dst": dst, "pair_untimed": np.full(len(src), timing is None)}
    saved |= {"bonds": np.arange(links, dtype=np.int32), "floors": np.zeros(0, np.int64)}
    return saved | dict(timing or {})


class LinkTable:
    def __init__(self, ttl: float | None, hub_limit: int | None, vertices: int, saved: Saved) -> None:
        """Steps have already named so many vertices."""
        self._ttl, self._hub_limit = ttl, _NO_LIMIT if hub_limit is None else hub_limit
        self._use, self.clock = np.zeros(1, USE), new_clock()
        self._use["seen"], self._use["salt"] = vertices, SALT
        if ttl is not None:
            self._use["expired"] = saved["expired"]
            for name in CLOCK.names or ():
                self.clock[name] = saved[name]
        self._arrays: LinkArrays
        self._fill(saved, vertices)

    @property
    def expired(self) -> int:
        return self._count("expired")

    @property
    def holds(self) -> int:
        return self._count("holds")

    @property
    def hub_count(self) -> int:
        return self._count("hubs")

    @property
    def deadline(self) -> float:
        return deadline(self._arrays.queue, self._count("queued"), self._ttl or math.inf)

    def hubs(self) -> Int64s:
        return np.flatnonzero(self._arrays.vertices["is_hub"])

    def hub_edges(self) -> tuple[Int32s, Int32s]:
        """The live pairs that join nothing, since an end is a hub."""
        pairs = self._arrays.pairs[: self._count("pairs")]
        rows = np.flatnonzero(pairs["is_live"] & ~pairs["is_joined"])
        return pairs["src"][rows], pairs["dst"][rows]

    def grow(self, vertices: int) -> None:
        if vertices > len(self._arrays.vertices):
            self._arrays = self._arrays._replace(vertices=grown(self._arrays.vertices, vertices))

    def take_absent_deletions(self) -> int:
        count, self._use["absent_deletions"] = self._count("absent_deletions"), 0
        return count

    def steps_of(self, rows: LinkRows, moves_clock: bool, changed: Bools) -> tuple[Steps, Int32s]:
        """Take rows, and mark those that change anything. Also gives the records that are knots."""
        rules, parts, row = Rules(float(self._ttl or 0), self._hub_limit, moves_clock), [], 0
        while True:
            # Most of the room is for the worst case, and is never touched.
            steps = np.empty(most_steps(len(self._arrays.pairs), 2 * len(changed)), STEP)
            row = plan(self._arrays, rules, rows, row, steps, changed)
            parts.append(_in_order(steps[: self._count("steps")]))
            self._use["steps"] = 0
            if row == len(changed):
                break
            self._fill(self.save(), len(self._arrays.vertices))
        src, dst, actions, records, is_knot = (
            np.concatenate([part[name] for part in parts])
            for name in ("src", "dst", "action", "record", "is_knot")
        )
        return Steps(src, dst, actions, records), np.unique(records[is_knot])

    def save(self) -> dict[str, Array]:
        """The live pairs, and the links that hold any, each in the order in which they were made."""
        held = self._arrays
        pairs, links = held.pairs[: self._count("pairs")], held.links[: self._count("links")]
        is_live, sizes = pairs["is_live"].copy(), links["size"].copy()
        owners = np.repeat(np.arange(len(links), dtype=np.int32), sizes)
        bonds = held.bonds[np.arange(len(owners)) + (links["first"] - (np.cumsum(sizes) - sizes))[owners]]
        bonds, owners = bonds[is_live[bonds]], owners[is_live[bonds]]
        sizes = np.bincount(owners, minlength=len(links)).astype(np.int32)
        live, kept = np.flatnonzero(is_live), np.flatnonzero(sizes)
        saved = {f"link_{name}": (sizes if name == "size" else links[name])[kept] for name in _LINK_FIELDS}
        saved |= {
            "pair_src": pairs["src"][live],
            "pair_dst": pairs["dst"][live],
            "pair_untimed": pairs["plain"][live] == UNTIMED,
            "bonds": np.cumsum(is_live, dtype=np.int32)[bonds] - np.int32(1),
            "floors": held.floors[: self._count("floors")].view(np.int64).copy(),
        }
        if self._ttl is None:
            return saved
        saved |= {"last_seen": held.queue[0][kept], "expired": self._use["expired"].copy()}
        return saved | {name: self.clock[name].copy() for name in CLOCK.names or ()}

    def _count(self, name: str) -> int:
        return int(self._use[name][0])

    def _fill(self, saved: Saved, vertices: int) -> None:
        """Start afresh. Each kind gets room enough that running out of it pays for moving them all."""
        src, dst, bonds, sizes = saved["pair_src"], saved["pair_dst"], saved["bonds"], saved["link_size"]
        counts = {"pairs": len(src) + 1, "links": len(sizes) + 1, "bonds": len(bonds)}
        spare = (sum(counts.values()) + vertices) // 8 + self._count("wanted") + 16
        room = {kind: count + max(count // 2, spare) for kind, count in counts.items()}
        if max(room.values()) > _MOST_ITEMS:
            raise MemoryError("the summary `dynamic` is full: it cannot hold more links")
        pairs, links = np.zeros(room["pairs"], PAIR), np.zeros(room["links"], LINK)
        ends = np.zeros(vertices, VERTEX)
        ends["degree"] = degrees = np.bincount(src, minlength=vertices) + np.bincount(dst, minlength=vertices)
        ends["is_hub"] = is_hub = degrees > self._hub_limit

        live, untimed = pairs[1 : counts["pairs"]], saved["pair_untimed"]
        live["src"], live["dst"], live["is_live"] = src, dst, True
        live["is_joined"] = ~(is_hub[src] | is_hub[dst])
        live["holds"], live["plain"] = np.bincount(bonds, minlength=len(src)) + untimed, UNTIMED * untimed
        for name in _LINK_FIELDS:
            links[name][1 : counts["links"]] = saved[f"link_{name}"]
        links["first"][1 : counts["links"]] = firsts = np.cumsum(sizes) - sizes
        unnamed = np.flatnonzero(saved["link_name"] == 0)
        live["plain"][bonds[firsts[unnamed]]] = unnamed + 1

        floors = np.append(saved["floors"], np.zeros(8, np.int64)).view(FLOOR)
        times: Floats = saved.get("last_seen", np.zeros(0))
        queue = Expiry()
        queue.grow(0 if self._ttl is None else room["links"])
        queue.load(np.arange(len(times)) + 1, times)
        counts |= {"floors": len(saved["floors"]) // 2, "queued": len(times), "wanted": 0}
        for name, count in (counts | {"holds": live["holds"].sum(), "hubs": is_hub.sum()}).items():
            self._use[name] = count
        self._arrays = LinkArrays(
            pairs=pairs,
            pair_slots=_slots(room["pairs"]),
            links=links,
            link_slots=_slots(room["links"]),
            bonds=np.append(bonds + np.int32(1), np.zeros(room["bonds"] - len(bonds), np.int32)),
            vertices=ends,
            touched=np.empty(room["pairs"], np.int32),
            floors=floors,
            queue=queue.queue,
            use=self._use,
            clock=self.clock,
        )
        layout.index(self._arrays)


def _slots(items: int) -> Int32s:
    return np.zeros(1 << (items * 3 // 2).bit_length(), np.int32)


def _in_order(steps: Array) -> Array:
    if not (is_unordered := steps["is_unordered"]).any():
        return steps
    return steps[np.lexsort((pairs_of(steps["src"], steps["dst"]) * is_unordered, steps["stage"]))]
