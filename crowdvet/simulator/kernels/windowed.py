"""`protocol.individual` and `protocol.dcv`, for all legitimate robots at once."""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from crowdvet.protocol.rules import Rules
from crowdvet.simulator.kernels.compiler import count_bits, expanded, inlined, kernel, lowest_bit
from crowdvet.simulator.kernels.inputs import (
    ALTERNATES,
    SILENT,
    TOSSES,
    Array,
    Inputs,
    Positions,
    words_for,
)
from crowdvet.simulator.kernels.motion import gather, move_all, place
from crowdvet.simulator.kernels.pair_counts import (
    PairCounts,
    count_step,
    judge_counts,
    new_pair_counts,
)
from crowdvet.simulator.kernels.rng import (
    ONE,
    READING,
    Word,
    claim,
    int64,
    lag,
    read,
    round_key,
    step_key,
)
from crowdvet.simulator.kernels.scoring import score


class Beliefs(NamedTuple):
    """What the legitimate robots know: a row for each, and a column for each subject.

    A set of robots has a bit for each, in words of 64.
    """

    verdicts: Array
    interim: Array
    beta: Array
    readings: Array
    tally: PairCounts
    """Stands in for the last two where it applies."""
    voters: Array
    """By word and row, the set of trusted robots that report."""
    awaited: Array
    """Those of them that have not been heard yet."""
    speakers: Array
    """The set of robots that report at all."""
    steady: Array
    """The set of robots that report the same in every step."""
    ballot_step: Array
    """For any other voter, the step in which the vector that counts was sent."""
    trusted_by: Array
    """By word and subject, the set of steady robots whose report trusts the subject."""
    votes: Array


def new_beliefs(inputs: Inputs, rules: Rules) -> Beliefs:
    rows, robots = shape = len(inputs.legitimate), len(inputs.truth)
    words, tally = words_for(robots), new_pair_counts(inputs)
    sums = (0 if tally.bar else rows, robots)
    return Beliefs(
        verdicts=np.zeros(shape, np.uint8),
        interim=np.zeros(shape, np.uint8),
        beta=np.zeros(sums),
        readings=np.zeros(sums, np.int32),
        tally=tally,
        voters=np.zeros((words, rows), np.uint64),
        awaited=np.zeros((words, rows), np.uint64),
        speakers=_set_of(inputs.report_modes != SILENT),
        steady=~_set_of(np.isin(inputs.report_modes, (ALTERNATES, TOSSES))),
        ballot_step=np.zeros(shape, np.int32),
        trusted_by=np.zeros((words, robots), np.uint64),
        votes=np.zeros(robots, np.int64),
    )


def _set_of(is_member: Array) -> Array:
    bits = np.zeros(64 * words_for(len(is_member)), bool)
    bits[: len(is_member)] = is_member
    return np.packbits(bits, bitorder="little").view("<u8").astype(np.uint64)


@kernel
def play(
    inputs: Inputs, positions: Positions, beliefs: Beliefs, first_round: int, results: Array
) -> None:
    """Play a round for each row of `results`. The last one's verdicts stay in `beliefs`."""
    note_steady_claims(inputs, beliefs)
    for trial in range(len(results)):
        key = round_key(inputs.seed, first_round + trial)
        play_one(inputs, positions, beliefs, key, inputs.last_reading_step, inputs.last_step)
        if inputs.cancelled[0]:
            return
        score(inputs, beliefs.verdicts, inputs.last_step, results[trial])


@inlined
def note_steady_claims(inputs: Inputs, beliefs: Beliefs) -> None:
    """They are the same in every round, so call this once before `play_one`."""
    for sender in range(len(inputs.truth)):
        word, bit = sender >> 6, uint64(sender & 63)
        if not inputs.truth[sender] and beliefs.steady[word] >> bit & ONE:
            for subject in range(len(inputs.truth)):
                trusts = uint64(claim(inputs, ONE, sender, int64(0), subject))
                beliefs.trusted_by[word, subject] |= trusts << bit


@expanded
def play_one(
    inputs: Inputs, positions: Positions, beliefs: Beliefs, key: Word, window: int, last_step: int
) -> None:
    place(inputs, positions, key)
    forget(beliefs)
    awaited = uint64(0)
    for step in range(1, last_step + 1):
        if inputs.cancelled[0]:
            return
        move_all(inputs, positions, key, step)
        if step > window or not beliefs.tally.bar or len(inputs.steering):
            gather(positions, step)
        if step > window:
            awaited = _listen(inputs, positions, beliefs, key, step, window)
        elif beliefs.tally.bar:
            count_step(inputs, positions, beliefs.tally, key, step)
        else:
            observe(inputs, positions, beliefs, key, step)
        if step == window:
            awaited = _judge_alone(inputs, beliefs)
        if step >= window and not awaited:
            break  # Nothing that is still to come can change a vote.
    for row in range(len(inputs.legitimate)):
        _vote(inputs, beliefs, key, row)


