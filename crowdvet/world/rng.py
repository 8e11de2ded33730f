"""Randomness as a function of (seed, round, step, robots), never of timing or of order.

Nothing here is secret or for security. The mixer is SplitMix64's finaliser, which is cheap
enough for the batch simulator to repeat bit for bit.
"""

from enum import IntEnum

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
