"""Asks a graph's owner, through the candidates log, to drop it or to start it afresh."""

import time

from edgesieve.errors import NotFoundError
from edgesieve.formats.messages.graph_names import check_graph_name
from edgesieve.job.control.remote import RemoteJob, remote_job
from edgesieve.job.wire.markers import Drop, Fence, PlanChanges, Reset
from edgesieve.kafka.following import Follower, Published
from edgesieve.kafka.refusals import Refusals
from edgesieve.settings import Settings


def drop_graph(settings: Settings, graph: str) -> Published:
    """Returns the graph's last answer."""
    check_graph_name(graph, settings.limits)
    with remote_job(settings, f"drop the graph {graph!r}") as job, Follower(settings, graph) as answers:
        offset = job.send(Drop(graph, time.time()))
        job.wait_until_stored({job.partition_of(graph): offset + 1}, "The next one to start drops the graph.")
        if (last := _answer_with(answers, "dropped")) is None:
            raise NotFoundError(f"the job {settings.name!r} has no graph {graph!r}, or has dropped it before")
        return last


def reset_graph(settings: Settings, graph: str, changes: PlanChanges) -> Published | None:
    """Returns the empty graph's answer. None if its summaries are yet to come, with its next edge."""
    check_graph_name(graph, settings.limits)
    with (
        remote_job(settings, f"reset the graph {graph!r}") as job,
        Follower(settings, graph) as answers,
        Refusals(settings) as refusals,
    ):
        _reset(job, graph, changes, None)
        answer = _answer_with(answers, "reset")
        if answer is None and (refusals.of([graph], 0.5) or not refusals.can_tell):
            _reset(
                job,
                graph,
                changes,
                {name: _next_seq(settings, graph, name) for name in ("answers", "merges")},
            )
        return answer


def plan_changes(
    settings: Settings, graph: str, *, summaries: bool, seed: bool, vertices: bool
) -> PlanChanges:
    """Those parts of the graph's configured plan that were asked for, once they are known to work."""
    if not (summaries or seed or vertices):
        return PlanChanges()
    from edgesieve.core.fold import Fold
    from edgesieve.job.state.plans import spelt_out

    plan = spelt_out(settings.for_graph(graph))
    Fold("", plan)
    return PlanChanges(
        summaries=plan.summaries if summaries else None,
        seed=plan.seed if seed else None,
        vertices=plan.vertices if summaries or vertices else None,  # Some summaries cannot do without.
    )


def _reset(job: RemoteJob, graph: str, changes: PlanChanges, seqs: dict[str, int] | None) -> None:
    # In this order, every row that will outlast the reset was written after its fence.
    fence = job.send(Fence(graph))
    reset = Reset(
        graph=graph, clock=time.time(), fence=fence, ends=job.input_ends(), changes=changes, seqs=seqs
    )
    job.wait_until_stored(
        {job.partition_of(graph): job.send(reset) + 1}, "The next one to start resets the graph."
    )


def _answer_with(answers: Follower, event: str) -> Published | None:
    found = answers.backlog(until_now=True)
    return next((answer for answer in found if any(each["type"] == event for each in answer["events"])), None)


def _next_seq(settings: Settings, graph: str, output: str) -> int:
    """The graph's next `seq`.

    The topic is read from its start, since its last message may be a late repeat.
    """
    with Follower(settings, graph, output=output, from_beginning=True) as follower:
        return max((int(message["seq"]) + 1 for message in follower.backlog()), default=0)
