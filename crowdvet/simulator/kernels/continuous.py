"""`protocol.continuous`, for all legitimate robots at once.

A report is packed with 16 entries in a word, so hearing one costs little more than its changes.
"""

from enum import IntEnum
from itertools import product
from typing import Any, NamedTuple, cast

import numpy as np
from numpy import uint64

from crowdvet import limits
from crowdvet.errors import InputError
from crowdvet.protocol import continuous_opinion as opinions
from crowdvet.protocol.continuous_opinion import UNEASY, Opinion
from crowdvet.protocol.rules import Rules
from crowdvet.simulator.kernels.compiler import inlined, kernel, lowest_bit
from crowdvet.simulator.kernels.inputs import (
    DISTRUST,
    OPEN,
    SILENT,
    TRUST,
    Array,
    Inputs,
    Positions,
)
from crowdvet.simulator.kernels.motion import advance, place
from crowdvet.simulator.kernels.rng import (
    ONE,
    READING,
    Word,
    begins_encounter,
    claim,
    int64,
    lag,
    read,
    round_key,
    step_key,
)
from crowdvet.simulator.kernels.scoring import score

_, STRONGLY_BAD, BAD, DOUBTFUL, GOOD, STRONGLY_GOOD = map(int, Opinion)
NO_SAY, VOTER, WITNESS = range(3)
READINGS, IN_FAVOUR, AGAINST, DOUBT = range(4)
VOTES_FOR, VOTES_AGAINST, DOUBTS, UNEASE, VOUCHERS, ACCUSERS = range(6)
NOBODY = -1
_ENTRY = uint64(15)


class Count(IntEnum):
    """The columns of a timeline. Each counts legitimate robots' verdicts, except for `TURNED`."""

    LEGITIMATE_DISTRUSTED = 0
    LEGITIMATE_UNDECIDED = 1
    EXPOSED_TRUSTED = 2
    EXPOSED_UNDECIDED = 3
    TURNED = 4
    """How many robots with a schedule are bad in this step."""
    TURNED_TRUSTED = 5
    TURNED_DISTRUSTED = 6
    NEWCOMER_TRUSTED = 7


class Beliefs(NamedTuple):
    """What the legitimate robots know: a row for each, and a column for each subject or sender."""

    verdicts: Array
    records: Array
    entries: Array
    changes: Array
    """The subjects and new entries of one row in one step."""
    tallies: Array
    reports: Array
    """Each row's entries, packed."""
    heard: Array
    trusted_when_heard: Array
    newest: Array
    """The step in which the newest report that has arrived was sent."""
    verdict_counts: Array
    """By subject and verdict, over the rows. A robot's trust in itself is left out."""
    sent: Array
    """For the last few steps, as in `Positions.sites`, each robot's report."""
    sent_in: Array
    """The step of each of those. A malicious robot's is worked out only if somebody listens."""
    looks: Array
    """For the same steps, whether each robot read as legitimate."""
    looks_since: Array
    factors: Array
    entry_of: Array
    """By which of their two bars the evidence for, that against and the doubt have reached."""
    bar: float
    weak_bar: float
    doubt_bar: float
    unease_bar: float
    cap: float
    doubt_cap: float
    insiders: int
    timeline: Array
    """A row of `Count` for each step. With any rows, a run fills them all and does not stop."""
    newcomer: int = NOBODY
    arrival: int = 0
    """Before this step nobody meets the newcomer."""
    shared_errors: bool = False
    """Whether all observers get one and the same reading of a subject in a step."""


def new_beliefs(inputs: Inputs, rules: Rules) -> Beliefs:
    ring = 1 << inputs.delay.bit_length()
    return blank_beliefs(len(inputs.legitimate), len(inputs.truth), rules, inputs.values, ring)


