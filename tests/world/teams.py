"""Worlds to test in."""

from dataclasses import replace
from functools import cache

from crowdvet.protocol.rules import Rules
from crowdvet.scenario import load_scenario
from crowdvet.world.attacks import load_attack
from crowdvet.world.experiment import load_experiment
from crowdvet.world.physics import World
from crowdvet.world.sensors import load_sensor

SEQUENTIAL = Rules(protocol="sequential")
sensor_of = cache(load_sensor)  # A sensor works out its levels once, which takes a while.


def experiment_of(**options):
    scenario = load_scenario(**{"seed": 1} | options)
    return replace(load_experiment(scenario), sensor=sensor_of(scenario.sensor, scenario.epsilon))


def world_of(round_number=1, **options):
    experiment = experiment_of(**options)
    roster = experiment.roster(round_number)
    return World(experiment, roster, round_number), roster


def track(steps, rules=SEQUENTIAL, round_number=1, **options):
    """Everybody's site in steps 1 to `steps`, with the attacks steering; and the roster."""
    world, roster = world_of(round_number, **options)
    attacks = {
        place: load_attack(member.attack)(world.intel(place, rules))
        for place, member in enumerate(roster)
        if member.attack
    }
    history = []
    for _ in range(steps):
        moves = {place: attack.move(world.step, world.sites) for place, attack in attacks.items()}
        world.advance({place: site for place, site in moves.items() if site is not None})
        history.append(world.sites)
    return history, roster
