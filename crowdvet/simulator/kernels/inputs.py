"""An experiment, a roster and the rules, as the flat arrays that kernels read."""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdvet.protocol.descriptor import descriptor_of
from crowdvet.protocol.rules import Rules
from crowdvet.sites.site_map import SiteMap
from crowdvet.world.attacks import schedule_of, shy_quota
from crowdvet.world.experiment import Experiment
from crowdvet.world.rng import GOLDEN, LEVEL_BITS, LEVELS, MASK
from crowdvet.world.roster import Member, bodies_of
from crowdvet.world.sensors import RecordedEncounters, Sensor, reading_levels, recorded_encounters
from crowdvet.world.steering import EVEN_CHANCE

Array = NDArray[Any]

# A verdict, as a kernel holds it, and the character of each in a vector.
DISTRUST, TRUST, OPEN = 0, 1, 2
VERDICT_CHARACTERS = b"01?"

# What a robot reports, and how it moves.
OWN_VERDICTS, LIES, FRAMES, ALTERNATES, TOSSES, SILENT, TRUTHFUL = range(7)
WALKS, STALKS, HIDES, SHIES = range(4)
_MODES = {
    None: (OWN_VERDICTS, WALKS),
    "liar": (LIES, WALKS),
    "framer": (FRAMES, WALKS),
    "two-faced": (ALTERNATES, WALKS),
    "random": (TOSSES, WALKS),
    "mute": (SILENT, WALKS),
    "stalker": (LIES, STALKS),
    "shy": (LIES, SHIES),
    "hider": (LIES, HIDES),
    "sybil": (LIES, WALKS),
    "insider": (LIES, WALKS),
    "sleeper": (LIES, WALKS),
    "intermittent": (LIES, WALKS),
}


class Inputs(NamedTuple):
    """What stays the same from trial to trial. Robot k of the roster has the number k + 1."""

    first_exit: Array
    """Site s has the exits from `first_exit[s]` up to `first_exit[s + 1]`. The last is itself."""
    exits: Array
    arrival_chance: Array
    """For each exit, the chance that a walker at its far end is here one step later."""
    legitimate: Array
    """The places of the legitimate robots. A row of a kernel's tables belongs to each."""
    steering: Array
    """The places of the robots that choose their moves."""
    truth: Array
    looks: Array
    """1 for each robot that sensors read as legitimate."""
    schedules: Array
    """The `Schedule` of each robot whose looks change within a run; otherwise zeros."""
    bodies: Array
    """For each robot, `rng.spread` of the number whose walk it follows."""
    report_modes: Array
    move_modes: Array
    value_of_level: Array
    """By looks and level, a reading as an index into `values`. This keeps the table in cache."""
    values: Array
    encounter_of_level: Array
    """By looks and level, where an encounter starts in `value_of_row`, and how long it is."""
    value_of_row: Array
    """The readings of all encounters, as indices into `values`."""
    has_encounters: bool
    """If so, the last two stand in for `value_of_level`."""
    cancelled: Array
    """Set its one entry to make every kernel return early."""
    seed: int
    last_step: int
    last_reading_step: int
    min_readings: int
    shy_quota: int
    loss_bar: int
    delay: int


class Positions(NamedTuple):
    """Where the robots are, and what the steering ones remember. Each thread has its own."""

    sites: Array
    """The last few steps, each in row `step & (rows - 1)`: a late report needs them."""
    crowds: Array
    """For the same steps, the set of robots at each site."""
    draws: Array
    """For each robot, the draw of the move at hand."""
    meeting_levels: Array
    """By observer and subject, the level that began their meeting. Only with encounters."""
    read_by: Array
    sought: Array
    """For each robot that steers, the set of robots that it wants to meet."""
    at_quota: Array
    """Those that have read a shy robot just often enough."""
    avoided: Array
    """Those that have read it more often; for a hider, all."""
    occupied: Array
    """The sites that have a legitimate robot."""
    worth_at: Array
    wanted: Array
    first_move: Array
    queue: Array
    chosen: Array
    """By move mode and site, the move that a stalker or a hider there has already worked out."""


