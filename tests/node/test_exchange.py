"""Which reports count. `me` has never read `x`, so its verdict on `x` rests on two witnesses."""

from datetime import timedelta

import pytest

from crowdvet.net.envelope import by_kind, seal_bytes
from crowdvet.node.freshness import Freshness
from crowdvet.node.identity.verifier import Verifier
from crowdvet.node.messages import MESSAGE_BYTES_MAX, Goodbye, Opinions, Status
from tests.node.network import Identities, Network

WITNESSES = ("a", "b")


def fleet(site=None, **settings):
    network = Network(**settings)
    for name in ("me", *WITNESSES):
        network.start(name).take(site=site)
    for name in WITNESSES:
        network.robots["me"].read(name, 1)
    return network


def witnesses_read(network, value, names=WITNESSES):
    for name in names:
        network.robots[name].read("x", value)
    network.run(1)


def verdict(network):
    return network.robots["me"].verdict("x")


def test_two_witnesses_decide_and_one_does_not():
    network = fleet()
    witnesses_read(network, 0, ["a"])
    assert verdict(network) == "undecided"
    witnesses_read(network, 0, ["b"])
    assert network.robots["me"].changes[-1] == ("x", "distrusted", "word")


def test_a_report_from_before_the_first_reading_of_its_sender_counts():
    network = Network()
    me, *_ = [network.start(name) for name in ("me", *WITNESSES)]
    witnesses_read(network, 1)
    for name in WITNESSES:
        me.read(name, 1)
    assert verdict(network) == "trusted"


@pytest.mark.parametrize("traveller", [["me"], WITNESSES])
def test_reports_stay_at_a_site_and_are_swapped_on_arrival(traveller):
    network = fleet(site="dock/#")
    for name in traveller:
        network.robots[name].take(site="dock/+")
    network.run(1)
    witnesses_read(network, 1)
    network.run(60)
    assert verdict(network) == "undecided"
    for name in traveller:
        network.robots[name].take(site="dock/#")
    network.run(0.05)
    assert verdict(network) == "trusted"


def test_a_node_that_restarts_at_another_site_hears_it_at_once():
    network = fleet(site="dock")
    network.robots["me"].take(site="yard")
    network.run(1)
    witnesses_read(network, 1)
    network.restart("me").take(site="dock")
    network.run(0.05)
    assert verdict(network) == "trusted"


@pytest.mark.parametrize("restarted", [[], ["me"], WITNESSES, ["me", *WITNESSES]])
def test_an_old_report_never_replaces_a_newer_one(restarted):
    network = fleet()
    witnesses_read(network, 1)
    assert verdict(network) == "trusted"
    old = list(network.sent)
    witnesses_read(network, 0)
    for name in restarted:
        network.restart(name, date_error=-network.date)
    me = network.robots["me"]
    me.changes.clear()
    network.replay(old)
    network.run(1)
    network.replay(old)
    assert verdict(network) == "distrusted"
    assert ("x", "trusted", "word") not in me.changes


def test_a_dead_robots_replayed_word_is_useless():
    network = fleet()
    witnesses_read(network, 1)
    for name in WITNESSES:
        network.robots[name].kill()
    me = network.restart("me")
    network.replay(list(network.sent))
    network.run(10)
    assert [change.subject for change in me.changes] == list(WITNESSES)


def test_an_answer_that_was_held_back_does_not_revive_an_earlier_session():
    network = fleet()
    witnesses_read(network, 1)
    me = network.restart("me")
    network.delays = lambda sender, hearer: [20 if hearer is me else 0.002]
    network.run(1)
    network.delays = lambda sender, hearer: [0.002]
    for name in WITNESSES:
        network.restart(name).read("x", 0)
    network.run(25)
    assert [change for change in me.changes if change.subject == "x"] == [
        ("x", "distrusted", "word")
    ]


def test_a_witness_without_state_is_heard_after_a_restart():
    network = fleet()
    witnesses_read(network, 1)
    for name in WITNESSES:
        network.start(name, date_error=-network.date)
    witnesses_read(network, 0)
    assert verdict(network) == "distrusted"


def test_a_word_lasts_while_its_robot_lives_and_for_a_life_from_its_signing():
    network = fleet()
    witnesses_read(network, 1)
    network.run(1000)
    me = network.robots["me"]
    assert len(me.changes) == 3
    network.delays = lambda sender, hearer: [200]
    network.run(30)
    network.robots["a"].kill()
    network.run(260)
    assert verdict(network) == "trusted"
    network.run(41)
    assert verdict(network) == "undecided"


