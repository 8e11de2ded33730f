"""One legitimate robot, with the test as its coordinator and its neighbours."""

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from hypothesis import given
from hypothesis import strategies as st

from crowdvet.net.clock import Clock
from crowdvet.net.enrolment import Welcome
from crowdvet.net.envelope import by_kind, seal, seal_bytes, unwrap
from crowdvet.net.identity import public_hex
from crowdvet.net.messages import Account, Answer, Briefing, Close, Hello, Report, Step
from crowdvet.net.topics import Topics
from crowdvet.protocol.rules import Rules
from crowdvet_agent.connection import Connection
from crowdvet_agent.legitimate_round import UNCHECKED_MAX
from crowdvet_agent.robot import Robot

RUN = "a" * 16
TOPICS = Topics(RUN)
KEYS = {name: Ed25519PrivateKey.generate() for name in ("coordinator", "r1", "r2", "r3", "r4")}
ROSTER = ["r1", "r2", "r3", "r4"]


class RobotHarness:
    """r1 trusts everyone after step 1. In step 2, of the vote, it is at site 0 with r2 and r3."""

    def __init__(self, *, broker_vouches=True, distrusting=()):
        self.sent = []
        connection = Connection("r1", KEYS["r1"], TOPICS, self, Clock(), broker_vouches)
        welcome = Welcome(
            id="r1",
            run=RUN,
            session=1,
            coordinator_key=public_hex(KEYS["coordinator"]),
            broker="",
            mutual_tls=broker_vouches,
            certificate="",
            authority="",
        )
        self.robot = Robot(connection, welcome)
        keys = [public_hex(KEYS[robot]) for robot in ROSTER]
        self.tell(Briefing, robots=ROSTER, keys=keys, rules=Rules(window=1), deadline_s=2)
        self.tell(Step, step=0, site=0, next_site=0)
        readings = dict.fromkeys(ROSTER[1:], 1.0) | dict.fromkeys(distrusting, 0.0)
        self.tell(Step, step=1, site=0, next_site=0, readings=readings)
        self.tell(Step, step=2, site=0, next_site=0, readings={"r2": 1.0, "r3": 1.0})

    def send(self, topic, payload):
        self.sent.append(unwrap(payload, 10**6).parse(by_kind(Answer, Account, Hello, Report)))

    def follow(self, topics):
        self.following = set(topics)

    def tell(self, model, signer="coordinator", **fields):
        message = model(**{"run": RUN, "to": "r1", "round": 2} | fields)
        self.robot.receive(TOPICS.inbox("r1"), seal(message, KEYS[signer]))

    def hear(self, payload, writer="r2"):
        self.robot.receive(TOPICS.site(0, writer), payload)

    def reported_drops(self):
        self.robot.say_hello()
        return [(drop.sender, drop.reason, drop.count) for drop in self.sent[-1].drops]

    def finish(self):
        """Whose votes were counted, and what was dropped."""
        self.tell(Close, step=2)
        said = self.sent[-1].grounds[0].said
        voters = [robot for robot, word in zip(ROSTER, said, strict=True) if word != "?"]
        return voters, self.robot.connection.drops.rows()


def report(signer="r2", **changes):
    fields = {"run": RUN, "sender": signer, "round": 2, "step": 2, "site": 0, "vector": "1110"}
    return seal(Report(**fields | changes), KEYS[signer])


def test_a_neighbours_report_counts():
    harness = RobotHarness()
    harness.hear(report())
    assert harness.finish() == (["r1", "r2"], [])
    assert harness.following == {TOPICS.inbox("r1")}


FAULTS = {
    "signed by another": (report("r3", sender="r2"), "r3", "forged"),
    "from a stranger": (report("r3", sender="r9"), "r3", "forged"),
    "relayed by another": (report("r2"), "r3", "replayed"),
    "of another fleet": (report(run="b" * 16), "r2", "stale"),
    "of an earlier round": (report(round=1), "r2", "stale"),
    "of an earlier step": (report(step=1), "r2", "stale"),
    "for another site": (report(site=5), "r2", "wrong_site"),
    "from one that the sensor did not place here": (report("r4"), "r4", "wrong_site"),
    "of the wrong length": (report(vector="11"), "r2", "malformed"),
    "empty": (b"", "r2", "malformed"),
    "not UTF-8": (seal_bytes("report", b"\xff\xfe", KEYS["r2"]), "r2", "malformed"),
    "deeply nested": (seal_bytes("report", b"[" * 900, KEYS["r2"]), "r2", "malformed"),
    "huge": (b"x" * 10**6, "r2", "oversized"),
}


@pytest.mark.parametrize(("payload", "writer", "reason"), FAULTS.values(), ids=FAULTS)
def test_a_bad_report_is_dropped_and_counted_against_its_writer(payload, writer, reason):
    harness = RobotHarness()
    harness.hear(payload, writer)
    harness.hear(report("r3"), "r3")
    assert harness.finish() == (["r1", "r3"], [(writer, reason, 1)])


