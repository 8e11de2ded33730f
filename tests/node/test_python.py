"""`crowdvet.Node`, from threads and from asyncio."""

import asyncio
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from crowdvet import InputError, Node
from crowdvet.node.interfaces.backlog import MERGE_AT, Backlog
from tests.node.processes import certify
from tests.support.waiting import until


def node_of(fleet, name, **options):
    options = {"gap": 0, "fleet_size": 8} | options
    return fleet.enter_context(Node(certify(fleet.folder, name), fleet.broker.url, **options))


def read(node, subject, value, times=30):
    for _ in range(times):
        node.observe(subject, value)


def test_threads_give_readings_and_ask_why(fleet):
    me, a, b = (node_of(fleet, name) for name in ("me", "a", "b"))
    work = [(me, "a", 1), (me, "b", np.float32(1)), (a, "x", 0), (b, "x", 0)] * 3
    with ThreadPoolExecutor(12) as pool:
        list(pool.map(lambda job: read(*job), work))
    assert me.trusts("a") and me.explain("a").readings == 90
    until(lambda: me.verdict("x") == "distrusted", "the word of two witnesses")
    why = me.explain("x")
    assert (why.basis, why.witnesses, me.connected) == ("word", ("a", "b"), True)
    assert not me.trusts("x") and not me.trusts("stranger")


async def test_asyncio_follows_changes_until_the_node_closes(fleet):
    a = node_of(fleet, "a")
    async with node_of(fleet, "me", insiders=0) as me:
        read(me, "a", 1)
        changes = me.changes()
        assert await anext(changes) == ("a", "trusted", "readings")
        asyncio.get_running_loop().call_later(0.05, read, a, "x", 0)
        assert await anext(changes) == ("x", "distrusted", "word")
    assert [change async for change in changes] == []


def test_a_stuck_or_failing_subscriber_holds_nothing_up(tmp_path):
    released, heard, dropped = threading.Event(), [], []
    with Node(certify(tmp_path, "me"), gap=0) as me:
        me.subscribe(lambda change: released.wait())
        me.subscribe(lambda change: heard.append(me.verdict(change.subject)) or 1 / 0)
        me.subscribe(dropped.append)()
        read(me, "x", 0)
        read(me, "y", 1)
        until(lambda: len(heard) == 2, "both changes")
        released.set()
    assert (heard, dropped) == (["distrusted", "trusted"], [])


def test_evidence_survives_and_a_closed_node_gives_no_verdict(tmp_path):
    identity, state = certify(tmp_path, "me"), tmp_path / "state"
    with Node(identity, state=state, gap=0) as me:
        read(me, "x", 1)
        with pytest.raises(InputError, match="another node is using"):
            Node(identity, state=state)
    with pytest.raises(RuntimeError, match="has stopped"):
        me.trusts("x")
    with Node(identity, state=state) as again:
        assert again.trusts("x")


def test_only_the_first_reading_of_an_encounter_counts(tmp_path):
    with Node(certify(tmp_path, "me"), gap=1000) as me:
        read(me, "x", 0, times=200)
        assert me.explain("x").readings == 1
        until(lambda: "one_encounter" in me.warnings, "a warning")
        steps = [
            ({"encounter": "first"}, 2),
            ({"encounter": "first"}, 2),
            ({"time": 1e9}, 3),
            ({}, 3),
            ({"time": 1e9 + 999}, 3),
            ({"site": "dock"}, 3),
            ({"site": "yard", "position": {"x": 0, "y": 0}}, 4),
            ({"position": {"x": 0.5, "y": 0}}, 4),
            ({"position": {"x": 2, "y": 0}}, 5),
        ]
        for line, count in steps:
            me.take({"subject": "x", "value": 0} | line)
            assert me.explain("x").readings == count, line
        assert me.warnings == {}
        with pytest.raises(InputError, match="value"):
            me.observe("x", float("nan"))


def test_a_fleet_that_outgrows_its_declared_size_is_warned_of(fleet):
    me = node_of(fleet, "me", fleet_size=1)
    assert me.warnings == {}
    node_of(fleet, "a")
    until(lambda: "outgrown" in me.warnings, "a warning")


def test_a_reader_that_falls_behind_gets_the_latest_of_each_in_order():
    backlog = Backlog()
    backlog.put("once", "once")
    for number in range(10 * MERGE_AT):
        backlog.put(number % 2, number)
        assert len(backlog) < MERGE_AT
    backlog.close()
    first, *rest = backlog
    assert (first, rest[-1]) == ("once", 10 * MERGE_AT - 1)
    assert rest == sorted(rest)
