"""What the guarantees assume, and the words for an assumption that is known to be false."""

from statistics import fmean

from crowdvet.protocol.descriptor import PROTOCOLS, descriptor_of
from crowdvet.scenario import Scenario
from crowdvet.world.experiment import Experiment
from crowdvet.world.sensors import Sensor, reading_levels, recorded_encounters

_ROUNDING = 1e-4
"""More than a sensor's mean moves when it is cut into levels."""


def withdrawn(reason: str) -> str:
    return f"Nothing is promised: {reason}."


def assumed_legitimate(scenario: Scenario, robots: int) -> int:
    """The worst case for a roster's size: the missing are legitimate, and the extra hostile."""
    return max(1, min(scenario.legitimate, robots - scenario.malicious))


def too_many_insiders(scenario: Scenario, insiders: int) -> str | None:
    """Why the guarantee does not hold with this many disguised robots, or None if it does."""
    tolerates = descriptor_of(scenario.protocol).tolerates_insiders
    allowed = scenario.insiders if tolerates else 0
    if insiders <= allowed:
        return None
    remedy = f"--insiders {insiders}"
    if not tolerates:
        able = " or ".join(name for name, other in PROTOCOLS.items() if other.tolerates_insiders)
        remedy = f"--protocol {able} with {remedy}"
    return (
        f"malicious robots that read as legitimate: {insiders}, where the guarantee allows "
        f"{allowed}; {remedy} withstands them"
    )


def why_unproved(experiment: Experiment) -> str | None:
    """Why the proof of the scenario's protocol does not cover its sensor or radio, or None."""
    scenario = experiment.scenario
    protocol = descriptor_of(scenario.protocol)
    proof = f"the proof of {protocol.name}"
    if protocol.theorem:
        proof = f"the paper's Theorem {protocol.theorem}"
    if recorded_encounters(experiment.sensor) is not None and not protocol.counts_encounters:
        return (
            f"{proof} needs independent readings, and this sensor repeats its errors for as long "
            "as two robots stay together. --protocol continuous allows for that, and so does a "
            "calibrated window"
        )
    if (epsilon := _epsilon_of(experiment.sensor)) < scenario.epsilon - _ROUNDING:
        return (
            f"{proof} needs a sensor as good as --epsilon {scenario.epsilon:g}, and this one has "
            f"{epsilon:.3f}"
        )
    if protocol.has_share_phase and (scenario.loss or scenario.delay):
        return (
            f"{proof} needs every report to arrive at once, which --loss and --delay prevent. "
            "A calibrated window allows for them"
        )
    return None


def _epsilon_of(sensor: Sensor) -> float:
    if (encounters := recorded_encounters(sensor)) is None:
        malicious, legitimate = map(fmean, reading_levels(sensor))
    else:
        malicious, legitimate = (fmean(map(fmean, side)) for side in encounters)
    return min(legitimate - 0.5, 0.5 - malicious)
