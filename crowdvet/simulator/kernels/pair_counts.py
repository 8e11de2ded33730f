"""A window's readings in a crowd, for a sensor that says yes or no, as three counts for each pair.

Such a sensor is right if a reading's level is below a bar, so a verdict needs only how often a pair
met and how often each of the two read the other rightly. A step lists the pairs that are together,
draws for the whole list, and then adds to the counts. The compiler can vectorise the draws that
way, which it cannot in a loop over one robot's neighbours.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint32, uint64

from crowdvet.simulator.kernels.compiler import BLOCK, copy_block, inlined
from crowdvet.simulator.kernels.inputs import Array, Inputs, Positions
from crowdvet.simulator.kernels.rng import (
    ONE,
    READING,
    Word,
    first_mix,
    int64,
    second_mix,
    spread,
    step_key,
)
from crowdvet.world.rng import LEVEL_BITS, LEVELS

_COUNT_BITS = 10
COUNT_MAX = (1 << _COUNT_BITS) - 1
ROBOTS_PER_SITE_MIN = 2
"""With fewer, listing the pairs costs more than it saves."""
_PAIRS_AT_ONCE = 1024  # So that the lists stay in the fastest cache.


class PairCounts(NamedTuple):
    """One thread's counts and lists. They are empty, and `bar` is 0, if counting does not apply."""

    bar: int
    place_bits: int
    """A pair is a legitimate robot's place, shifted by this, plus the other robot's place."""
    counts: Array
    """By pair, from the lowest bits up: the right readings by the robot with the lower place, those
    by the other, and the meetings. Of two legitimate robots, the later one's pair is counted."""
    order: Array
    """All places, those of the malicious robots first."""
    members: Array
    """The robots at each site, in that order. Each site has room for all, and one block more."""
    ends: Array
    """For each site, where its robots end in `members`."""
    slots: Array
    """For each robot of `order`, where it is in `members`."""
    pairs: Array
    draws: Array
    outcomes: Array

    @property
    def nbytes(self) -> int:
        return sum(getattr(field, "nbytes", 0) for field in self)


def new_pair_counts(inputs: Inputs) -> PairCounts:
    robots, sites = len(inputs.truth), len(inputs.first_exit) - 1
    applies = inputs.last_reading_step <= COUNT_MAX and robots >= ROBOTS_PER_SITE_MIN * sites
    bar = _bar_of(inputs) if applies else 0
    if not bar:
        robots = sites = 0
    place_bits = (robots - 1).bit_length()
    return PairCounts(
        bar=bar,
        place_bits=place_bits,
        counts=np.zeros(robots << place_bits, np.uint32),
        order=np.argsort(inputs.truth, kind="stable").astype(np.uint32),
        members=np.zeros(sites * (robots + BLOCK), np.uint32),
        ends=np.zeros(sites, np.uint32),
        slots=np.zeros(robots, np.uint32),
        pairs=np.zeros(_PAIRS_AT_ONCE + robots + BLOCK, np.uint32),
        draws=np.zeros(_PAIRS_AT_ONCE + robots + BLOCK, np.uint64),
        outcomes=np.zeros(_PAIRS_AT_ONCE + robots + BLOCK, np.uint32),
    )


def _bar_of(inputs: Inputs) -> int:
    """The level below which the sensor is wholly right, and from which it is wholly wrong, or 0."""
    if inputs.has_encounters or inputs.values.shape[1] > 2:
        return 0
    of_malicious, of_legitimate = map(np.take, inputs.values, inputs.value_of_level)
    bar = int(np.count_nonzero(of_legitimate))
    is_right = np.arange(LEVELS) < bar
    return bar if (of_legitimate == is_right).all() and (of_malicious == ~is_right).all() else 0


@inlined
def count_step(
    inputs: Inputs, positions: Positions, tally: PairCounts, key: Word, step: int
) -> None:
    sites = positions.sites[step & (len(positions.sites) - 1)]
    robots = len(tally.order)
    for site in range(len(tally.ends)):
        tally.ends[site] = site * (robots + BLOCK)
    for index in range(robots):
        robot = tally.order[index]
        site = sites[robot]
        end = tally.slots[index] = tally.ends[site]
        tally.ends[site] = end + ONE
        tally.members[end] = robot
    readings_key, index = step_key(key, READING, step), robots - len(inputs.legitimate)
    while index < robots:
        listed = 0
        while index < robots and listed < _PAIRS_AT_ONCE:
            me, end = tally.order[uint64(index)], int64(tally.slots[uint64(index)])
            start = int64(sites[me]) * (robots + BLOCK)
            while True:
                copy_block(tally.members, start, tally.pairs, listed, me << tally.place_bits)
                listed += min(end - start, BLOCK)
                start += BLOCK
                if start >= end:
                    break
            index += 1
        _count_pairs(tally, readings_key, listed)


@inlined
def _count_pairs(tally: PairCounts, readings_key: Word, listed: int) -> None:
    """`rng.read`, in both directions."""
    pairs, draws, outcomes = tally.pairs, tally.draws, tally.outcomes
    shift, bar = uint32(tally.place_bits & 15), uint32(tally.bar)
    padded = listed + 7 & ~7  # Whole vectors. What is drawn past the list's end is not counted.
    for at in range(padded):
        me, other = uint32(pairs[at] >> shift), uint32(pairs[at] & ((ONE << shift) - ONE))
        first, second = uint64(min(me, other)), uint64(max(me, other))
        draws[at] = readings_key + spread((first << uint64(32)) + second + uint64(1 << 32 | 1))
    for at in range(padded):
        draws[at] = first_mix(draws[at])
    for at in range(padded):
        outcomes[at] = second_mix(draws[at])
    for at in range(padded):
        by_first = uint32(outcomes[at] & uint32(LEVELS - 1)) < bar
        by_second = uint32(outcomes[at] >> uint32(LEVEL_BITS)) < bar
        outcomes[at] = by_first | by_second << _COUNT_BITS | 1 << 2 * _COUNT_BITS
    for at in range(listed):
        tally.counts[pairs[at]] += outcomes[at]


@inlined
def judge_counts(inputs: Inputs, tally: PairCounts, interim: Array) -> None:
    """Fill in whom each robot's own readings trust, and clear the counts."""
    robots, rows, shift = len(inputs.truth), len(inputs.legitimate), uint64(tally.place_bits)
    enough = uint32(min(inputs.min_readings, COUNT_MAX + 1))
    for row in range(rows):
        me = inputs.legitimate[row]
        mine = me << shift
        for later in range(row + 1, rows):
            other = inputs.legitimate[uint64(later)]
            tally.counts[mine + other] = tally.counts[(other << shift) + me]
        for subject in range(robots):
            counts = tally.counts[mine + uint64(subject)]
            met = uint32(counts >> uint32(2 * _COUNT_BITS))
            right = uint32(counts >> uint32(_COUNT_BITS)) if uint32(subject) < me else counts
            right = uint32(right & uint32(COUNT_MAX))
            ones = right if inputs.looks[subject] else uint32(met - right)
            interim[row, subject] = (met >= enough) & (uint32(ones + ones) >= met)
        for subject in range(robots):
            tally.counts[mine + uint64(subject)] = 0
