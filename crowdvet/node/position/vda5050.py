"""This robot's site and every vehicle's claims, from the topics of VDA 5050 2.1 and 3.0.

Nothing is published there. Nothing there is signed either: the topic says whose claim it is, so the
broker's access rules must keep each vehicle to its own.
"""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

from pydantic import AwareDatetime, Field, ValidationError

from crowdvet.limits import NAME_CHARACTERS_MAX
from crowdvet.net.messages import Frozen
from crowdvet.node.core import Extension, NodeCore
from crowdvet.node.inputs import InputLine, Metres
from crowdvet.node.messages import MESSAGE_BYTES_MAX, RefusedError
from crowdvet.node.position.check import CLAIM_LIFE_S, PositionCheck
from crowdvet.node.position.comparison import Claim
from crowdvet.node.position.input_clock import InputClock

ROOTS = ("uagv/v2", "vda5050/v3")
WRONG_CLOCK_S = 30.0
"""A timestamp that is older than this, message after message, is put down to the clock."""
_LAG_MEMORY_S = 300.0
_SPACING_S = 0.05
_TOPIC = re.compile(f"({'|'.join(ROOTS)})/([^/]+)/([^/]+)/(state|visualization)")


class _Position(Frozen):
    x: Metres
    y: Metres
    map: str = Field(alias="mapId", max_length=NAME_CHARACTERS_MAX)


class _Position2(_Position):
    is_valid: bool = Field(alias="positionInitialized")


class _Position3(_Position):
    is_valid: bool = Field(alias="localized")


class _Message(Frozen):
    """The few fields that are used. In a visualization of 2.1, every field is optional."""

    timestamp: AwareDatetime
    """Without it, a message that was held up would pass for a false claim."""
    maker: str | None = Field(default=None, alias="manufacturer")
    serial: str | None = Field(default=None, alias="serialNumber")
    node: str | None = Field(default=None, alias="lastNodeId", max_length=NAME_CHARACTERS_MAX)
    position2: _Position2 | None = Field(default=None, alias="agvPosition")
    position3: _Position3 | None = Field(default=None, alias="mobileRobotPosition")


@dataclass(slots=True)
class _Vehicle:
    maker: str
    heard: float
    period_began: float
    least_lag: float = math.inf
    earlier_least_lag: float = math.inf
    newest: float = -math.inf
    """When its newest claim was made."""
    shared_until: float = -math.inf

    def date(self, lag: float, now: float) -> tuple[float, float]:
        """The earliest that a message can have been made, and how much later it may have been.

        A vehicle answers no challenge, so a steady lag may be its clock or the network. A short one
        may be either. A long or a negative one is taken to be the clock.
        """
        if now - self.period_began >= _LAG_MEMORY_S:
            self.earlier_least_lag, self.least_lag = self.least_lag, math.inf
            self.period_began = now
        self.least_lag = min(self.least_lag, lag)
        least = min(self.least_lag, self.earlier_least_lag)
        slack = least if 0 <= least <= WRONG_CLOCK_S else 0.0
        return now - (lag - least) - slack, slack


