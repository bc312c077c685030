"""The rows that a graph's summaries cannot take. That follows from its plan, and never from its state."""

import time
from collections.abc import Mapping

import numpy as np

from edgesieve.core.columns import first_faults
from edgesieve.core.edges import (
    ADD,
    FORGET,
    LOST,
    NO_EDGE,
    REJECTED,
    EdgeBatch,
    Fault,
    faults_where,
    is_named,
)
from edgesieve.core.erasure import Erasable
from edgesieve.core.summary import Summary, Values
from edgesieve.core.unreadable import unreadable
from edgesieve.structures.arrays import Floats


def refusals(
    summaries: Mapping[str, Summary], batch: EdgeBatch, weight: Floats, times: Floats, received: Floats | None
) -> list[Fault]:
    op = batch.ops()
    values = Values(op, weight, times, np.full(len(op), time.time()) if received is None else received)
    is_open = (op != REJECTED) & (op != LOST) & (op != NO_EDGE)
    faults = faults_where(op == FORGET, reason) if (reason := why_not_forget(summaries)) else []
    faults += unreadable(
        batch, {column for each in summaries.values() for column in (*each.needs, *each.uses)}
    )
    for label, summary in summaries.items():
        if batch.link is not None and summary.follows_deletions and not summary._follows_links:
            reason = f"{label} cannot follow links by name; only dynamic can, without repeats=count"
            faults += faults_where(is_named(batch.link) & is_open, reason)
        for column in summary.needs:
            missing = np.isnan(getattr(values, column)) & (op == ADD)
            faults += faults_where(missing, f"{label} needs a {column} on every edge, and this has none")
        for refused, reason in summary.refuse(values) if len(weight) or len(times) else ():
            faults += faults_where(refused & is_open, f"{label}: {reason}")
    return first_faults(faults, len(op))


def why_not_forget(summaries: Mapping[str, Summary]) -> str | None:
    unable = ", ".join(label for label, summary in summaries.items() if not isinstance(summary, Erasable))
    return f"{unable} cannot forget a vertex; only dynamic can, without repeats=count" if unable else None