def blank_beliefs(rows: int, robots: int, rules: Rules, values: Array, ring: int = 1) -> Beliefs:
    """`values` is the table of readings that `add_reading` takes from."""
    shape, words = (rows, robots), (robots + 15) // 16
    if (needed := rows * robots * words * 8) > limits.SIMULATED_REPORTS_BYTES_MAX:
        raise InputError(
            f"{rows:,} legitimate robots of {robots:,} would hold {needed / 2**20:,.0f} MiB of "
            f"reports, past the limit of {limits.SIMULATED_REPORTS_BYTES_MAX // 2**20:,} MiB"
        )
    bar = opinions.strong_bar(robots, rules.delta)
    factors = opinions.factors(cast(float, values), rules.epsilon)
    return Beliefs(
        verdicts=np.zeros(shape, np.uint8),
        records=np.zeros((*shape, 4)),
        entries=np.zeros(shape, np.uint8),
        changes=np.zeros((robots, 2), np.int64),
        tallies=np.zeros((*shape, 6), np.int16),
        reports=np.zeros((rows, words), np.uint64),
        heard=np.zeros((*shape, words), np.uint64),
        trusted_when_heard=np.zeros(shape, np.bool_),
        newest=np.zeros(shape, np.int32),
        verdict_counts=np.zeros((robots, 3), np.int32),
        sent=np.zeros((ring, robots, words), np.uint64),
        sent_in=np.zeros((ring, robots), np.int32),
        looks=np.zeros((ring, robots), np.uint8),
        looks_since=np.zeros(robots, np.int64),
        factors=np.stack(factors, axis=-1),
        entry_of=_entry_table(),
        bar=bar,
        weak_bar=opinions.WEAK_BAR,
        doubt_bar=opinions.DOUBT_BAR,
        unease_bar=opinions.UNEASE_BAR,
        cap=opinions.CAP_OVER_BAR * bar,
        doubt_cap=opinions.doubt_cap(rules.epsilon),
        insiders=rules.insiders,
        timeline=np.zeros((0, len(Count)), np.int32),
    )


def _entry_table() -> Array:
    bar = 2 * opinions.WEAK_BAR
    evidence = (0.0, opinions.WEAK_BAR, bar, bar)
    doubts = (0.0, opinions.UNEASE_BAR, opinions.DOUBT_BAR, opinions.DOUBT_BAR)
    records = (opinions.Record(1, 1, 0.0, *sums) for sums in product(evidence, evidence, doubts))
    return np.array([record.entry(bar) for record in records], np.uint8).reshape(4, 4, 4)


@kernel
def play(
    inputs: Inputs, positions: Positions, beliefs: Beliefs, first_round: int, results: Array
) -> None:
    """Play a trial for each row of `results`. The last one's verdicts stay in `beliefs`."""
    fixed_steps = len(beliefs.timeline)
    for trial in range(len(results)):
        key = round_key(inputs.seed, first_round + trial)
        place(inputs, positions, key)
        _forget(inputs, beliefs)
        step = int64(0)
        while (
            step < (fixed_steps or inputs.last_step)
            and (fixed_steps or _any_open(beliefs))
            and not inputs.cancelled[0]
        ):
            step += 1
            advance(inputs, positions, key, step)
            _follow_schedules(inputs, beliefs, step)
            for row in range(len(inputs.legitimate)):
                _observe(inputs, positions, beliefs, key, step, row)
            if inputs.loss_bar < 2**32:
                for row in range(len(inputs.legitimate)):
                    _listen(inputs, positions, beliefs, key, step, row)
            if fixed_steps:
                _note_step(inputs, beliefs, step)
        score(inputs, beliefs.verdicts, step, results[trial])


@inlined
def _forget(inputs: Inputs, beliefs: Beliefs) -> None:
    rows = len(inputs.legitimate)
    for robot in range(len(inputs.truth)):
        beliefs.verdict_counts[robot, TRUST] = beliefs.verdict_counts[robot, DISTRUST] = 0
        beliefs.verdict_counts[robot, OPEN] = rows - int64(inputs.truth[robot])
        beliefs.looks_since[robot] = 1
        for slot in range(len(beliefs.sent)):
            beliefs.sent_in[slot, robot], beliefs.looks[slot, robot] = 0, inputs.looks[robot]
    for row in range(rows):
        for robot in range(len(inputs.truth)):
            beliefs.verdicts[row, robot] = TRUST if robot == inputs.legitimate[row] else OPEN
            beliefs.entries[row, robot] = beliefs.newest[row, robot] = 0
            beliefs.reports[row, robot >> 4] = 0
            for field in range(4):
                beliefs.records[row, robot, field] = 0.0
            for field in range(6):
                beliefs.tallies[row, robot, field] = 0
            _drop_report(beliefs, row, robot)


