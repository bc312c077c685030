"""A `Sieve`'s figures over the course of its stream: where to pause for a point, and the points."""

import logging
import re
from collections.abc import Iterator
from datetime import timedelta
from typing import Any

import numpy as np
import pyarrow as pa
from msgspec import Struct

from edgesieve.core.edges import ADD, DELETE, REJECTED, UNLINK, EdgeBatch
from edgesieve.core.fold import Fold
from edgesieve.core.tally import next_mark
from edgesieve.errors import InputError

log = logging.getLogger("edgesieve")

PAUSES_A_BATCH = 64
"""A pause costs as much as a thousand edges, so the first rows of a large batch do not each get a point."""

COUNTS = ("records", "edges", "deletions", "vertices")

_GROWTH_BETWEEN_COSTLY_READINGS = 1.27
_UNITS = {"ms": 0.001, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400, "w": 7 * 86400}

Point = dict[str, Any]


def seconds_of(duration: str | float | timedelta) -> float:
    """Of "90s", "15m", "6h", "1d" or "2w", of a number of seconds, or of a timedelta."""
    text = str(duration.total_seconds() if isinstance(duration, timedelta) else duration)
    found = re.fullmatch(rf"\s*([0-9]{{1,12}}(?:\.[0-9]+)?)\s*({'|'.join(_UNITS)})?\s*", text)
    if found is None or (seconds := float(found[1]) * _UNITS[found[2] or "s"]) < 0.001:
        raise InputError(f"every takes a duration of at least 1ms, such as 90s, 15m, 6h or 1d, not {text!r}")
    return seconds


class Timeline(Struct, kw_only=True):
    """The points so far, and where the next is due. `Sieve.save` stores it as it is."""

    every: float | None
    """Seconds of event time between points. None for a point at every 2% of growth."""
    is_kept: bool
    points: list[Point] = []
    records: int = 0
    """Rows of any kind so far. Unlike the edge count, it moves on through deletions."""
    period: float | None = None
    """The latest that a record fell in, counted from 1970."""
    has_warned: bool = False
    costly_at: int = 0

    def pauses(self, batch: EdgeBatch) -> list[int]:
        """After how many of this next batch's rows to take each point."""
        if self.every is not None:
            stops = self._ends_of_periods(batch, self.every)
        else:
            stops = self._growth(len(batch)) if self.is_kept else iter(())
        return list(dict.fromkeys(map(batch.record_end, stops)))

    def _growth(self, rows: int) -> Iterator[int]:
        step, stop = -(-rows // PAUSES_A_BATCH), 0
        while (due := next_mark(self.records + stop) - self.records) <= rows:
            yield (stop := min(due + -due % step, rows))

    def _ends_of_periods(self, batch: EdgeBatch, every: float) -> Iterator[int]:
        op = batch.ops()
        times = np.full(len(op), np.nan) if batch.time is None else batch.time
        periods = np.where((op < REJECTED) | (op == UNLINK), np.floor(times / every), np.nan)
        if self.period is None and np.isnan(periods).all() and ((op == ADD) | (op == DELETE)).any():
            raise InputError("`every` goes by the edges' own times, and these have none: give each a time")
        latest = np.fmax.accumulate(np.append(np.nan if self.period is None else self.period, periods))
        if not self.has_warned and (periods < latest[1:]).any():
            self.has_warned = True
            log.warning(
                "The edges are not in the order of their times, so a late one counts in a later point of "
                "the timeline."
            )
        self.period = None if np.isnan(latest[-1]) else float(latest[-1])
        return iter(np.flatnonzero(latest[1:] > latest[:-1]).tolist())

    def refresh(self, fold: Fold) -> None:
        """Read the costly figures, but so seldom that they take a fixed share of the time."""
        if self.records >= _GROWTH_BETWEEN_COSTLY_READINGS * self.costly_at:
            self.costly_at = self.records
            fold.readings.refresh()

    def add(self, fold: Fold) -> None:
        if self.is_kept:
            self.points.append(self._point(fold))

    def table(self, fold: Fold) -> pa.Table:
        """The points, and last the state now."""
        if not self.is_kept:
            raise InputError("this Sieve keeps no timeline, since it was made with timeline=False")
        fold.readings.refresh()
        points = [point for point in self.points if point["records"] < self.records] + [self._point(fold)]
        names = dict.fromkeys(name for point in reversed(points) for name in point)
        columns = {name: [point.get(name) for point in points] for name in names}
        times = [None if time is None else round(time * 1e6) for time in columns["event_time"]]
        return pa.table(
            {name: _column(values) for name, values in columns.items()}
            | {"event_time": pa.array(times, pa.timestamp("us", "UTC"))}
        )

    def _point(self, fold: Fold) -> Point:
        tally = fold.tally
        point = dict(zip(COUNTS, (self.records, tally.edges, tally.deletions, fold.vertices), strict=True))
        found: Point = point | {"event_time": tally.event_time}
        for label, figures in fold.readings.figures().items():
            stale = {"as_of", *tally.readings[label].figures} if "as_of" in figures else ()
            for name, value in figures.items():
                if name not in stale and isinstance(value, int | float | None):
                    found[f"{label}.{name}"] = _storable(value)
        return found


def _storable(value: float | None) -> float | None:
    """Arrow's integers end at 64 bits, which a sum of squares may pass."""
    return float(value) if isinstance(value, int) and abs(value) >= 2**63 else value


def _column(values: list[Any]) -> pa.Array:
    has_floats = any(isinstance(value, float) for value in values)
    return pa.array([None if value is None else float(value) for value in values] if has_floats else values)
