"""About how long a compiled round takes, from the scenario alone.

Budgets are spent in these nominal seconds and never in measured ones, so that a calibration gives
the same answer on a fast machine and on a busy one. The weights were fitted on one 2-core machine.
"""

from crowdvet.protocol.rules import Rules
from crowdvet.sites.site_map import SiteMap

_MOVE_S = 14e-9
_READING_S = 16e-9
_VOTE_S = 0.1e-9
_SHY_MOVE_S, _SHY_GLANCE_S, _SHY_SITE_S = 100e-9, 10e-9, 0.5e-9


def meeting_chance(site_map: SiteMap) -> float:
    """The long-run chance that two walkers are at one site."""
    degrees = [len(others) for others in site_map.neighbours]
    return sum(degree**2 for degree in degrees) / sum(degrees) ** 2 if any(degrees) else 1.0


def round_seconds(site_map: SiteMap, rules: Rules, legitimate: int, robots: int, shy: int) -> float:
    """A round of `individual` or `dcv`, of whose robots `shy` run that attack, the dearest."""
    pairs = legitimate * robots
    shy_move = _SHY_MOVE_S + legitimate * _SHY_GLANCE_S + len(site_map) * _SHY_SITE_S
    return (
        rules.last_step * (robots * _MOVE_S + shy * shy_move)
        + (rules.window or 0) * pairs * meeting_chance(site_map) * _READING_S
        + pairs * robots * _VOTE_S
    )
