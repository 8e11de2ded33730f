"""Plays a live fleet's finished round again, from its record and the fleet's scenario."""

import re
from pathlib import Path

from pydantic import ValidationError

from crowdvet import limits
from crowdvet.errors import InputError
from crowdvet.files.documents import parse_json
from crowdvet.files.text import open_text, quoted
from crowdvet.planning.windows import rules_for
from crowdvet.protocol.descriptor import descriptor_of
from crowdvet.scenario import Scenario, load_scenario
from crowdvet.simulator.stepwise import play_round
from crowdvet.world.attacks import ATTACK_NAMES, load_attack
from crowdvet.world.experiment import load_experiment
from crowdvet.world.roster import Member, truth_of
from crowdvet.world.scoring import ROUND_FORMAT, Round

RECORD_BYTES_MAX = 1024 * 1024
_FAULTS = ("cut_short", "missing", "missed_deadlines", "missed_reports", "restarted")


def read_record(path: Path) -> Round:
    file = open_text(path, RECORD_BYTES_MAX)
    try:
        record = Round.model_validate(parse_json(file))
    except ValidationError as error:
        problem = error.errors()[0]
        where = ".".join(map(str, problem["loc"])) or "the whole"
        raise file.error(
            f"is not a round as GET /rounds/N gives it ({where}: {problem['msg']})"
        ) from None
    if record.format != ROUND_FORMAT:
        raise file.error(f"has format {record.format}; this version reads {ROUND_FORMAT}")
    return record


def faults_in(record: Round) -> list[str]:
    """The fields that show a fault. A round with none equals its replay."""
    return [name for name in _FAULTS if getattr(record, name)]


def replay(scenario: Scenario, record: Round) -> Round:
    """The record gives the roster, the protocol, its window and the randomness."""
    if descriptor_of(record.protocol).endless:
        raise InputError(f"a live fleet has no common step under {record.protocol}, so no replay")
    if scenario.trace is not None:
        raise InputError("a live round was played on a map, so it cannot be replayed on a trace")
    roster = _roster(record, scenario)
    recorded = record.model_dump(include={"protocol", "window", "min_readings", "seed"})
    given = scenario.model_dump(exclude_unset=True)
    experiment = load_experiment(load_scenario(**given | recorded))
    rules = rules_for(experiment, len(roster))
    return play_round(experiment, rules, record.round, roster, record.secret)


def _roster(record: Round, scenario: Scenario) -> list[Member]:
    for name in record.attacks.values():
        # An import path runs code, so only the user may name one.
        if name not in (*ATTACK_NAMES, *scenario.attacks):
            raise InputError(
                f"the round had the attack {quoted(name)}; to run its code, give it as --attack"
            )
    roster = [
        Member(
            int(robot[1:]),
            attack := record.attacks.get(robot),
            disguised=robot in record.disguised,
            one_body=attack is not None and load_attack(attack).one_body,
        )
        for robot in dict.fromkeys(record.robots[: limits.LIVE_ROBOTS_MAX])
        if re.fullmatch(r"r[1-9][0-9]{0,8}", robot)
    ]
    if not roster or len(roster) != len(record.robots) or truth_of(roster) != record.truth:
        raise InputError("the round's robots, truth and attacks do not fit together")
    return roster
