"""A robot's process: enrol, stay connected, and enrol again if the coordinator falls silent.

Enrolling again with the same key gives the same id and a new certificate, so that one remedy
covers a restarted coordinator, a moved broker and an expired certificate.
"""

import asyncio
import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from crowdvet.errors import FleetError, InputError
from crowdvet.net.broker import Broker, parse_broker, parse_fleet_broker
from crowdvet.net.clock import Clock
from crowdvet.net.enrolment import ATTACK_CLAIMS_MAX, AttackClaim, Welcome
from crowdvet.net.identity import load_key, load_secret, write_private
from crowdvet.net.link import Link
from crowdvet.net.loop import race
from crowdvet.net.messages import HELLO_INTERVAL_S, SILENCE_S
from crowdvet.net.topics import Topics
from crowdvet.net.transport import ManagedTransport
from crowdvet_agent.connection import Connection
from crowdvet_agent.enrolment import Post, enrol, post_over_http
from crowdvet_agent.robot import EnrolledRobot, Robot

log = logging.getLogger(__name__)

ONLINE_FILE = "online"
"""Holds the robot's id, and is touched every few seconds while the coordinator is heard."""
SYBIL_IDENTITIES = 4
_SILENCE_LIMIT_S_MAX = 32.0
_BYE_FLUSH_S = 1.0
_POLL_S = 0.25


@dataclass(frozen=True, kw_only=True)
class AgentSettings:
    """The options of `crowdvet agent`."""

    url: str
    secret_file: Path
    state: Path
    attacks: Sequence[str] = ()
    identities: int | None = None
    broker: str | None = None
    broker_ca: Path | None = None


def identity_folders(state: Path, identities: int) -> list[Path]:
    return [state, *(state / f"identity-{number}" for number in range(2, identities + 1))]


async def run_agent(settings: AgentSettings) -> None:
    """Run until cancelled, then leave the fleet cleanly."""
    # Read once: a robot that outlives its fleet must not slip into the next with a new secret.
    secret = load_secret(settings.secret_file)
    claims = _claims(settings.attacks)
    if settings.broker is not None:
        parse_broker(settings.broker, settings.broker_ca)
    is_sybil = bool(claims) and all(claim.one_body for claim in claims)
    identities = settings.identities or (SYBIL_IDENTITIES if is_sybil else 1)
    folders = identity_folders(settings.state, identities)
    await race(
        *(
            RobotRunner(settings, folder, secret, claims, Link(), post_over_http, Clock()).run()
            for folder in folders
        )
    )


def _claims(attacks: Sequence[str]) -> list[AttackClaim]:
    if not attacks:
        return []
    if len(attacks) > ATTACK_CLAIMS_MAX:
        raise InputError(f"a robot may name at most {ATTACK_CLAIMS_MAX} attacks")
    from crowdvet_agent.intruder.intruder_round import claim_for

    return [claim_for(name) for name in attacks]


def _robot_for(connection: Connection, welcome: Welcome, folder: Path) -> EnrolledRobot:
    """Each kind is imported only where it runs, so a legitimate robot never loads the world."""
    if welcome.node is None:
        return Robot(connection, welcome)
    if welcome.attack is None:
        from crowdvet_agent.node_robot import LegitimateNode

        return LegitimateNode(connection, welcome, folder)
    from crowdvet_agent.intruder.intruder_node import IntruderNode
    from crowdvet_agent.intruder.node_wire_attacks import NODE_WIRE_ATTACKS

    return NODE_WIRE_ATTACKS.get(welcome.attack, IntruderNode)(connection, welcome)


class RobotRunner:
    """Owns one identity's key and folder, and keeps it enrolled and connected until cancelled."""

    def __init__(
        self,
        settings: AgentSettings,
        folder: Path,
        secret: str,
        claims: list[AttackClaim],
        link: ManagedTransport,
        post: Post,
        clock: Clock,
    ) -> None:
        self._settings = settings
        self._folder = folder
        self._secret = secret
        self._claims = claims
        self._key_file = folder / "robot.key"
        self._key = load_key(self._key_file)
        self._link = link
        self._post = post
        self._clock = clock

    async def run(self) -> None:
        robot, known_as, silence_limit_s = None, None, SILENCE_S
        while True:
            welcome = await enrol(
                self._settings.url, self._key, self._secret, self._claims, self._post, self._clock
            )
            identity = welcome.model_dump(exclude={"session", "certificate", "broker"})
            # The same robot as before keeps the round that it is in.
            if robot is None or identity != known_as or welcome.session <= robot.session:
                if robot is not None:
                    robot.retire()
                topics = Topics(welcome.run)
                connection = Connection(
                    welcome.id, self._key, topics, self._link, self._clock, welcome.mutual_tls
                )
                robot, known_as = _robot_for(connection, welcome, self._folder), identity
                log.info("enrolled as %s", welcome.id)
            robot.session = welcome.session
            heard = robot.messages_heard
            await race(
                self._send_hellos(robot, silence_limit_s),
                self._link.run(self._broker(welcome), robot),
            )
            # In an overloaded fleet, starting over every few seconds would keep it overloaded.
            heard_nothing = robot.messages_heard == heard
            silence_limit_s = (
                min(2 * silence_limit_s, _SILENCE_LIMIT_S_MAX) if heard_nothing else SILENCE_S
            )
            log.warning("%s hears nothing from the coordinator; enrolling again", welcome.id)

    async def _send_hellos(self, robot: EnrolledRobot, silence_limit_s: float) -> None:
        """Return once the coordinator is silent. Counting beats, not seconds, forgives a freeze."""
        silent_s = 0.0
        try:
            while silent_s < silence_limit_s:
                heard = robot.messages_heard
                await self._wait_for_next_beat(robot)
                silent_s = silent_s + HELLO_INTERVAL_S if robot.messages_heard == heard else 0.0
                if not silent_s:
                    self._show_online(robot.connection.id)
                robot.say_hello()
        except asyncio.CancelledError:
            robot.leave()
            await self._link.flush(_BYE_FLUSH_S)
            raise

    async def _wait_for_next_beat(self, robot: EnrolledRobot) -> None:
        """A new robot looks more often, since a launcher may be waiting to see it online."""
        if robot.messages_heard:
            await self._clock.sleep(HELLO_INTERVAL_S)
        else:
            for _ in range(round(HELLO_INTERVAL_S / _POLL_S)):
                if not robot.messages_heard:
                    await self._clock.sleep(_POLL_S)

    def _show_online(self, robot_id: str) -> None:
        path = self._folder / ONLINE_FILE
        # It is only a sign for others, so a full disk does not stop the robot.
        with suppress(OSError, FleetError):
            if path.exists() and path.read_text() == robot_id:
                path.touch()
            else:
                write_private(path, robot_id.encode())

    def _broker(self, welcome: Welcome) -> Broker:
        url = self._settings.broker or welcome.broker
        if not welcome.mutual_tls:
            return parse_broker(url, self._settings.broker_ca)
        certificate = self._folder / "robot.crt"
        write_private(certificate, welcome.certificate.encode())
        return parse_fleet_broker(url, welcome.authority, certificate, self._key_file)
