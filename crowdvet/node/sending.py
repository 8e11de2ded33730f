"""Signing, and how often to send."""

import math
from random import Random
from typing import Any

from crowdvet.net.clock import Clock
from crowdvet.net.envelope import seal
from crowdvet.node.identity.certificate import Identity
from crowdvet.node.messages import FromNode


class Signer:
    """Owns one session. Each message that it seals has a higher sequence than the one before."""

    def __init__(self, identity: Identity, clock: Clock, rng: Random) -> None:
        self.session = rng.randbytes(8).hex()
        self._identity = identity
        self._clock = clock
        self._began = clock.now()
        self._sequence = 0

    def seal(self, model: type[FromNode], **fields: Any) -> bytes:
        """A field that is None is left out."""
        self._sequence += 1
        message = model(
            run=self._identity.fleet.run,
            certificate=self._identity.certificate.text,
            session=self.session,
            sequence=self._sequence,
            uptime=round(self._clock.now() - self._began, 6),
            **{key: value for key, value in fields.items() if value is not None},
        )
        return seal(message, self._identity.key)


class RateLimit:
    """Allows `per_s` a second on average. One second's worth may come at once."""

    __slots__ = ("_paid_until", "per_s")

    def __init__(self, per_s: float) -> None:
        self.per_s = per_s
        self._paid_until = -math.inf

    @property
    def next_at(self) -> float:
        return self._paid_until - max(0.0, 1 - 1 / self.per_s)

    def spend(self, now: float) -> None:
        self._paid_until = max(self._paid_until, now) + 1 / self.per_s