class Vda5050(Extension):
    """Owns the clocks of at most `names_max` vehicles.

    A vehicle's name is MAKER/SERIAL if this robot's own name has a slash, and otherwise SERIAL.
    """

    def __init__(self, core: NodeCore, clock: InputClock, check: PositionCheck | None) -> None:
        self._core, self._clock, self._check = core, clock, check
        self._has_makers = "/" in core.name
        self._vehicles: dict[str, _Vehicle] = {}
        self._map: str | None = None
        self._site_at = -math.inf
        self._started = core.clock.now()
        self._unreadable: str | None = None

    def topics(self) -> Iterable[str]:
        return [f"{root}/+/+/{kind}" for root in ROOTS for kind in ("state", "visualization")]

    def take(self, line: InputLine, time: float) -> None:
        moment = self._clock.moment(line.time, self._core.clock.now())
        # The vehicles are live, so the sightings of a recording have nothing to be compared with.
        if self._check and not self._clock.is_recording:
            self._check.sight(line, time, moment, moment, self._map)

    def receive(self, topic: str, payload: bytes) -> bool:
        if not (match := _TOPIC.fullmatch(topic)):
            return False
        _, maker, serial, _ = match.groups()
        name = f"{maker}/{serial}" if self._has_makers else serial
        # An empty message only clears a retained one.
        if payload and (self._check or name == self._core.name):
            message, now = self._parse(topic, payload, maker, serial), self._core.clock.now()
            vehicle = self._vehicle(name, maker, now)
            made, slack = vehicle.date(self._core.wall() - message.timestamp.timestamp(), now)
            position = message.position2 or message.position3
            valid = position if position and position.is_valid else None
            if name == self._core.name:
                self._take_own(vehicle, message.node, valid, made)
            elif self._check and valid and not 0 <= made - vehicle.newest < _SPACING_S:
                vehicle.newest = max(vehicle.newest, made)
                claim = Claim(made, (valid.x, valid.y), slack, now, made, valid.map, slack)
                self._check.add_claims(name, [claim])
        return True

    def warnings(self) -> dict[str, str]:
        now, found = self._core.clock.now(), {}
        own = self._vehicles.get(self._core.name)
        if now - (own.heard if own else self._started) >= CLAIM_LIFE_S:
            found["vda5050_own"] = (
                f"no VDA 5050 message comes from this robot, {self._core.name!r}; its certified"
                " name must be its SERIAL or MAKER/SERIAL, and the broker must let it read them"
            )
        if shared := [name for name, each in self._vehicles.items() if each.shared_until > now]:
            found["vda5050_serial"] = (
                f"two makers use the serial number {min(shared)!r}, so its messages are ignored;"
                " certify the robots as MAKER/SERIAL"
            )
        if self._unreadable:
            found["vda5050_message"] = self._unreadable
        if self._clock.is_recording:
            found["vda5050_time"] = "the input's times do not keep pace, so sightings are ignored"
        return found

    def _parse(self, topic: str, payload: bytes, maker: str, serial: str) -> _Message:
        if len(payload) > MESSAGE_BYTES_MAX or len(maker) + len(serial) >= NAME_CHARACTERS_MAX:
            raise RefusedError("oversized")
        try:
            message = _Message.model_validate_json(payload, strict=True)
        except ValidationError as error:
            first = error.errors(include_url=False)[0]
            where = ".".join(map(str, first["loc"])) or "the message"
            # Only the first is named, so that a stream of bad messages is not a stream of warnings.
            self._unreadable = self._unreadable or (
                f"a message on {topic!r} was ignored: {where}: {first['msg']}"
            )
            raise RefusedError("malformed") from None
        if message.maker not in (None, maker) or message.serial not in (None, serial):
            self._unreadable = self._unreadable or (
                f"a message on {topic!r} was ignored: it names another manufacturer or serialNumber"
            )
            raise RefusedError("forged")
        return message

    def _vehicle(self, name: str, maker: str, now: float) -> _Vehicle:
        vehicle = self._vehicles.get(name)
        if vehicle is None and len(self._vehicles) >= self._core.table.names_max:
            longest_silent = next(iter(self._vehicles))
            if now - self._vehicles[longest_silent].heard < CLAIM_LIFE_S:
                raise RefusedError("flood")
            del self._vehicles[longest_silent]
        if vehicle is None or (vehicle.maker != maker and now - vehicle.heard >= CLAIM_LIFE_S):
            vehicle = _Vehicle(maker, now, now)
        self._vehicles.pop(name, None)
        self._vehicles[name] = vehicle
        if vehicle.maker == maker:
            vehicle.heard = now
        else:
            vehicle.shared_until = now + CLAIM_LIFE_S
        if vehicle.shared_until > now:
            raise RefusedError("forged")
        return vehicle

    def _take_own(
        self, own: _Vehicle, node: str | None, position: _Position | None, made: float
    ) -> None:
        if node is not None and made >= self._site_at:
            self._site_at = made
            self._core.enter(node or None)
        if position and made >= own.newest:
            own.newest, self._map = made, position.map
            self._core.position = (position.x, position.y)