@inlined
def _drop_report(beliefs: Beliefs, row: int, sender: int) -> None:
    beliefs.trusted_when_heard[row, sender] = False
    for word in range(beliefs.heard.shape[2]):
        beliefs.heard[row, sender, word] = 0


@inlined
def _any_open(beliefs: Beliefs) -> bool:
    still_open = 0
    for subject in range(len(beliefs.verdict_counts)):
        still_open += beliefs.verdict_counts[subject, OPEN]
    return still_open > 0


@inlined
def _slot(beliefs: Beliefs, step: int) -> Any:
    return uint64(step & (len(beliefs.sent) - 1))


@inlined
def _follow_schedules(inputs: Inputs, beliefs: Beliefs, step: int) -> None:
    """`Disguise.is_on`."""
    for robot in range(len(inputs.truth)):
        if not inputs.schedules[robot, 1]:
            continue
        is_on = beliefs.looks[_slot(beliefs, step - 1), robot] != 0
        if not is_on and step - beliefs.looks_since[robot] >= inputs.schedules[robot, 1]:
            is_on, beliefs.looks_since[robot] = True, step
        needed = inputs.schedules[robot, 2] * len(inputs.legitimate)
        is_trusted = 100 * beliefs.verdict_counts[robot, TRUST] >= needed
        if is_on and is_trusted and step - beliefs.looks_since[robot] >= inputs.schedules[robot, 0]:
            is_on, beliefs.looks_since[robot] = False, step
        beliefs.looks[_slot(beliefs, step), robot] = is_on


@inlined
def _can_meet(beliefs: Beliefs, step: int, me: int, other: int) -> bool:
    is_absent = step < beliefs.arrival and (me == beliefs.newcomer or other == beliefs.newcomer)
    return other != me and not is_absent


@inlined
def _observe(
    inputs: Inputs, positions: Positions, beliefs: Beliefs, key: Word, step: int, row: int
) -> None:
    now, slot = uint64(step & (len(positions.sites) - 1)), _slot(beliefs, step)
    me, readings_key = int64(inputs.legitimate[row]), step_key(key, READING, step)
    changed = uint64(0)
    for word in range(positions.crowds.shape[2]):
        present = positions.crowds[now, positions.sites[now, me], word]
        while present:
            subject = word * 64 + lowest_bit(present)
            present &= present - ONE
            if _can_meet(beliefs, step, me, subject) and begins_encounter(
                inputs, positions, step, me, subject
            ):
                looks = beliefs.looks[slot, uint64(subject)]
                reader = subject if beliefs.shared_errors else me
                value = read(inputs, positions, readings_key, step, reader, subject, looks)
                entry = add_reading(beliefs, uint64(row), uint64(subject), looks, value)
                # Changes are set aside, because a branch on them here would stall every reading.
                beliefs.changes[changed, 0], beliefs.changes[changed, 1] = subject, entry
                changed += uint64(entry != beliefs.entries[uint64(row), uint64(subject)])
    for index in range(changed):
        set_entry(beliefs, row, me, beliefs.changes[index, 0], beliefs.changes[index, 1])
    for word in range(beliefs.reports.shape[1]):
        beliefs.sent[slot, me, word] = beliefs.reports[row, word]
    beliefs.sent_in[slot, me] = step


@inlined
def add_reading(beliefs: Beliefs, row: Word, subject: Word, looks: int, value: Word) -> int:
    """`Record.add`, and then `Record.entry`."""
    records = beliefs.records
    good, bad = beliefs.factors[looks, value, 0], beliefs.factors[looks, value, 1]
    readings = records[row, subject, READINGS] + 1.0
    restart = 1.0 / (readings * (readings + 1.0))
    in_favour = min(beliefs.cap, (records[row, subject, IN_FAVOUR] + restart) * good)
    against = min(beliefs.cap, (records[row, subject, AGAINST] + restart) * bad)
    doubt = min(beliefs.doubt_cap, max(records[row, subject, DOUBT], 1.0) * bad)
    records[row, subject, READINGS], records[row, subject, IN_FAVOUR] = readings, in_favour
    records[row, subject, AGAINST], records[row, subject, DOUBT] = against, doubt
    # A table, because the processor would mispredict the branches.
    return int64(
        beliefs.entry_of[
            uint64(in_favour >= beliefs.weak_bar) | uint64(in_favour >= beliefs.bar) << ONE,
            uint64(against >= beliefs.weak_bar) | uint64(against >= beliefs.bar) << ONE,
            uint64(doubt >= beliefs.unease_bar) | uint64(doubt >= beliefs.doubt_bar) << ONE,
        ]
    )


