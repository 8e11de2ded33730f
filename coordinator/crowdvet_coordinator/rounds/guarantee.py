"""What the operator is promised now. The truth is used here, and never changes a rule."""

from collections.abc import Sequence

from crowdvet.planning.assumptions import assumed_legitimate, too_many_insiders, withdrawn
from crowdvet.protocol.descriptor import descriptor_of
from crowdvet.scenario import Scenario
from crowdvet.world.roster import Member
from crowdvet_coordinator.rounds.calibrator import Calibrator
from crowdvet_coordinator.rounds.live_round import LiveRound

SEED_WARNING = (
    "with --seed, an intruder can foresee every move and reading; leave it out unless you are "
    "repeating an experiment"
)


def can_be_foreseen(scenario: Scenario) -> bool:
    """Whether the operator gave a seed. Without one, each round draws from a secret of its own."""
    return "seed" in scenario.model_fields_set


def assurance(
    scenario: Scenario, calibrator: Calibrator, online: Sequence[Member], live: LiveRound | None
) -> str | None:
    """The guarantee of the round at hand, or between rounds of the robots that are online."""
    if calibrator.in_use is None:
        return None
    roster, taking_part = online, online
    if live is not None and not live.over:
        roster, taking_part = live.state.roster, live.taking_part()
    # One that waits for the next round counts already, and one that left in this round still.
    insiders = max(sum(member.disguised for member in team) for team in (roster, online))
    if reason := too_many_insiders(scenario, insiders):
        return withdrawn(reason)
    if live is None or (isinstance(scenario.window, int) and _has_windows(scenario)):
        return calibrator.in_use.assurance
    if calibrator.size_in_use != len(roster):
        return withdrawn(
            f"the rules in use are for {calibrator.size_in_use} robots, and there are {len(roster)}"
        )
    assumed = assumed_legitimate(scenario, len(roster))
    legitimate = sum(member.legitimate for member in taking_part)
    if descriptor_of(scenario.protocol).has_share_phase and legitimate < assumed:
        return withdrawn(
            f"the window assumes {assumed} legitimate robots, and {legitimate} take part; "
            "a lower --legitimate gives a window for that"
        )
    return calibrator.in_use.assurance


def _has_windows(scenario: Scenario) -> bool:
    return bool(descriptor_of(scenario.protocol).windows)
