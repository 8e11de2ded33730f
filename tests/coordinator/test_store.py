import sqlite3
import stat
import sys
from contextlib import closing

import pytest

from crowdvet.errors import FleetError, InputError
from crowdvet.protocol.rules import Rules
from crowdvet.scenario import load_scenario
from crowdvet.simulator.stepwise import play_round
from crowdvet.world.experiment import load_experiment
from crowdvet_coordinator.storage.database import STATE_FILE
from crowdvet_coordinator.storage.keystore import Keystore
from crowdvet_coordinator.storage.store import Store


def a_round(number):
    return play_round(load_experiment(load_scenario(seed=1)), Rules(window=3), number)


def opened(folder, history=100):
    return closing(Store(folder, history))


def numbers(store):
    return [summary.round for summary in store.summaries(before=10**9, limit=1000)]


def test_a_round_that_was_open_at_a_crash_says_that_it_was_cut_short(tmp_path):
    whole = a_round(1)
    with opened(tmp_path) as store:
        store.close_round(whole, {})
        store.open_round(a_round(2).model_copy(update={"cut_short": "a crash"}))
        assert numbers(store) == [1]
    with opened(tmp_path) as store:
        assert store.round(1) == store.last_whole_round() == whole
        assert store.round(2).cut_short == "a crash"
        assert store.highest_round_number() == 2


def test_the_history_has_a_limit(tmp_path):
    with opened(tmp_path, history=3) as store:
        for number in range(1, 6):
            store.close_round(a_round(number), {})
        assert numbers(store) == [5, 4, 3]
        for number in range(6, 11):
            store.close_round(a_round(number).model_copy(update={"cut_short": "a fault"}), {})
        assert numbers(store) == [10, 9, 8, 5], "the verdicts in force stay"


def test_a_full_disk_is_named_and_leaves_every_round_whole(tmp_path):
    with opened(tmp_path, history=1000) as store:
        with store._database.transaction() as sql:
            sql.execute("PRAGMA max_page_count = 12")
        saved = []
        with pytest.raises(FleetError, match="disk is full"):
            for number in range(1, 1000):
                store.close_round(result := a_round(number), {})
                saved.append(result)
    with opened(tmp_path) as store:
        assert saved
        assert [store.round(number) for number in reversed(numbers(store))] == saved


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: b"not a database" * 100,
        lambda content: content[: len(content) // 2],
        lambda content: content[:4096] + b"\xff" * (len(content) - 4096),
    ],
    ids=["empty", "junk", "cut", "overwritten"],
)
def test_a_damaged_state_is_named_and_left_as_it_is(tmp_path, damage):
    with opened(tmp_path) as store:
        store.close_round(a_round(1), {})
    path = tmp_path / STATE_FILE
    path.write_bytes(damaged := damage(path.read_bytes()))
    with pytest.raises(InputError, match=r"state\.sqlite is damaged"):
        Store(tmp_path, 100)
    assert path.read_bytes() == damaged


def test_a_state_from_a_later_version_is_refused(tmp_path):
    Store(tmp_path, 100).close()
    with closing(sqlite3.connect(tmp_path / STATE_FILE)) as connection:
        connection.execute("PRAGMA user_version = 99")
    with pytest.raises(InputError, match="has format 99"):
        Store(tmp_path, 100)


def test_one_coordinator_at_a_time(tmp_path):
    with opened(tmp_path), pytest.raises(InputError, match="another coordinator"):
        Store(tmp_path, 100)
    Store(tmp_path, 100).close()


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX permissions")
def test_only_the_owner_can_read_the_state(tmp_path):
    with opened(tmp_path / "state"):
        Keystore(tmp_path / "state")
    modes = {stat.S_IMODE(path.stat().st_mode) for path in tmp_path.rglob("*")}
    assert modes == {0o600, 0o700}
