import pytest
from cryptography import x509
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from crowdvet.errors import FleetError
from crowdvet.net.enrolment import AttackClaim, Welcome
from crowdvet.net.envelope import seal
from crowdvet.net.messages import SILENCE_S
from crowdvet_agent import enrolment as agent_enrolment
from crowdvet_agent.enrolment import apply
from crowdvet_coordinator.membership import enrolment
from crowdvet_coordinator.membership.enrolment import EnrolmentError
from crowdvet_coordinator.membership.registry import FORGET_AFTER_S
from crowdvet_coordinator.storage import store
from tests.support.memory_fleet import memory_fleet
from tests.support.waiting import eventually

new_key = Ed25519PrivateKey.generate


@pytest.fixture
async def memory(tmp_path):
    options = {"window": 5, "seed": 3, "attack": "liar,framer", "settings": {"quiet_s": 600}}
    async with memory_fleet(tmp_path, team=False, **options) as memory:
        yield memory


def enrol(fleet, secret, *attacks, key=None):
    request = apply(key or new_key(), secret, [AttackClaim(name=name) for name in attacks])
    return Welcome.model_validate_json(fleet.enroller.enrol(request).welcome)


def refused(fleet, *arguments, **options):
    with pytest.raises(EnrolmentError) as refusal:
        enrol(fleet, *arguments, **options)
    return refusal.value.status


async def test_the_secret_decides_what_a_robot_is(memory):
    fleet, keystore = memory.fleet, memory.fleet.keystore
    assert enrol(fleet, keystore.fleet_secret).attack is None
    assert enrol(fleet, keystore.intruder_secret).attack == "liar"
    assert refused(fleet, "a guess of some length") == 403
    assert refused(fleet, keystore.operator_token) == 403
    assert refused(fleet, keystore.fleet_secret, "liar") == 403


async def test_the_secret_never_crosses_the_network(memory):
    secret = memory.fleet.keystore.fleet_secret
    request = apply(new_key(), secret, [])
    assert secret not in request.model_dump_json()
    assert secret not in memory.fleet.enroller.enrol(request).model_dump_json()


async def test_a_key_keeps_its_id_and_its_nature(memory):
    fleet, keystore, key = memory.fleet, memory.fleet.keystore, new_key()
    first, second = (enrol(fleet, keystore.intruder_secret, key=key) for _ in range(2))
    assert (second.id, second.session) == (first.id, first.session + 1)
    assert refused(fleet, keystore.fleet_secret, key=key) == 403
    certificate = x509.load_pem_x509_certificate(second.certificate.encode())
    assert certificate.subject.rfc4514_string() == f"CN={first.id}"
    assert certificate.public_key() == key.public_key()


async def test_nobody_enrols_with_anothers_public_key(memory):
    secret = memory.fleet.keystore.intruder_secret
    signature = apply(new_key(), secret, []).signature
    request = apply(new_key(), secret, []).model_copy(update={"signature": signature})
    with pytest.raises(EnrolmentError, match="signature"):
        memory.fleet.enroller.enrol(request)


async def test_the_order_of_arrival_does_not_decide_the_ids(memory):
    roles = memory.fleet.experiment.roles()
    ids = {memory.join(role).connection.id: role for role in sorted(roles, key=str)}
    assert ids == {f"r{number}": role for number, role in enumerate(roles, start=1)}


async def test_several_attacks_are_dealt_in_turn(memory):
    fleet = memory.fleet
    dealt = [enrol(fleet, fleet.keystore.intruder_secret, "shy", "mute").attack for _ in range(4)]
    assert dealt == ["shy", "mute", "shy", "mute"]


async def test_intruders_cannot_fill_the_roster(memory):
    fleet, keystore = memory.fleet, memory.fleet.keystore
    for _ in range(128):
        enrol(fleet, keystore.intruder_secret)
    assert refused(fleet, keystore.intruder_secret) == 429
    assert enrol(fleet, keystore.fleet_secret).id
    fleet.registry.count_silence(SILENCE_S)
    assert enrol(fleet, keystore.intruder_secret).id


async def test_intruders_cannot_use_up_the_fleets_rate_of_enrolment(memory, monkeypatch):
    monkeypatch.setattr(enrolment, "ENROLMENTS_PER_S", 0.01)
    monkeypatch.setattr(enrolment, "ENROLMENT_BURST", 3.5)
    fleet, keystore = memory.fleet, memory.fleet.keystore
    for _ in range(3):
        enrol(fleet, keystore.intruder_secret)
    assert refused(fleet, keystore.intruder_secret) == 429
    assert enrol(fleet, keystore.fleet_secret).id


async def test_old_identities_are_forgotten_but_no_id_is_given_twice(memory, monkeypatch):
    monkeypatch.setattr(store, "IDENTITIES_MAX", 2)
    fleet, key = memory.fleet, new_key()
    ids = [enrol(fleet, fleet.keystore.intruder_secret, key=key).id]
    for _ in range(6):
        fleet.registry.count_silence(FORGET_AFTER_S)
        ids.append(enrol(fleet, fleet.keystore.intruder_secret).id)
    ids.append(enrol(fleet, fleet.keystore.intruder_secret, key=key).id)
    assert len(set(ids)) == 8


async def test_a_fleet_can_refuse_disguises(tmp_path):
    async with memory_fleet(
        tmp_path, team=False, window=5, settings={"disguises": False}
    ) as memory:
        memory.join("liar")
        with pytest.raises(EnrolmentError, match="disguised"):
            memory.join("insider")


async def test_a_robot_can_tell_the_real_coordinator(memory, monkeypatch):
    fleet = memory.fleet
    secret = fleet.keystore.fleet_secret
    earlier = fleet.enroller.enrol(apply(new_key(), secret, [])).model_dump()
    monkeypatch.setattr(agent_enrolment, "call", lambda *request: earlier)
    with pytest.raises(FleetError, match="did not prove"):
        await agent_enrolment.enrol(
            "http://127.0.0.1:1", new_key(), secret, [], agent_enrolment.post_over_http, fleet.clock
        )


async def test_an_old_will_does_not_mark_a_rebooted_robot_as_lost(memory):
    key, messenger = new_key(), memory.fleet.messenger
    robot = memory.join(key=key)
    wills = [robot.will()]
    current = robot.will()
    robot.connected()
    presence = await eventually(lambda: memory.fleet.registry.online(), "its hello")
    await eventually(lambda: presence[0].mark[1] == 3, "its second hello")
    messenger.receive(*wills[0])
    assert presence[0].online
    messenger.receive(*current)
    assert not presence[0].online
    memory.join(key=key)
    await eventually(lambda: presence[0].online, "the rebooted robot")
    messenger.receive(*current)
    assert presence[0].online


async def test_a_replayed_hello_does_not_bring_back_a_robot_that_left(memory):
    robot, fleet = memory.join(), memory.fleet
    await eventually(fleet.registry.online, "its hello")
    hello = memory.network.received[fleet.messenger][0]
    del memory.robots[robot.connection.id]
    fleet.messenger.receive(hello[0], seal(robot._bye(leaving=True), robot.connection.key))
    fleet.messenger.receive(*hello)
    assert list(fleet.registry) == []
    assert fleet.registry.drops.rows() == [("unknown", "stale", 1)]
