"""Which reports count. `me` has never read `x`, so its verdict on `x` rests on two witnesses."""

from asyncio import sleep
from datetime import timedelta

import pytest

from crowdvet.net.envelope import by_kind, seal_bytes
from crowdvet.node.freshness import Freshness
from crowdvet.node.identity.verifier import Verifier
from crowdvet.node.messages import MESSAGE_BYTES_MAX, Goodbye, Opinions, Status
from tests.faults.virtual_time import on_virtual_clock
from tests.node.network import Identities, Network

WITNESSES = ("a", "b")


def fleet(site=None, **settings):
    network = Network(**settings)
    for name in ("me", *WITNESSES):
        network.start(name).take(site=site)
    for name in WITNESSES:
        network.robots["me"].read(name, 1)
    return network


async def witnesses_read(network, value, names=WITNESSES):
    for name in names:
        network.robots[name].read("x", value)
    await sleep(1)


def verdict(network):
    return network.robots["me"].verdict("x")


@on_virtual_clock
async def test_two_witnesses_decide_and_one_does_not():
    network = fleet()
    await witnesses_read(network, 0, ["a"])
    assert verdict(network) == "undecided"
    await witnesses_read(network, 0, ["b"])
    assert network.robots["me"].changes[-1] == ("x", "distrusted", "word")


@on_virtual_clock
async def test_a_report_from_before_the_first_reading_of_its_sender_counts():
    network = Network()
    me, *_ = [network.start(name) for name in ("me", *WITNESSES)]
    await witnesses_read(network, 1)
    for name in WITNESSES:
        me.read(name, 1)
    assert verdict(network) == "trusted"


@pytest.mark.parametrize("traveller", [["me"], WITNESSES])
@on_virtual_clock
async def test_reports_stay_at_a_site_and_are_swapped_on_arrival(traveller):
    network = fleet(site="dock/#")
    for name in traveller:
        network.robots[name].take(site="dock/+")
    await sleep(1)
    await witnesses_read(network, 1)
    await sleep(60)
    assert verdict(network) == "undecided"
    for name in traveller:
        network.robots[name].take(site="dock/#")
    await sleep(0.05)
    assert verdict(network) == "trusted"


@on_virtual_clock
async def test_a_node_that_restarts_at_another_site_hears_it_at_once():
    network = fleet(site="dock")
    network.robots["me"].take(site="yard")
    await sleep(1)
    await witnesses_read(network, 1)
    network.reboot("me").take(site="dock")
    await sleep(0.05)
    assert verdict(network) == "trusted"


@pytest.mark.parametrize("restarted", [[], ["me"], WITNESSES, ["me", *WITNESSES]])
@on_virtual_clock
async def test_an_old_report_never_replaces_a_newer_one(restarted):
    network = fleet()
    await witnesses_read(network, 1)
    assert verdict(network) == "trusted"
    old = list(network.sent)
    await witnesses_read(network, 0)
    for name in restarted:
        network.reboot(name, date_error=-network.date)
    me = network.robots["me"]
    me.changes.clear()
    await network.replay(old)
    await sleep(1)
    await network.replay(old)
    assert verdict(network) == "distrusted"
    assert ("x", "trusted", "word") not in me.changes


@on_virtual_clock
async def test_a_dead_robots_replayed_word_is_useless():
    network = fleet()
    await witnesses_read(network, 1)
    for name in WITNESSES:
        network.robots[name].kill()
    me = network.reboot("me")
    await network.replay(list(network.sent))
    await sleep(10)
    assert [change.subject for change in me.changes] == list(WITNESSES)


@on_virtual_clock
async def test_an_answer_that_was_held_back_does_not_revive_an_earlier_session():
    network = fleet()
    await witnesses_read(network, 1)
    me = network.reboot("me")
    network.delays = {"me": 20}
    await sleep(1)
    network.delays = {}
    for name in WITNESSES:
        network.reboot(name).read("x", 0)
    await sleep(25)
    assert [change for change in me.changes if change.subject == "x"] == [
        ("x", "distrusted", "word")
    ]


@on_virtual_clock
async def test_a_witness_without_state_is_heard_after_a_restart():
    network = fleet()
    await witnesses_read(network, 1)
    for name in WITNESSES:
        network.start(name, date_error=-network.date)
    await witnesses_read(network, 0)
    assert verdict(network) == "distrusted"


