"""Real nodes on Mosquitto under faults. `me` never reads `x`, and goes by `a` and `b`."""

import asyncio
import json
import random
import signal
import sys
import time
from contextlib import closing

import psutil
import pytest

from crowdvet.net.clock import Clock
from crowdvet.net.envelope import by_kind, seal_bytes, unwrap
from crowdvet.node.messages import MESSAGE_BYTES_MAX, Opinions, Status
from crowdvet.node.sending import Signer
from crowdvet.node.service import STATE_FILE
from tests.net.proxy import Proxy
from tests.node.network import Identities
from tests.support.command import crowdvet, refusal
from tests.support.waiting import until

WITH_WRONG_DATE = """
import os, pathlib, time
true_time, error = time.time, pathlib.Path(os.environ["DATE_ERROR_FILE"])
time.time = lambda: true_time() + float(error.read_text() or 0)
from crowdvet_cli.main import main
main()
"""


def both_read(witnesses, value, subject="x"):
    for witness in witnesses:
        witness.read(subject, value)


def messages_of(client, model, topic):
    payloads = [payload for where, payload in client.messages[:] if where == topic]
    envelopes = [unwrap(payload, MESSAGE_BYTES_MAX) for payload in payloads]
    return [each.parse(by_kind(model)) for each in envelopes if each.kind == model.kind]


def drops_of(fleet, name):
    """Counted after all that the broker has had so far."""
    topic, call = fleet.topics.status(name), random.randbytes(8).hex()
    with closing(fleet.client(topic)) as monitor:
        monitor.publish((fleet.topics.roll_call, call.encode()))
        [status] = until(
            lambda: [each for each in messages_of(monitor, Status, topic) if call in each.answers],
            "an answer to the roll call",
        )
    return status.drops


def test_kill_9_at_any_moment_keeps_the_evidence_of_a_moment_ago(fleet):
    rng, me = random.Random(0), fleet.node("me", "--fleet-size", 500)
    state = fleet.folder / "identities/me/state"
    for life in range(3):
        me.read(f"convict-{life}", 0)
        me.expect(f"convict-{life}", "distrusted")
        # Evidence keeps coming for 3 s, and then until a save has just begun, if one can be seen.
        kill_at = time.monotonic() + 3
        while (late_s := time.monotonic() - kill_at) < 1.1:
            me.read(f"other-{rng.randrange(1500)}", rng.random(), times=1)
            if late_s > 0 and (life % 2 or any(state.glob(f".{STATE_FILE}.*"))):
                break
            time.sleep(0.0002 if late_s > 0 else 0.005)
        me.kill()
        me.start().expect_connected()
        assert {f"convict-{earlier}": "distrusted" for earlier in range(life + 1)} == me.verdicts
    assert me.end_input() == 0
    assert sorted(path.name for path in state.iterdir()) == ["lock", STATE_FILE]


def test_a_state_that_cannot_be_used_is_refused_and_left_alone(unlinked):
    me = unlinked.node("me")
    me.read("x", 0)
    assert me.end_input() == 0
    file = unlinked.folder / "identities/me/state" / STATE_FILE
    whole = file.read_text()
    for text, cause in [
        (whole[:-9], "it is damaged"),
        (whole.replace('"format":1', '"format":2', 1), "its format, 2, is not 1"),
        (whole.replace(':"me"', ':"you"'), "belongs to 'you'"),
    ]:
        file.write_text(text)
        assert cause in refusal(*me.command[3:])
        assert file.read_text() == text


def test_a_disk_that_fails_is_warned_of_and_saving_resumes(unlinked):
    me = unlinked.node("me")
    me.expect_connected(False)
    state = unlinked.folder / "identities/me/state"
    until((state / STATE_FILE).exists, "the first save")
    state.rename(state.with_name("away"))
    state.touch()
    me.read("x", 0)
    me.until(lambda: any(line.get("code") == "unsaved" for line in me.lines), "a warning")
    state.unlink()
    until(lambda: '"x"' in (state / STATE_FILE).read_text(), "the evidence on disk")


def test_a_broker_that_is_down_at_first_and_later_restarts(unlinked):
    me, *witnesses = unlinked.trio()
    for value, verdict in ((1, "trusted"), (0, "distrusted")):
        for node in (me, *witnesses):
            node.expect_connected(False)
        both_read(witnesses, value)
        witnesses[0].expect("x", verdict)
        assert me.verdicts.get("x") != verdict
        unlinked.broker.start()
        me.expect("x", verdict)
        unlinked.broker.kill()
    assert any("cut off" in error for error in me.errors)


