"""`protocol.individual` and `protocol.dcv`, for all legitimate robots at once."""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from crowdvet.lab.batch.arena import SILENT, Arena, Array, Floor, words_for
from crowdvet.lab.batch.compiler import kernel, lowest_bit, part
from crowdvet.lab.batch.draws import (
    ONE,
    READING,
    Word,
    claim,
    int64,
    lag,
    reading_level,
    round_key,
    step_key,
)
from crowdvet.lab.batch.motion import advance, place
from crowdvet.lab.batch.tally import score
from crowdvet.protocol.rules import Rules


class Minds(NamedTuple):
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


def new_minds(arena: Arena, rules: Rules) -> Minds:
    rows, robots = shape = len(arena.legitimate), len(arena.truth)
    return Minds(
        verdicts=np.zeros(shape, np.uint8),
        interim=np.zeros(shape, np.uint8),
        beta=np.zeros(shape),
        readings=np.zeros(shape, np.int32),
        awaited=np.zeros((rows, words_for(robots)), np.uint64),
        ballot_step=np.zeros(shape, np.int32),
        row_of=(np.cumsum(arena.truth) - arena.truth).astype(np.uint32),
        votes=np.zeros(robots, np.int16),
    )


@kernel
def play(arena: Arena, floor: Floor, minds: Minds, first_round: int, results: Array) -> None:
    """Play a round for each row of `results`. The last one's verdicts stay in `minds`."""
    for trial in range(len(results)):
        key = round_key(arena.seed, first_round + trial)
        play_one(arena, floor, minds, key, arena.last_reading_step, arena.last_step)
        if arena.halt[0]:
            return
        score(arena, minds.verdicts, arena.last_step, results[trial])


@part
def play_one(
    arena: Arena, floor: Floor, minds: Minds, key: Word, window: int, last_step: int
) -> None:
    place(arena, floor, key)
    forget(minds)
    awaited = 0
    for step in range(1, last_step + 1):
        if arena.halt[0]:
            return
        advance(arena, floor, key, step)
        if step <= window:
            observe(arena, floor, minds, key, step)
        else:
            awaited -= _listen(arena, floor, minds, key, step, window)
        if step == window:
            awaited = _judge_alone(arena, minds)
        if step >= window and not awaited:
            break  # Nothing that is still to come can change a vote.
    for row in range(len(arena.legitimate)):
        _vote(arena, minds, key, row)


@part
def forget(minds: Minds) -> None:
    for row in range(minds.beta.shape[0]):
        for subject in range(minds.beta.shape[1]):
            minds.beta[row, subject] = 0.0
            minds.readings[row, subject] = 0
            minds.ballot_step[row, subject] = 0


@part
def observe(arena: Arena, floor: Floor, minds: Minds, key: Word, step: int) -> None:
    now, readings_key = uint64(step & (len(floor.sites) - 1)), step_key(key, READING, step)
    for row in range(len(arena.legitimate)):
        me = arena.legitimate[row]
        site = floor.sites[now, me]
        for word in range(floor.crowds.shape[2]):
            present = floor.crowds[now, site, word]
            present ^= uint64(word == me >> 6) << uint64(me & 63)
            while present:
                subject = uint64(word * 64 + lowest_bit(present))
                present &= present - ONE
                looks = arena.looks[subject]
                level = reading_level(readings_key, int64(me), int64(subject))
                value = arena.values[looks, arena.value_of_level[looks, level]]
                minds.beta[row, subject] += value - 0.5
                minds.readings[row, subject] += 1


@part
def _judge_alone(arena: Arena, minds: Minds) -> int:
    """Form the interim vectors. Returns how many ballots the robots now wait for."""
    awaited = 0
    for row in range(len(arena.legitimate)):
        for word in range(minds.awaited.shape[1]):
            voters = uint64(0)
            for subject in range(word * 64, min(word * 64 + 64, len(arena.truth))):
                at = uint64(subject)
                enough = minds.readings[row, at] >= arena.min_readings
                trusted = enough & (minds.beta[row, at] >= 0)
                minds.interim[row, at] = trusted
                will_vote = trusted & (arena.voices[at] != SILENT)
                voters |= uint64(will_vote) << uint64(subject & 63)
                awaited += will_vote
            minds.awaited[row, word] = voters
        minds.interim[row, arena.legitimate[row]] = 1
    return awaited


@part
def _listen(arena: Arena, floor: Floor, minds: Minds, key: Word, step: int, window: int) -> int:
    """Take the reports that arrive in this step, oldest first. Returns how many count."""
    heard = 0
    for sent in range(max(step - arena.delay, window + 1), step + 1):
        then = uint64(sent & (len(floor.sites) - 1))
        for row in range(len(arena.legitimate)):
            me = arena.legitimate[row]
            for word in range(floor.crowds.shape[2]):
                senders = floor.crowds[then, floor.sites[then, me], word] & minds.awaited[row, word]
                while senders:
                    bit = lowest_bit(senders)
                    senders &= senders - ONE
                    sender = word * 64 + bit
                    late = lag(key, sent, sender, int64(me), arena.loss_bar, arena.delay)
                    if late == step - sent:
                        minds.awaited[row, word] ^= ONE << uint64(bit)
                        minds.ballot_step[row, sender] = sent
                        heard += 1
    return heard


@part
def _vote(arena: Arena, minds: Minds, key: Word, row: int) -> None:
    robots, voters = len(arena.truth), 1
    for subject in range(robots):
        minds.votes[subject] = minds.interim[row, subject]
    for sender in range(robots):
        sent = int64(minds.ballot_step[row, sender])
        if not sent:
            continue
        voters += 1
        if arena.truth[sender]:
            theirs = minds.row_of[sender]
            for subject in range(robots):
                minds.votes[subject] += minds.interim[theirs, subject]
        else:
            for subject in range(robots):
                minds.votes[subject] += claim(arena, key, sender, sent, subject)
    for subject in range(robots):
        minds.verdicts[row, subject] = 2 * minds.votes[subject] >= voters
    minds.verdicts[row, arena.legitimate[row]] = 1
