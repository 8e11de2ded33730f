"""A fixed set of fault schedules, and proof that they find what they are meant to."""

import logging
import math

import pytest

from crowdvet.planning import windows
from crowdvet_coordinator.rounds import guarantee, live_round, scheduler
from crowdvet_coordinator.storage.store import Store
from tests.faults.schedule import play

SEEDS = range(120)


def test_no_schedule_breaks_an_invariant():
    for seed in SEEDS:
        play(seed)


def test_a_seed_replays_exactly(caplog):
    caplog.set_level(logging.DEBUG)
    runs = []
    for seed in (3, 4, 3):
        caplog.clear()
        runs.append((play(seed), len(caplog.records)))
    assert runs[0] == runs[2] != runs[1]


def assume_that_the_legitimate_stay(monkeypatch):
    for module in (windows, guarantee):
        monkeypatch.setattr(module, "assumed_legitimate", lambda s, n: min(s.legitimate, n))


def let_a_restarted_robot_back_in(monkeypatch):
    monkeypatch.setattr(live_round.LiveRound, "_has_lost_evidence", lambda *_: False)


def prune_by_the_robots_numbers(monkeypatch):
    def prune(store, sql, newest):
        sql.execute("DELETE FROM rounds WHERE number <= ?", (newest - store._history,))

    monkeypatch.setattr(Store, "_prune", prune)
    monkeypatch.setattr(scheduler, "NUMBERS_SKIPPED_MAX", math.inf)


@pytest.mark.parametrize(
    ("remove_fix", "finding"),
    [
        (assume_that_the_legitimate_stay, "guarantee"),
        (let_a_restarted_robot_back_in, "is not the simulator's|two final vectors"),
        (prune_by_the_robots_numbers, r"stored round \d+ is lost"),
    ],
)
def test_the_schedules_find_a_fault_whose_fix_is_taken_out(monkeypatch, remove_fix, finding):
    remove_fix(monkeypatch)
    with pytest.raises(AssertionError, match=finding) as failure:
        for seed in SEEDS:
            play(seed)
    assert f"python -m tests.faults {seed} " in failure.value.__notes__[0]