def test_a_report_counts_once():
    harness = RobotHarness()
    harness.hear(report())
    harness.hear(report())
    assert harness.finish() == (["r1", "r2"], [("r2", "replayed", 1)])


def test_on_an_open_broker_forgeries_neither_blame_nor_silence_the_robot_that_they_name():
    harness = RobotHarness(broker_vouches=False)
    for _ in range(50):
        harness.hear(report("r3", sender="r2"), "r2")
    harness.hear(report())
    assert harness.finish() == (["r1", "r2"], [("unknown", "forged", 50)])


def test_a_flood_does_not_crowd_out_the_others():
    harness = RobotHarness()
    for _ in range(500):
        harness.hear(b"junk", "r3")
    harness.hear(report())
    assert harness.finish() == (["r1", "r2"], [("r3", "malformed", 4), ("r3", "flood", 496)])


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"signer": "r2"}, "forged"),
        ({"to": "r2"}, "replayed"),
        ({"run": "b" * 16}, "replayed"),
        ({"round": 1}, "stale"),
    ],
)
def test_only_the_coordinators_fresh_word_to_this_robot_is_obeyed(fields, reason):
    harness = RobotHarness()
    before = list(harness.sent)
    harness.tell(Close, step=2, **fields)
    assert harness.sent == before
    assert harness.robot.connection.drops.rows() == [("unknown", reason, 1)]


def test_it_listens_at_its_site_and_the_next_one_only():
    harness = RobotHarness()
    harness.tell(Step, step=3, site=0, next_site=7)
    assert harness.following == {TOPICS.inbox("r1"), TOPICS.site(0), TOPICS.site(7)}
    harness.tell(Step, step=4, site=7, next_site=7)
    assert harness.following == {TOPICS.inbox("r1"), TOPICS.site(7)}


def test_after_a_reconnection_it_follows_whole_sites_in_case_the_broker_limits_subscriptions():
    harness = RobotHarness()
    for _ in range(50):
        harness.hear(b"junk", "r3")
    harness.tell(Step, step=3, site=0, next_site=7)
    assert harness.following == {TOPICS.inbox("r1")}
    harness.robot.connected()
    assert harness.following == {TOPICS.inbox("r1"), TOPICS.site(0), TOPICS.site(7)}


def test_it_does_not_wait_for_a_report_that_it_has_no_use_for():
    harness = RobotHarness(distrusting=["r3"])
    harness.hear(report())
    harness.tell(Close, step=2, spoke=["r2", "r3"])
    assert harness.sent[-1].final


@given(st.lists(st.binary(max_size=200), max_size=5))
def test_after_any_junk_the_next_valid_message_is_handled(payloads):
    harness = RobotHarness(broker_vouches=False)
    for payload in payloads:
        harness.hear(payload)
        harness.robot.receive(TOPICS.inbox("r1"), payload)
    harness.hear(report())
    voters, drops = harness.finish()
    assert voters == ["r1", "r2"]
    assert sum(count for _, _, count in drops) == 2 * len(payloads)


def test_a_report_that_the_next_step_overtook_is_no_fault_but_its_replay_is():
    harness = RobotHarness(distrusting=["r3"])
    harness.tell(Step, step=3, site=0, next_site=0, spoke=["r3"])
    harness.hear(report("r3"), "r3")
    assert harness.reported_drops() == []
    harness.hear(report("r3"), "r3")
    assert harness.reported_drops() == [("r3", "stale", 1)]


def test_few_reports_wait_to_be_checked_and_none_that_is_too_long():
    harness = RobotHarness(broker_vouches=False)
    drops = harness.robot.connection.drops
    harness.hear(b"x" * 2000)
    assert drops.rows() == [("unknown", "oversized", 1)]
    for _ in range(UNCHECKED_MAX):
        harness.hear(b"junk")
    assert ("unknown", "malformed", UNCHECKED_MAX) in drops.rows()


def test_a_report_is_judged_by_the_step_in_which_it_arrived():
    harness = RobotHarness()
    harness.hear(report(step=4))
    harness.tell(Step, step=3, site=0, next_site=0)
    assert harness.reported_drops() == [("r2", "stale", 1)]


def test_a_new_round_does_not_lose_the_drops_of_the_last():
    harness = RobotHarness()
    harness.hear(b"junk")
    keys = [public_hex(KEYS[robot]) for robot in ROSTER]
    harness.tell(Briefing, round=3, robots=ROSTER, keys=keys, rules=Rules(window=1), deadline_s=2)
    assert harness.reported_drops() == [("r2", "malformed", 1)]


async def test_the_report_that_it_waits_for_ends_the_wait_at_once():
    harness = RobotHarness()
    harness.tell(Close, step=2, spoke=["r2"])
    assert not isinstance(harness.sent[-1], Account)
    harness.hear(report())
    assert harness.sent[-1].grounds[0].said == "11??"


def test_the_debug_log_says_why_a_report_was_dropped(caplog):
    caplog.set_level("DEBUG")
    harness = RobotHarness()
    harness.hear(report(site=5))
    harness.finish()
    assert f"r1 dropped a message on {TOPICS.site(0, 'r2')}: wrong_site" in caplog.text
