"""A worker that costs the same for each fetch, on a clock of the test's own."""

import pytest

from edgesieve.job.runtime.pace import Pace


def rests(cost, gap, *, is_lone=False, longest=0.1, fetches=400):
    """Each fetch's rest, where input comes every `gap` seconds; and the share of a core that was used."""
    now = cpu = 0.0
    pace, taken = Pace(longest, now, cpu), []
    for _ in range(fetches):
        pace.note_fetch(now, cpu, is_lone=is_lone)
        taken.append(pace.rest(now))
        now, cpu = now + max(taken[-1], gap, cost), cpu + cost
    return taken, cpu / now


@pytest.mark.parametrize("cost", [0.003, 0.008, 0.014])
def test_a_trickle_takes_the_same_share_of_a_slow_core_as_of_a_fast_one(cost):
    taken, share = rests(cost, gap=0.01)
    assert share == pytest.approx(0.15, abs=0.02)
    assert taken[-1] == pytest.approx(cost / 0.15)
    assert not any(taken[:5]), "a short burst was held up"


@pytest.mark.parametrize("longest", [0, 0.02, 0.1])
def test_no_rest_is_longer_than_the_setting(longest):
    assert max(rests(0.5, gap=0.01, longest=longest)[0]) == pytest.approx(longest)


def test_cheap_input_and_lone_messages_never_wait():
    assert not any(rests(0.01, gap=0.1)[0])
    assert not any(rests(0.01, gap=0.01, is_lone=True)[0])


def test_other_partitions_do_not_prolong_a_rest():
    pace = Pace(0.1, 0, 0)
    pace.note_fetch(1, 1, is_lone=False)
    pace.note_fetch(1.06, 2, is_lone=False)
    assert pace.rest(1.06) == pytest.approx(0.04)