async def test_a_partitioned_node_says_so_goes_on_and_catches_up(fleet):
    def story(proxy):
        url = f"mqtt://127.0.0.1:{proxy.port}"
        me, *witnesses = fleet.trio(me={"url": url})
        both_read(witnesses, 1)
        me.expect("x", "trusted")
        proxy.refusing = True
        proxy.stall()
        both_read(witnesses, 0)
        me.read("y", 0)
        me.expect("y", "distrusted")
        me.expect_connected(False)
        assert me.verdicts["x"] == "trusted"
        proxy.refusing = False
        me.expect("x", "distrusted")

    async with Proxy(fleet.broker.port) as proxy:
        await asyncio.to_thread(story, proxy)


def test_dates_that_are_apart_or_jump(fleet):
    files = {name: fleet.folder / f"{name}.error" for name in ("me", "a", "b")}

    def set_errors(*errors):
        for file, error in zip(files.values(), errors, strict=True):
            file.write_text(str(error))

    in_1970, launcher = 60 - time.time(), [sys.executable, "-c", WITH_WRONG_DATE]
    set_errors(in_1970, 600, -600)
    me, a, b = fleet.trio(
        **{
            name: {"launcher": launcher, "env": {"DATE_ERROR_FILE": str(file)}}
            for name, file in files.items()
        }
    )
    both_read([a, b], 1)
    me.expect("x", "trusted")
    me.until(lambda: any(line.get("code") == "clock" for line in me.lines), "a warning")
    set_errors(86_400, in_1970, 3600)
    a.kill()
    a.start()
    both_read([a, b], 0)
    me.expect("x", "distrusted")
    assert me.history("x") == ["trusted", "undecided", "distrusted"]


def test_a_dead_robots_word_expires(fleet):
    me, *witnesses = fleet.trio("--report-life", 3)
    both_read(witnesses, 1)
    me.expect("x", "trusted")
    witnesses[0].kill()
    me.expect("x", "undecided")


def test_replayed_and_reordered_reports_are_useless_across_restarts(fleet):
    recorder = fleet.client("crowdvet/v1/+/reports/#", "crowdvet/v1/+/direct/#")
    me, *witnesses = fleet.trio()
    both_read(witnesses, 1)
    me.expect("x", "trusted")
    old = recorder.messages[:]
    both_read(witnesses, 0)
    me.expect("x", "distrusted")
    for restarted in ([], witnesses, [me]):
        for node in restarted:
            assert node.end_input() == 0
            node.start().expect_connected()
        me.expect("x", "distrusted")
        seen = len(me.history("x"))
        recorder.publish(*old, *reversed(old))
        assert "replayed" in drops_of(fleet, "me") or restarted
        assert me.history("x")[seen:] == []
    for node in (me, *witnesses):
        node.kill()
    me.start().expect_connected()
    recorder.publish(*old)
    drops_of(fleet, "me")
    assert me.history("x") == []


def test_forged_foreign_oversized_and_flooded_reports(fleet):
    recorder = fleet.client(fleet.topics.all_reports)
    me, a, b = fleet.trio()
    both_read([a, b], 0)
    me.expect("x", "distrusted")
    bad, crook = [], fleet.identity("crook")
    for name in "ab":
        topic = fleet.topics.reports(None, name)
        last = until(lambda topic=topic: messages_of(recorder, Opinions, topic), "a report")[-1]
        lie = last.model_copy(update={"sequence": 10**9, "opinions": {"x": 5}})
        stranger = Signer(Identities()[name], Clock(), random.Random(0))
        bad += [(topic, seal_bytes("opinions", lie.model_dump_json().encode(), crook.key))] * 1000
        bad += [(topic, stranger.seal(Opinions, opinions={"x": 5}))]
        bad += [(topic, bytes(2 * MESSAGE_BYTES_MAX)), (topic, b""), (topic, b"\xff" * 99)]
    signer = Signer(crook, Clock(), random.Random(0))
    flood = [signer.seal(Opinions, opinions={"x": 5}, challenge="0" * 16) for _ in range(1000)]
    bad += [(fleet.topics.reports(None, "crook"), payload) for payload in flood]
    answers = fleet.client(fleet.topics.direct("crook", "me"))
    began = time.monotonic()
    fleet.client().publish(*bad)
    me.read("y", 1)
    me.expect("y", "trusted")
    assert drops_of(fleet, "me") == {
        "forged": 2000,
        "uncertified": 2,
        "oversized": 2,
        "malformed": 4,
    }
    assert 1 <= len(answers.messages) <= 8 * (time.monotonic() - began + 1)
    assert me.history("x") == ["distrusted"]
    both_read([a, b], 1, subject="z")
    me.expect("z", "trusted")


