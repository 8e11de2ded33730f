"""About how long a compiled round takes, from the scenario alone.

Budgets are spent in these nominal seconds and never in measured ones, so that a calibration gives
the same answer on a fast machine and on a busy one. The weights were fitted on one 2-core machine.
"""

import math

from crowdvet.protocol.rules import Rules
from crowdvet.sites.site_map import SiteMap

_EVENT_S = 15e-9
_VOTE_S = 0.1e-9
_SHY_MOVE_S, _SHY_GLANCE_S, _SHY_SITE_S = 120e-9, 8e-9, 0.5e-9


def meeting_chance(site_map: SiteMap) -> float:
    """The long-run chance that two walkers are at one site."""
    degrees = [len(others) for others in site_map.neighbours]
    return sum(degree**2 for degree in degrees) / sum(degrees) ** 2 if any(degrees) else 1.0


def round_events(site_map: SiteMap, rules: Rules, legitimate: int, robots: int) -> float:
    """The moves and readings in a round of `individual` or `dcv`."""
    readings = (rules.window or 0) * legitimate * robots * meeting_chance(site_map)
    return rules.last_step * robots + readings


def round_seconds(site_map: SiteMap, rules: Rules, legitimate: int, robots: int, shy: int) -> float:
    """A round of `individual` or `dcv`, of whose robots `shy` run that attack, the dearest."""
    glances = min(legitimate, len(site_map)) * math.ceil(robots / 64)
    shy_move = _SHY_MOVE_S + glances * _SHY_GLANCE_S + len(site_map) * _SHY_SITE_S
    return (
        round_events(site_map, rules, legitimate, robots) * _EVENT_S
        + rules.last_step * shy * shy_move
        + legitimate * robots**2 * _VOTE_S
    )
