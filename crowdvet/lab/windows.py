"""From a scenario's --window to the rules of a round.

The rules depend on the roster's size and on the number of legitimate robots that the operator
declared. They never depend on who is really malicious, or on the seed.
"""

from crowdvet.errors import InputError
from crowdvet.protocol.rules import Rules
from crowdvet.world.setting import Setting


def rules_for(setting: Setting, robots: int) -> Rules:
    """The rules for a roster of `robots`. This can take seconds unless the window is a number."""
    scenario = setting.scenario
    if scenario.protocol != "sequential" and not isinstance(scenario.window, int):
        raise InputError("give --window as a number")
    return Rules(
        protocol=scenario.protocol,
        window=scenario.window if isinstance(scenario.window, int) else None,
        min_readings=scenario.min_readings or 1,
        epsilon=scenario.epsilon,
        delta=scenario.delta,
        insiders=scenario.insiders,
        max_steps=scenario.max_steps,
    )