def test_a_certified_robot_that_tells_each_hearer_another_story(fleet):
    story = {"me": {"x": 5, "b": 1}, "a": {"x": 1, "b": 5}}
    signer = Signer(fleet.identity("insider"), Clock(), random.Random(0))
    wire = fleet.client(fleet.topics.direct("insider"), "crowdvet/v1/+/status/+")
    nodes = {name: fleet.node(name) for name in story}
    b = fleet.node("b")
    for name, node in nodes.items():
        for subject in ("insider", "b"):
            node.read(subject, 1)
        node.expect("b", "trusted")
        node.expect_connected()
        there, back = fleet.topics.direct(name, "insider"), fleet.topics.direct("insider", name)

        def challenged(there=there, back=back):
            wire.publish((there, signer.seal(Opinions)))
            return messages_of(wire, Opinions, back)

        answers = [until(challenged, "a challenge")[-1].challenge]
        wire.publish((there, signer.seal(Opinions, opinions=story[name], answers=answers)))
    nodes["me"].expect("b", "undecided")
    b.read("x", 1)
    b.read("y", 0)
    nodes["a"].read("y", 0)
    nodes["me"].expect("x", "trusted")
    drops_of(fleet, "a")
    # With one honest witness beside it, it can confirm the truth. Alone it can only withhold.
    assert "distrusted" not in nodes["me"].history("b")
    assert nodes["a"].history("x") == []


def test_a_revocation_reaches_every_node_and_is_remembered(fleet):
    me, a, b = fleet.trio()
    both_read([a, b], 1)
    me.expect("x", "trusted")
    authority = ["--authority", fleet.folder / "authority", "--broker", fleet.broker.url]
    assert crowdvet("certify", "a", "--revoke", *authority).returncode == 0
    me.expect("x", "undecided")
    a.until(lambda: any(line.get("code") == "revoked" for line in a.lines), "a warning")
    assert me.end_input() == 0
    b.kill()
    a.kill()
    fleet.broker.kill()
    me.start().expect("a", "distrusted")
    assert me.lines[0] == {"subject": "a", "verdict": "distrusted", "basis": "revoked"}
    # The broker has forgotten the list, and this robot's identity is older than the list.
    fleet.broker.start()
    (fleet.folder / "identities/b/state" / STATE_FILE).unlink()
    b.start().expect("a", "distrusted")
    a.start().expect_connected()
    until(lambda: "revoked" in drops_of(fleet, "me"), "its reports to be refused")


@pytest.mark.parametrize("is_closed", [False, True])
def test_a_torrent_of_input_and_output_that_nobody_reads(fleet, is_closed):
    me = fleet.node("me", "--insiders", 0)
    a = fleet.node("a", "--epsilon", 0.49, is_read=False)
    if is_closed:
        a.process.stdout.close()
        a.process.stderr.close()
    me.read("a", 1)
    a.read("x", 1)
    me.expect("x", "trusted")
    process = psutil.Process(a.process.pid)
    memory = process.memory_info().rss
    for number in range(2000):
        lines = [{"subject": "flicker", "value": number % 2}] * 10
        lines += [{"subject": f"unknown-{number}", "value": 0.5}, *[{"value": 9}] * 3]
        a.write("".join(json.dumps(line) + "\n" for line in lines * 2).encode())
    a.read("x", 0)
    me.expect("x", "distrusted")
    assert process.memory_info().rss - memory < 8 * 2**20
    if not is_closed:
        a.begin_reading()
        a.expect("x", "distrusted")
    a.process.send_signal(signal.SIGTERM)
    assert a.wait() == 0
    assert is_closed or any("messages left out" in error for error in a.errors)


def test_a_node_whose_output_is_full_still_saves_and_exits(unlinked):
    me = unlinked.node("me", "--epsilon", 0.49, is_read=False)
    for number in range(3000):
        me.read("flicker", number % 2, times=10)
    me.read("x", 0)
    assert me.end_input() == 0
    me.kill()
    me.is_read = True
    me.start().expect("x", "distrusted")