@on_virtual_clock
async def test_a_word_lasts_while_its_robot_lives_and_for_a_life_from_its_signing():
    network = fleet()
    await witnesses_read(network, 1)
    await sleep(1000)
    me = network.robots["me"]
    assert len(me.changes) == 3
    network.delays = {"me": 200}
    await sleep(30)
    network.robots["a"].kill()
    await sleep(260)
    assert verdict(network) == "trusted"
    await sleep(41)
    assert verdict(network) == "undecided"


@pytest.mark.parametrize("speed", [0.9, 1.1])
@on_virtual_clock
async def test_clocks_that_drift_apart_lose_no_report_and_keep_none_too_long(speed):
    network = fleet()
    for name in WITNESSES:
        network.start(name, speed=speed)
    await witnesses_read(network, 1)
    await sleep(5000)
    assert len(network.robots["me"].changes) == 3
    network.robots["a"].kill()
    await sleep(301)
    assert verdict(network) == "undecided"


@on_virtual_clock
async def test_a_settled_node_sends_only_heartbeats():
    network = fleet()
    await witnesses_read(network, 1)
    await sleep(5)
    network.sent.clear()
    for _ in range(120):
        for value in (0, 0, 1, 1, 1):  # Enough for unease, and not for doubt.
            network.robots["a"].read("x", value, times=1)
            await sleep(0.01)
        await sleep(1)
    assert 4 <= sum(topic.endswith("/a") for topic, _ in network.sent) <= 5


@on_virtual_clock
async def test_in_a_crowd_the_heartbeat_slows_and_the_status_says_so(monkeypatch):
    monkeypatch.setattr("crowdvet.node.settings._HEARTBEATS_HEARD_IN_A_LIFE", 1)
    assert Network().settings.heartbeat_among(0) == 100
    monkeypatch.setattr("crowdvet.node.settings._HEARTBEATS_HEARD_IN_A_LIFE", 10)
    network = fleet()
    await sleep(40)
    topic = network.topics.status("a")
    _, status = network.robots["me"].core.verifier.open(
        topic, dict(network.sent)[topic], by_kind(Status)
    )
    assert status.heartbeat == 60
    network.sent.clear()
    await sleep(240)
    assert 4 <= sum(topic.endswith("/a") for topic, _ in network.sent) <= 5


@on_virtual_clock
async def test_a_node_that_leaves_sends_the_report_that_was_waiting_for_its_turn():
    network = fleet(reports_per_s=1)
    await sleep(20)
    await witnesses_read(network, 1, ["a"])
    b = network.robots["b"]
    b.read("y", 1)
    await sleep(1.5)
    b.read("x", 1)
    await sleep(0.1)
    assert verdict(network) == "undecided"
    b.core.leave()
    await sleep(0.1)
    assert verdict(network) == "trusted"


@on_virtual_clock
async def test_nothing_past_the_size_limit_is_sent():
    network = Network(fleet_size=500, epsilon=0.49)
    me = network.start("me")
    for number in range(1400):
        me.read(f"{number}{'🤖' * 195}", 1, times=2)
    await sleep(1)
    assert "too_large" in me.core.warnings()
    [(_, status)] = network.sent
    assert len(status) <= MESSAGE_BYTES_MAX and b'"partial"' in status


@on_virtual_clock
async def test_unease_is_told_at_once_when_others_are_in_doubt():
    network = fleet()
    await witnesses_read(network, 1)
    me = network.robots["me"]
    me.read("x", 1)
    await sleep(1)
    me.read("x", 0, times=2)
    network.sent.clear()
    await sleep(1)
    assert network.sent == []
    for name in WITNESSES:
        network.robots[name].read("x", 0, times=5)
    await sleep(1)
    assert network.topics.reports(None, "me") in dict(network.sent)


