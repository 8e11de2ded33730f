"""`world.rng`, and the readings and lost reports of `world.physics`, for kernels.

Numba makes a float of a sum of signed and unsigned words, hence the casts.
"""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from numpy import uint64

from crowdvet.simulator.kernels.compiler import inlined
from crowdvet.simulator.kernels.inputs import ALTERNATES, FRAMES, LIES, TOSSES, Inputs, Positions
from crowdvet.world.rng import GOLDEN, LEVEL_BITS, LEVELS, Stream

Word = Any
int64 = cast(Callable[[Any], int], np.int64)
"""Inside a kernel, this is what `int` means."""

ONE = uint64(1)
LOST = -1
WALK, READING, LINK, ATTACK = (
    uint64(stream) for stream in (Stream.WALK, Stream.READING, Stream.LINK, Stream.ATTACK)
)
_GOLDEN = uint64(GOLDEN)
_LAST_LEVEL = uint64(LEVELS - 1)
_FIRST_MIXER, _SECOND_MIXER = uint64(0xBF58476D1CE4E5B9), uint64(0x94D049BB133111EB)


@inlined
def fold(key: Word, value: Word) -> Word:
    return second_mix(first_mix(key + spread(value)))


# The stages of `fold`. A vectorised loop for each is faster than one loop for all three, whose
# chain of multiplications is too long for a processor to overlap.
@inlined
def spread(value: Word) -> Word:
    return (value + ONE) * _GOLDEN


@inlined
def first_mix(bits: Word) -> Word:
    return (bits ^ (bits >> uint64(30))) * _FIRST_MIXER


@inlined
def second_mix(bits: Word) -> Word:
    bits = (bits ^ (bits >> uint64(27))) * _SECOND_MIXER
    return bits ^ (bits >> uint64(31))


@inlined
def below(bits: Word, bound: int) -> Any:
    return int64(bits >> uint64(32)) * bound >> 32


@inlined
def round_key(seed: int, round_number: int) -> Word:
    return fold(fold(uint64(0), uint64(seed)), uint64(round_number))


@inlined
def step_key(key: Word, stream: Word, step: int) -> Word:
    return fold(fold(key, stream), uint64(step))


@inlined
def begins_encounter(
    inputs: Inputs, positions: Positions, step: int, observer: int, subject: int
) -> Any:
    """For two robots that are together in `step`."""
    if not inputs.has_encounters or step == 1:
        return True
    before = uint64((step - 1) & (len(positions.sites) - 1))
    return positions.sites[before, uint64(observer)] != positions.sites[before, uint64(subject)]


@inlined
def read(
    inputs: Inputs,
    positions: Positions,
    readings_key: Word,
    step: int,
    observer: int,
    subject: int,
    looks: int,
) -> Word:
    """`sensors.Sampler.read`, as an index into `inputs.values[looks]`.

    Whoever takes a later reading of a meeting must have taken its first.
    """
    first, second = min(observer, subject), max(observer, subject)
    bits = fold(readings_key, uint64((first + 1) << 32 | (second + 1)))
    bits >>= uint64(LEVEL_BITS * (observer > subject))
    if not inputs.has_encounters:
        return uint64(inputs.value_of_level[looks, bits & _LAST_LEVEL])
    if begins_encounter(inputs, positions, step, observer, subject):
        positions.meeting_levels[uint64(observer), uint64(subject)] = bits & _LAST_LEVEL
    level = positions.meeting_levels[uint64(observer), uint64(subject)]
    start, rows = (
        inputs.encounter_of_level[looks, level, 0],
        inputs.encounter_of_level[looks, level, 1],
    )
    row = ((bits >> uint64(2 * LEVEL_BITS)) & _LAST_LEVEL) * rows >> uint64(LEVEL_BITS)
    return uint64(inputs.value_of_row[start + row])


@inlined
def lag(key: Word, step: int, sender: int, receiver: int, loss_bar: int, delay: int) -> Any:
    """How many steps late the report sent in `step` arrives, or LOST."""
    if loss_bar == 0 and delay == 0:
        return 0
    bits = fold(step_key(key, LINK, step), uint64((sender + 1) << 32 | (receiver + 1)))
    return LOST if (int64(bits) & 0xFFFFFFFF) < loss_bar else below(bits, delay + 1)


@inlined
def claim(inputs: Inputs, key: Word, sender: int, step: int, subject: int) -> Any:
    """1 if a malicious robot's report in `step` trusts the subject, else 0."""
    report_mode, truth = inputs.report_modes[sender], int64(inputs.truth[subject])
    if report_mode == LIES or (report_mode == ALTERNATES and step & 1):
        return 1 - truth
    if report_mode == TOSSES:
        own_seed = step_key(key, ATTACK, sender + 1) >> uint64(11)
        tosses = step_key(own_seed, uint64(step), subject >> 6)
        return int64(tosses >> uint64(subject & 63)) & 1
    return 0 if report_mode == FRAMES and subject == inputs.legitimate[0] else truth