@pytest.mark.parametrize("speed", [0.9, 1.1])
def test_clocks_that_drift_apart_lose_no_report_and_keep_none_too_long(speed):
    network = fleet()
    for name in WITNESSES:
        network.start(name, speed=speed)
    witnesses_read(network, 1)
    network.run(5000)
    assert len(network.robots["me"].changes) == 3
    network.robots["a"].kill()
    network.run(301)
    assert verdict(network) == "undecided"


def test_a_settled_node_sends_only_heartbeats():
    network = fleet()
    witnesses_read(network, 1)
    network.run(5)
    network.sent.clear()
    for _ in range(120):
        for value in (0, 0, 1, 1, 1):  # Enough for unease, and not for doubt.
            network.robots["a"].read("x", value, times=1)
            network.run(0.01)
        network.run(1)
    assert 4 <= sum(topic.endswith("/a") for topic, _ in network.sent) <= 5


def test_unease_is_told_at_once_when_others_are_in_doubt():
    network = fleet()
    witnesses_read(network, 1)
    me = network.robots["me"]
    me.read("x", 1)
    network.run(1)
    me.read("x", 0, times=2)
    network.sent.clear()
    network.run(1)
    assert network.sent == []
    for name in WITNESSES:
        network.robots[name].read("x", 0, times=5)
    network.run(1)
    assert network.topics.reports(None, "me") in dict(network.sent)


def test_a_message_that_is_not_its_senders_is_refused():
    network = fleet()
    witnesses_read(network, 1)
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


def test_a_flood_by_a_certified_robot_is_cut_off_and_its_last_word_is_fetched():
    network = fleet()
    witnesses_read(network, 1)
    me, a = network.robots["me"], network.robots["a"]
    for _ in range(1000):
        me.core.receive(
            network.topics.reports(None, "a"), a.core.signer.seal(Opinions, opinions={})
        )
    assert me.core.drops["flood"] > 800
    assert verdict(network) == "undecided"
    network.run(3)
    assert verdict(network) == "trusted"


def test_an_expired_certificate_is_warned_of_and_then_refused():
    network = Network()
    network.identities.make("a", timedelta(days=40))
    me, a, _ = [network.start(name) for name in ("me", *WITNESSES)]
    assert a.core.warnings() == {}
    network.date += 15 * 86_400
    assert "in 24 days" in a.core.warnings()["expiring"]
    network.date += 26 * 86_400
    for name in WITNESSES:
        me.read(name, 1)
    witnesses_read(network, 1)
    assert verdict(network) == "undecided"
    assert me.core.drops["expired"]
    assert list(a.core.warnings()) == ["expired"]


def test_a_revocation_is_passed_on_remembered_and_never_undone_by_an_older_list():
    network = fleet()
    witnesses_read(network, 1)
    network.robots["b"].hear(network.topics.revocations, network.identities.revocations(2, ["a"]))
    network.run(31)
    assert (network.robots["me"].verdict("a"), verdict(network)) == ("distrusted", "undecided")
    network.robots["b"].kill()
    me = network.restart("me")
    me.hear(network.topics.revocations, network.identities.revocations(1))
    me.read("a", 1)
    assert ("a", "distrusted", "revoked") in me.changes
    assert me.verdict("a") == "distrusted"


def test_a_robot_that_is_let_back_in_starts_afresh_and_its_old_key_stays_out():
    network = fleet()
    witnesses_read(network, 1)
    me, old_key = network.robots["me"], network.identities["a"].certificate.key_hex
    me.hear(network.topics.revocations, network.identities.revocations(1, ["a"], [old_key]))
    me.hear(network.topics.revocations, network.identities.revocations(2, [], [old_key]))
    assert me.verdict("a") == "undecided"
    me.read("a", 1)
    network.run(60)
    assert (me.verdict("a"), verdict(network)) == ("trusted", "undecided")
    network.identities.make("a")
    network.restart("a")
    network.run(1)
    assert verdict(network) == "trusted"


def test_a_monitor_dates_a_status_with_no_private_key():
    network = fleet()
    witnesses_read(network, 0)
    verifier, freshness = Verifier(network.identities.fleet), Freshness(network.rng, 300)
    network.publish(network.topics.roll_call, freshness.challenge(network.time).encode())
    network.run(1)
    messages = [
        verifier.open(topic, payload, by_kind(Status, Goodbye))[1]
        for topic, payload in network.sent
        if topic == network.topics.status("me")
    ]
    dated = [freshness.accept("me", message, network.time) for message in messages]
    assert dated == [None] * (len(messages) - 1) + [1.0]
    subjects = messages[-1].subjects
    assert (subjects["x"].verdict, subjects["x"].basis) == ("distrusted", "word")
    assert (subjects["a"].opinion, subjects["a"].readings) == ("strongly good", 30)