@inlined
def _standing(beliefs: Beliefs, row: int, sender: int) -> Any:
    opinion = beliefs.entries[uint64(row), uint64(sender)] & (UNEASY - 1)
    is_witness = (opinion == STRONGLY_GOOD) | beliefs.trusted_when_heard[
        uint64(row), uint64(sender)
    ]
    return (opinion >= GOOD) * (VOTER + is_witness)


@inlined
def set_entry(beliefs: Beliefs, row: int, me: int, subject: int, entry: int) -> None:
    old, was = int64(beliefs.entries[row, subject]), _standing(beliefs, row, subject)
    beliefs.entries[row, subject] = entry
    beliefs.reports[row, subject >> 4] ^= uint64(old ^ entry) << uint64(4 * (subject & 15))
    _count(beliefs, uint64(row), uint64(subject), old, int64(VOTER), entry, int64(VOTER))
    if was != _standing(beliefs, row, subject):
        _recount(beliefs, row, me, subject, was, beliefs.heard[row, subject])
    if entry == STRONGLY_BAD:
        _drop_report(beliefs, row, subject)


@inlined
def _listen(
    inputs: Inputs, positions: Positions, beliefs: Beliefs, key: Word, step: int, row: int
) -> None:
    """Take the newest of each sender's reports that arrive in this step, in the roster's order."""
    me, ring = int64(inputs.legitimate[row]), len(positions.sites) - 1
    oldest = max(step - inputs.delay, 1)
    for word in range(positions.crowds.shape[2]):
        senders = uint64(0)
        for sent in range(oldest, step + 1):
            senders |= positions.crowds[sent & ring, positions.sites[sent & ring, me], word]
        while senders:
            sender = word * 64 + lowest_bit(senders)
            senders &= senders - ONE
            for sent in range(step, max(oldest, beliefs.newest[row, sender]) - 1, -1):
                if (
                    positions.sites[sent & ring, sender] == positions.sites[sent & ring, me]
                    and _can_meet(beliefs, sent, me, sender)
                    and lag(key, sent, sender, me, inputs.loss_bar, inputs.delay) == step - sent
                ):
                    beliefs.newest[row, sender] = sent
                    _hear(inputs, beliefs, key, row, sender, sent)
                    break


@inlined
def _hear(inputs: Inputs, beliefs: Beliefs, key: Word, row: int, sender: int, sent: int) -> None:
    if not wants(beliefs, row, sender) or inputs.report_modes[sender] == SILENT:
        return
    slot = _slot(beliefs, sent)
    if beliefs.sent_in[slot, sender] != sent:
        _make_up_report(inputs, beliefs, key, sender, sent)
    take_report(beliefs, row, int64(inputs.legitimate[row]), sender, beliefs.sent[slot, sender])


@inlined
def wants(beliefs: Beliefs, row: int, sender: int) -> Any:
    has_read = beliefs.records[row, sender, READINGS] > 0
    return has_read and beliefs.entries[row, sender] != STRONGLY_BAD


@inlined
def take_report(beliefs: Beliefs, row: int, me: int, sender: int, report: Array) -> None:
    was = _standing(beliefs, row, sender)
    beliefs.trusted_when_heard[row, sender] = beliefs.verdicts[row, sender] == TRUST
    _recount(beliefs, row, me, sender, was, report)


@inlined
def _make_up_report(inputs: Inputs, beliefs: Beliefs, key: Word, sender: int, sent: int) -> None:
    slot = _slot(beliefs, sent)
    beliefs.sent_in[slot, sender] = sent
    for word in range(beliefs.sent.shape[2]):
        beliefs.sent[slot, sender, word] = 0
    for subject in range(len(inputs.truth)):
        if inputs.schedules[sender, 1]:
            trusts = inputs.truth[subject] == beliefs.looks[slot, sender]
        else:
            trusts = claim(inputs, key, sender, sent, subject) != 0
        entry = uint64(STRONGLY_GOOD if trusts else STRONGLY_BAD)
        beliefs.sent[slot, sender, subject >> 4] |= entry << uint64(4 * (subject & 15))