@inlined
def forget(beliefs: Beliefs) -> None:
    for row in range(beliefs.beta.shape[0]):
        for subject in range(beliefs.beta.shape[1]):
            beliefs.beta[row, subject] = 0.0
            beliefs.readings[row, subject] = 0


@inlined
def observe(inputs: Inputs, positions: Positions, beliefs: Beliefs, key: Word, step: int) -> None:
    now, readings_key = uint64(step & (len(positions.sites) - 1)), step_key(key, READING, step)
    for row in range(len(inputs.legitimate)):
        me = inputs.legitimate[row]
        site = positions.sites[now, me]
        for word in range(positions.crowds.shape[2]):
            present = positions.crowds[now, site, word]
            present ^= uint64(word == me >> 6) << uint64(me & 63)
            while present:
                subject = uint64(word * 64 + lowest_bit(present))
                present &= present - ONE
                looks = inputs.looks[subject]
                at = read(inputs, positions, readings_key, step, int64(me), int64(subject), looks)
                beliefs.beta[row, subject] += inputs.values[looks, at] - 0.5
                beliefs.readings[row, subject] += 1


@inlined
def _judge_alone(inputs: Inputs, beliefs: Beliefs) -> Word:
    """Form the interim vectors. Returns 0 if no robot has a ballot to wait for."""
    robots, awaited = len(inputs.truth), uint64(0)
    if beliefs.tally.bar:
        judge_counts(inputs, beliefs.tally, beliefs.interim)
    for row in range(len(beliefs.beta)):
        for subject in range(robots):
            enough = beliefs.readings[row, subject] >= inputs.min_readings
            beliefs.interim[row, subject] = enough & (beliefs.beta[row, subject] >= 0)
    for row in range(len(inputs.legitimate)):
        me = inputs.legitimate[row]
        for word in range(len(beliefs.speakers)):
            voters = uint64(0)
            for bit in range(min(64, robots - 64 * word)):
                voters |= uint64(beliefs.interim[row, uint64(64 * word + bit)]) << uint64(bit)
            voters &= beliefs.speakers[word]
            beliefs.voters[word, row] = beliefs.awaited[word, row] = voters
            awaited |= voters
        beliefs.interim[row, me] = 1
        sets, own_bit = beliefs.trusted_by[me >> 6], uint64(me & 63)
        for subject in range(robots):
            trusts = uint64(beliefs.interim[row, subject])
            sets[subject] = sets[subject] & ~(ONE << own_bit) | trusts << own_bit
    return awaited


@inlined
def _listen(
    inputs: Inputs, positions: Positions, beliefs: Beliefs, key: Word, step: int, window: int
) -> Word:
    """Take the reports that arrive in this step, oldest first. Returns 0 if none is awaited."""
    left, ring = uint64(0), len(positions.sites) - 1
    for word in range(len(beliefs.steady)):
        awaited = beliefs.awaited[word]
        at_once = uint64(0) if inputs.loss_bar or inputs.delay else beliefs.steady[word]
        for sent in range(max(step - inputs.delay, window + 1), step + 1 if ~at_once else 0):
            sites, crowds = positions.sites[sent & ring], positions.crowds[sent & ring]
            for row in range(len(awaited)):
                me = inputs.legitimate[row]
                senders = crowds[sites[me], word] & awaited[row] & ~at_once
                while senders:
                    bit = lowest_bit(senders)
                    senders &= senders - ONE
                    sender = word * 64 + bit
                    late = lag(key, sent, sender, int64(me), inputs.loss_bar, inputs.delay)
                    if late == step - sent:
                        awaited[row] ^= ONE << uint64(bit)
                        beliefs.ballot_step[row, sender] = sent
        sites, crowds = positions.sites[step & ring], positions.crowds[step & ring]
        for row in range(len(awaited)):
            awaited[row] &= ~(crowds[sites[inputs.legitimate[row]], word] & at_once)
            left |= awaited[row]
    return left


@inlined
def _vote(inputs: Inputs, beliefs: Beliefs, key: Word, row: int) -> None:
    robots, voters = len(inputs.truth), 1
    for subject in range(robots):
        beliefs.votes[subject] = beliefs.interim[row, subject]
    for word in range(len(beliefs.steady)):
        heard = beliefs.voters[word, row] ^ beliefs.awaited[word, row]
        voters += count_bits(heard)
        for subject in range(robots):
            beliefs.votes[subject] += count_bits(heard & beliefs.trusted_by[word, subject])
        changeable = heard & ~beliefs.steady[word]
        while changeable:
            sender = word * 64 + lowest_bit(changeable)
            changeable &= changeable - ONE
            sent = int64(beliefs.ballot_step[row, sender])
            for subject in range(robots):
                beliefs.votes[subject] += claim(inputs, key, sender, sent, subject)
    for subject in range(robots):
        beliefs.verdicts[row, subject] = 2 * beliefs.votes[subject] >= voters
    beliefs.verdicts[row, inputs.legitimate[row]] = 1
