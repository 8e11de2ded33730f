"""`protocol.individual` and `protocol.dcv`, for all legitimate robots at once."""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from crowdvet.protocol.rules import Rules
from crowdvet.simulator.kernels.compiler import inlined, kernel, lowest_bit
from crowdvet.simulator.kernels.inputs import SILENT, Array, Inputs, Positions, words_for
from crowdvet.simulator.kernels.motion import advance, place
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
    """What the legitimate robots know: a row for each, and a column for each subject."""

    verdicts: Array
    interim: Array
    beta: Array
    readings: Array
    awaited: Array
    """The set of trusted robots that have not been heard yet."""
    ballot_step: Array
    """The step in which the vector that counts was sent, or 0."""
    row_of: Array
    votes: Array


def new_beliefs(inputs: Inputs, rules: Rules) -> Beliefs:
    rows, robots = shape = len(inputs.legitimate), len(inputs.truth)
    return Beliefs(
        verdicts=np.zeros(shape, np.uint8),
        interim=np.zeros(shape, np.uint8),
        beta=np.zeros(shape),
        readings=np.zeros(shape, np.int32),
        awaited=np.zeros((rows, words_for(robots)), np.uint64),
        ballot_step=np.zeros(shape, np.int32),
        row_of=(np.cumsum(inputs.truth) - inputs.truth).astype(np.uint32),
        votes=np.zeros(robots, np.int16),
    )


@kernel
def play(
    inputs: Inputs, positions: Positions, beliefs: Beliefs, first_round: int, results: Array
) -> None:
    """Play a round for each row of `results`. The last one's verdicts stay in `beliefs`."""
    for trial in range(len(results)):
        key = round_key(inputs.seed, first_round + trial)
        play_one(inputs, positions, beliefs, key, inputs.last_reading_step, inputs.last_step)
        if inputs.cancelled[0]:
            return
        score(inputs, beliefs.verdicts, inputs.last_step, results[trial])


@inlined
def play_one(
    inputs: Inputs, positions: Positions, beliefs: Beliefs, key: Word, window: int, last_step: int
) -> None:
    place(inputs, positions, key)
    forget(beliefs)
    awaited = 0
    for step in range(1, last_step + 1):
        if inputs.cancelled[0]:
            return
        advance(inputs, positions, key, step)
        if step <= window:
            observe(inputs, positions, beliefs, key, step)
        else:
            awaited -= _listen(inputs, positions, beliefs, key, step, window)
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
            beliefs.ballot_step[row, subject] = 0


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
def _judge_alone(inputs: Inputs, beliefs: Beliefs) -> int:
    """Form the interim vectors. Returns how many ballots the robots now wait for."""
    awaited = 0
    for row in range(len(inputs.legitimate)):
        for word in range(beliefs.awaited.shape[1]):
            voters = uint64(0)
            for subject in range(word * 64, min(word * 64 + 64, len(inputs.truth))):
                at = uint64(subject)
                enough = beliefs.readings[row, at] >= inputs.min_readings
                trusted = enough & (beliefs.beta[row, at] >= 0)
                beliefs.interim[row, at] = trusted
                will_vote = trusted & (inputs.report_modes[at] != SILENT)
                voters |= uint64(will_vote) << uint64(subject & 63)
                awaited += will_vote
            beliefs.awaited[row, word] = voters
        beliefs.interim[row, inputs.legitimate[row]] = 1
    return awaited


@inlined
def _listen(
    inputs: Inputs, positions: Positions, beliefs: Beliefs, key: Word, step: int, window: int
) -> int:
    """Take the reports that arrive in this step, oldest first. Returns how many count."""
    heard = 0
    for sent in range(max(step - inputs.delay, window + 1), step + 1):
        then = uint64(sent & (len(positions.sites) - 1))
        for row in range(len(inputs.legitimate)):
            me = inputs.legitimate[row]
            for word in range(positions.crowds.shape[2]):
                senders = (
                    positions.crowds[then, positions.sites[then, me], word]
                    & beliefs.awaited[row, word]
                )
                while senders:
                    bit = lowest_bit(senders)
                    senders &= senders - ONE
                    sender = word * 64 + bit
                    late = lag(key, sent, sender, int64(me), inputs.loss_bar, inputs.delay)
                    if late == step - sent:
                        beliefs.awaited[row, word] ^= ONE << uint64(bit)
                        beliefs.ballot_step[row, sender] = sent
                        heard += 1
    return heard


@inlined
def _vote(inputs: Inputs, beliefs: Beliefs, key: Word, row: int) -> None:
    robots, voters = len(inputs.truth), 1
    for subject in range(robots):
        beliefs.votes[subject] = beliefs.interim[row, subject]
    for sender in range(robots):
        sent = int64(beliefs.ballot_step[row, sender])
        if not sent:
            continue
        voters += 1
        if inputs.truth[sender]:
            theirs = beliefs.row_of[sender]
            for subject in range(robots):
                beliefs.votes[subject] += beliefs.interim[theirs, subject]
        else:
            for subject in range(robots):
                beliefs.votes[subject] += claim(inputs, key, sender, sent, subject)
    for subject in range(robots):
        beliefs.verdicts[row, subject] = 2 * beliefs.votes[subject] >= voters
    beliefs.verdicts[row, inputs.legitimate[row]] = 1