@inlined
def _recount(beliefs: Beliefs, row: int, me: int, sender: int, was: int, report: Array) -> None:
    """Count `report` at the sender's present standing, in place of the one that was heard."""
    standing = _standing(beliefs, row, sender)
    for word in range(len(report)):
        old, new = beliefs.heard[uint64(row), uint64(sender), word], report[word]
        beliefs.heard[uint64(row), uint64(sender), word] = new
        changed = (old ^ new) * uint64(standing != NO_SAY) if standing == was else old | new
        while changed:
            shift = uint64(lowest_bit(changed) & 60)
            changed &= ~(_ENTRY << shift)
            subject = word * 16 + int64(shift) // 4
            if subject != sender and subject != me:
                gone, come = int64(old >> shift & _ENTRY), int64(new >> shift & _ENTRY)
                _count(beliefs, uint64(row), uint64(subject), gone, was, come, standing)


def _weights() -> Array:
    """By standing and entry, what a vote adds to each field of a tally."""
    weights = np.zeros((3, 16, 6), np.int16)
    for entry, opinion in opinions.OPINION_OF.items():
        sides = opinion >= GOOD, opinion in (STRONGLY_BAD, BAD), opinion == DOUBTFUL
        weights[VOTER:, entry, :VOUCHERS] = *sides, entry >= UNEASY
        weights[WITNESS, entry, VOUCHERS:] = opinion == STRONGLY_GOOD, opinion == STRONGLY_BAD
    return weights


_WEIGHTS = _weights()


@inlined
def _count(
    beliefs: Beliefs, row: Word, subject: Word, old: int, was: int, new: int, standing: int
) -> None:
    """Replace one vote, and judge the subject again."""
    tally = beliefs.tallies[row, subject]
    for field in range(6):
        tally[field] += (
            _WEIGHTS[uint64(standing), uint64(new), field]
            - _WEIGHTS[uint64(was), uint64(old), field]
        )
    own, insiders = beliefs.entries[row, subject] & (UNEASY - 1), beliefs.insiders
    vouched = (own == STRONGLY_GOOD) | (tally[VOUCHERS] > insiders)
    accused = (own == STRONGLY_BAD) | (tally[ACCUSERS] > insiders)
    at_ease = tally[VOTES_FOR] - tally[UNEASE]
    alarmed = (tally[DOUBTS] >= insiders + 2) & (tally[DOUBTS] + tally[UNEASE] >= at_ease)
    verdict = OPEN
    if vouched & (tally[VOTES_FOR] > tally[VOTES_AGAINST] + tally[DOUBTS]) & (not alarmed):
        verdict = TRUST
    elif accused & (tally[VOTES_AGAINST] > tally[VOTES_FOR]):
        verdict = DISTRUST
    if verdict != beliefs.verdicts[row, subject]:
        beliefs.verdict_counts[subject, beliefs.verdicts[row, subject]] -= 1
        beliefs.verdict_counts[subject, verdict] += 1
        beliefs.verdicts[row, subject] = verdict


@inlined
def _note_step(inputs: Inputs, beliefs: Beliefs, step: int) -> None:
    counts, verdicts = beliefs.timeline[step - 1], beliefs.verdict_counts
    for column in range(len(counts)):
        counts[column] = 0
    for subject in range(len(inputs.truth)):
        if inputs.truth[subject]:
            counts[Count.LEGITIMATE_DISTRUSTED.value] += verdicts[subject, DISTRUST]
            counts[Count.LEGITIMATE_UNDECIDED.value] += verdicts[subject, OPEN]
        elif not inputs.looks[subject]:
            counts[Count.EXPOSED_TRUSTED.value] += verdicts[subject, TRUST]
            counts[Count.EXPOSED_UNDECIDED.value] += verdicts[subject, OPEN]
        elif not beliefs.looks[_slot(beliefs, step), subject]:
            counts[Count.TURNED.value] += 1
            counts[Count.TURNED_TRUSTED.value] += verdicts[subject, TRUST]
            counts[Count.TURNED_DISTRUSTED.value] += verdicts[subject, DISTRUST]
    if beliefs.newcomer != NOBODY:
        counts[Count.NEWCOMER_TRUSTED.value] = verdicts[beliefs.newcomer, TRUST]
