"""What the launcher's embedded_broker.py assumes of amqtt's private parts, and the link on it."""

import asyncio

import pytest
from amqtt.broker import Broker

from crowdvet.net.messages import INBOX_BYTES_MAX
from crowdvet_cli.launcher import embedded_broker
from crowdvet_cli.launcher.parent_watch import ParentWatch
from tests.support.waiting import free_port

CHANGED = "amqtt's Broker._subscriptions has changed; adapt launcher/embedded_broker.py"


@pytest.fixture
async def embedded(monkeypatch):
    """The broker's port, and the table that it was given."""
    table, port, parent_watch = embedded_broker._Subscriptions(), free_port(), ParentWatch()
    monkeypatch.setattr(embedded_broker, "_Subscriptions", lambda: table)
    await parent_watch.open()
    serving = asyncio.create_task(embedded_broker._serve(port, parent_watch.port))
    yield port, table
    parent_watch.close()
    await serving


async def test_amqtt_keeps_its_subscribers_in_the_table_that_we_replace(embedded, connect):
    port, table = embedded
    assert getattr(Broker({"plugins": {}}), "_subscriptions", None) == {}, CHANGED
    robot = connect("robot", port)
    await robot.hears_from(robot)
    assert {name: len(found) for name, found in table.items()} == {"robot": 1}, CHANGED


async def test_the_largest_message_is_not_taken_for_one_past_a_limit(embedded, connect):
    sender = connect("sender", embedded[0])
    await sender.hears_from(sender)
    assert await sender.link.check_size("probe", INBOX_BYTES_MAX) is None
    assert (sender.connections, sender.news()) == (1, [])
