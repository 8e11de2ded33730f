"""Randomness as a function of (seed, round, step, robots), never of timing or of order.

With a seed, the mixer is SplitMix64's finaliser, which the kernels repeat bit for bit. It can be
inverted, so whoever sees some draws can work out the rest. A live round that must not be foreseen
has a secret instead, and each of its draws is a keyed BLAKE2b hash.
"""

import hashlib
import secrets
import struct
from collections.abc import Callable
from enum import IntEnum
from functools import partial

SECRET_BYTES = 16
MASK = 2**64 - 1
GOLDEN = 0x9E3779B97F4A7C15
LEVEL_BITS = 16
LEVELS = 1 << LEVEL_BITS
"""A reading is drawn from this many equally likely levels."""


class Stream(IntEnum):
    """Each use has its own stream, so that adding loss, say, changes no move."""

    ROLES = 1
    WALK = 2
    READING = 3
    LINK = 4
    ATTACK = 5


def fold(key: int, value: int) -> int:
    """64 bits that depend on all of `key` and `value`."""
    bits = (key + (value + 1) * GOLDEN) & MASK
    bits = ((bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9) & MASK
    bits = ((bits ^ (bits >> 27)) * 0x94D049BB133111EB) & MASK
    return bits ^ (bits >> 31)


def stream_key(seed: int, round_number: int, stream: Stream) -> int:
    return fold(fold(fold(0, seed), round_number), stream)


def below(bits: int, bound: int) -> int:
    """A number from 0 to `bound` - 1, from the high half of `bits`."""
    return (bits >> 32) * bound >> 32


def pair(first: int, second: int) -> int:
    """Two robot numbers as one value to fold."""
    return first << 32 | second


def new_secret() -> str:
    return secrets.token_hex(SECRET_BYTES)


class RoundRng:
    """All the randomness of one round: from its secret if it has one, else from the seed."""

    def __init__(self, seed: int, round_number: int, secret: str | None = None) -> None:
        self._keys = {stream: stream_key(seed, round_number, stream) for stream in Stream}
        self._secret = None if secret is None else bytes.fromhex(secret)

    def at(self, stream: Stream, step: int) -> Callable[[int], int]:
        """This step's draws: 64 bits for each robot's number, or each pair."""
        if self._secret is None:
            return partial(fold, fold(self._keys[stream], step))
        keyed = hashlib.blake2b(struct.pack(">QQ", stream, step), key=self._secret, digest_size=8)

        def draw(value: int) -> int:
            state = keyed.copy()
            state.update(value.to_bytes(8))
            return int.from_bytes(state.digest())

        return draw

    def attack_seed(self, robot_number: int) -> int:
        if self._secret is None:
            bits = fold(self._keys[Stream.ATTACK], robot_number)
        else:
            bits = self.at(Stream.ATTACK, 0)(robot_number)
        return bits >> 11  # Exact in JSON.