@on_virtual_clock
async def test_a_message_that_is_not_its_senders_is_refused():
    network = fleet()
    await witnesses_read(network, 1)
    me, a = network.robots["me"], network.robots["a"]
    topic = network.topics.reports(None, "a")
    genuine = a.core.signer.seal(Opinions, opinions={})
    body = genuine.partition(b"\n")[2]
    stranger = Identities()["a"]
    foreign = body.replace(a.core.identity.certificate.text.encode(), b"%b")
    foreign %= stranger.certificate.text.encode()
    for reason, where, payload in [
        ("forged", topic, seal_bytes("opinions", body, network.identities["b"].key)),
        ("forged", topic, genuine.replace(b"{}", b'{"x":1}')),
        ("forged", network.topics.reports(None, "b"), genuine),
        ("forged", network.topics.revocations, Identities().revocations(9, ["a"])),
        ("uncertified", topic, seal_bytes("opinions", foreign, stranger.key)),
        ("oversized", topic, genuine + b" " * MESSAGE_BYTES_MAX),
        ("malformed", topic, b"opinions AAAA\n" + b"[" * 100_000),
        ("malformed", topic, genuine.replace(b'"certificate":"', b'"certificate":"AAAA')),
        ("malformed", topic, b"\xff"),
        ("malformed", network.topics.roll_call, b"\xff"),
    ]:
        me.core.drops.clear()
        me.core.receive(where, payload)
        assert me.core.drops == {reason: 1}
    assert verdict(network) == "trusted"
    me.core.receive(topic, genuine)
    assert verdict(network) == "undecided"


@on_virtual_clock
async def test_a_flood_by_a_certified_robot_is_cut_off_and_its_last_word_is_fetched():
    network = fleet()
    await witnesses_read(network, 1)
    me, a = network.robots["me"], network.robots["a"]
    for _ in range(1000):
        me.core.receive(
            network.topics.reports(None, "a"), a.core.signer.seal(Opinions, opinions={})
        )
    assert me.core.drops["flood"] > 800
    assert verdict(network) == "undecided"
    await sleep(3)
    assert verdict(network) == "trusted"


@on_virtual_clock
async def test_an_expired_certificate_is_warned_of_and_then_refused():
    network = Network()
    network.identities.make("a", timedelta(days=40))
    me, a, _ = [network.start(name) for name in ("me", *WITNESSES)]
    assert a.core.warnings() == {}
    network.date += 15 * 86_400
    assert "in 24 days" in a.core.warnings()["expiring"]
    network.date += 26 * 86_400
    for name in WITNESSES:
        me.read(name, 1)
    await witnesses_read(network, 1)
    assert verdict(network) == "undecided"
    assert me.core.drops["expired"]
    assert list(a.core.warnings()) == ["expired"]


@on_virtual_clock
async def test_a_revocation_is_passed_on_remembered_and_never_undone_by_an_older_list():
    network = fleet()
    await witnesses_read(network, 1)
    network.robots["b"].hear(network.topics.revocations, network.identities.revocations(2, ["a"]))
    await sleep(31)
    assert (network.robots["me"].verdict("a"), verdict(network)) == ("distrusted", "undecided")
    network.robots["b"].kill()
    me = network.reboot("me")
    me.hear(network.topics.revocations, network.identities.revocations(1))
    me.read("a", 1)
    assert ("a", "distrusted", "revoked") in me.changes
    assert me.verdict("a") == "distrusted"


@on_virtual_clock
async def test_a_robot_that_is_let_back_in_starts_afresh_and_its_old_key_stays_out():
    network = fleet()
    await witnesses_read(network, 1)
    me, old_key = network.robots["me"], network.identities["a"].certificate.key_hex
    me.hear(network.topics.revocations, network.identities.revocations(1, ["a"], [old_key]))
    me.hear(network.topics.revocations, network.identities.revocations(2, [], [old_key]))
    assert me.verdict("a") == "undecided"
    me.read("a", 1)
    await sleep(60)
    assert (me.verdict("a"), verdict(network)) == ("trusted", "undecided")
    network.identities.make("a")
    network.reboot("a")
    await sleep(1)
    assert verdict(network) == "trusted"


@on_virtual_clock
async def test_a_monitor_dates_a_status_with_no_private_key():
    network = fleet()
    await witnesses_read(network, 0)
    verifier, freshness = Verifier(network.identities.fleet), Freshness(network.rng, 300)
    network.publish(network.topics.roll_call, freshness.challenge(network.time).encode())
    await sleep(1)
    messages = [
        verifier.open(topic, payload, by_kind(Status, Goodbye))[1]
        for topic, payload in network.sent
        if topic == network.topics.status("me")
    ]
    dated = [freshness.accept("me", message, network.time) for message in messages]
    assert dated == [None] * (len(messages) - 1) + [pytest.approx(1, abs=0.01)]
    subjects = messages[-1].subjects
    assert (subjects["x"].verdict, subjects["x"].basis) == ("distrusted", "word")
    assert (subjects["a"].opinion, subjects["a"].readings) == ("strongly good", 30)