def build_inputs(
    experiment: Experiment, rules: Rules, roster: Sequence[Member], seed: int
) -> Inputs:
    report_modes, move_modes = np.array(
        [_MODES[member.attack] for member in roster], np.uint8
    ).T.copy()
    report_modes[[member.attack == "sleeper" and member.disguised for member in roster]] = TRUTHFUL
    truth = np.array([member.legitimate for member in roster], np.uint8)
    schedules = [
        member.disguised and schedule_of(member.attack, rules.protocol) for member in roster
    ]
    window = rules.window if descriptor_of(rules.protocol).windows else None
    first_exit, exits, arrival_chance = _exits_of(experiment.site_map)
    value_of_level, values, encounter_of_level, value_of_row = _tables_of(_Same(experiment.sensor))
    return Inputs(
        first_exit=first_exit,
        exits=exits,
        arrival_chance=arrival_chance,
        legitimate=np.flatnonzero(truth).astype(np.uint32),
        steering=np.flatnonzero(move_modes).astype(np.uint32),
        truth=truth,
        looks=np.array([member.legitimate or member.disguised for member in roster], np.uint8),
        schedules=np.array([schedule or (0, 0, 0) for schedule in schedules], np.int64),
        bodies=np.array([(body + 1) * GOLDEN & MASK for body in bodies_of(roster)], np.uint64),
        report_modes=report_modes,
        move_modes=move_modes,
        value_of_level=value_of_level,
        values=values,
        encounter_of_level=encounter_of_level,
        value_of_row=value_of_row,
        has_encounters=len(value_of_row) > 0,
        cancelled=np.zeros(1, np.uint8),
        seed=seed,
        last_step=rules.last_step,
        last_reading_step=window or rules.last_step,
        min_readings=rules.min_readings,
        shy_quota=shy_quota(rules, len(roster)),
        loss_bar=math.ceil(experiment.scenario.loss * 2**32),
        delay=experiment.scenario.delay,
    )


def words_for(robots: int) -> int:
    return (robots + 63) // 64


def new_positions(inputs: Inputs) -> Positions:
    robots, sites = len(inputs.truth), len(inputs.first_exit) - 1
    steps_kept = 2 << inputs.delay.bit_length()
    sets = (len(inputs.steering), words_for(robots))
    return Positions(
        sites=np.zeros((steps_kept, robots), np.uint32),
        crowds=np.zeros((steps_kept, sites, words_for(robots)), np.uint64),
        draws=np.zeros(robots, np.uint64),
        meeting_levels=np.zeros((robots * inputs.has_encounters, robots), np.uint16),
        read_by=np.zeros((len(inputs.steering), robots), np.int32),
        sought=np.zeros(sets, np.uint64),
        at_quota=np.zeros(sets, np.uint64),
        avoided=np.zeros(sets, np.uint64),
        occupied=np.zeros(sites + 1, np.uint32),
        worth_at=np.zeros(sites, np.int64),
        wanted=np.zeros(sites, np.uint8),
        first_move=np.full(sites, -1, np.int32),
        queue=np.zeros(sites, np.uint32),
        chosen=np.zeros((SHIES + 1, sites), np.int32),
    )


@functools.lru_cache(maxsize=4)
def _exits_of(site_map: SiteMap) -> tuple[Array, Array, Array]:
    neighbours = site_map.neighbours
    pairs = [(site, other) for site, others in enumerate(neighbours) for other in (*others, site)]
    chances = [EVEN_CHANCE // (1 if far == near else len(neighbours[far])) for near, far in pairs]
    return (
        np.cumsum([0, *(len(others) + 1 for others in neighbours)]).astype(np.uint32),
        np.array([far for _, far in pairs], np.uint32),
        np.array(chances, np.int64),
    )


class _Same:
    """A key for one very object: a user's sensor need not be hashable."""

    def __init__(self, sensor: Sensor) -> None:
        self.sensor = sensor

    def __hash__(self) -> int:
        return id(self.sensor)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and other.sensor is self.sensor


@functools.lru_cache(maxsize=4)
def _tables_of(key: _Same) -> tuple[Array, Array, Array, Array]:
    """`value_of_level`, `values`, `encounter_of_level` and `value_of_row`. Some are empty."""
    encounters = recorded_encounters(key.sensor)
    if encounters is None:
        indices, values = _distinct(reading_levels(key.sensor))
        unused = np.zeros((2, 0, 2), np.uint32), np.zeros(0, np.uint32)
        return np.array(indices, np.uint16), values, *unused
    indices, values = _distinct([np.concatenate(of_looks) for of_looks in encounters])
    value_of_row = np.concatenate(indices).astype(np.uint32)
    return np.zeros((2, 0), np.uint16), values, _spans(encounters), value_of_row


def _spans(encounters: RecordedEncounters) -> Array:
    lengths = np.array([len(values) for of_looks in encounters for values in of_looks])
    spans = np.stack([np.cumsum(lengths) - lengths, lengths], axis=1).astype(np.uint32)
    malicious, legitimate = (np.arange(LEVELS) * len(of) >> LEVEL_BITS for of in encounters)
    return spans.take([malicious, len(encounters[0]) + legitimate], axis=0)


def _distinct(readings: Sequence[Any]) -> tuple[list[Array], Array]:
    """For both looks, each reading as an index into a row of distinct values; and those rows."""
    distinct = [np.unique(of_looks, return_inverse=True) for of_looks in readings]
    values = np.zeros((2, max(len(found) for found, _ in distinct)))
    for row, (found, _) in zip(values, distinct, strict=True):
        row[: len(found)] = found
    return [indices for _, indices in distinct], values
