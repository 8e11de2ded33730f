"""Moving robots find out together which of them are malicious.

The names here are the library's whole public interface; docs/library.md describes them. Each is
loaded on first use, so that a robot that only vets loads nothing but the protocols.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from crowdvet.errors import InputError
    from crowdvet.node.interfaces.python import Node
    from crowdvet.planning.plan import Plan, Wait, plan
    from crowdvet.protocol import start_vetting
    from crowdvet.protocol.rules import Rules
    from crowdvet.protocol.vetter import Evidence, MalformedVectorError, Vetter
    from crowdvet.scenario import Scenario, load_scenario
    from crowdvet.sites.loading import load_map
    from crowdvet.sites.site_map import SiteMap
    from crowdvet.studies.simulation import Simulation, simulate
    from crowdvet.world.attack import Attack, Intel
    from crowdvet.world.scoring import Round
    from crowdvet.world.sensors import Sensor

__all__ = [
    "Attack",
    "Evidence",
    "InputError",
    "Intel",
    "MalformedVectorError",
    "Node",
    "Plan",
    "Round",
    "Rules",
    "Scenario",
    "Sensor",
    "Simulation",
    "SiteMap",
    "Vetter",
    "Wait",
    "load_map",
    "load_scenario",
    "plan",
    "simulate",
    "start_vetting",
]

_HOMES = {
    "errors": ("InputError",),
    "node.interfaces.python": ("Node",),
    "planning.plan": ("Plan", "Wait", "plan"),
    "studies.simulation": ("Simulation", "simulate"),
    "protocol": ("start_vetting",),
    "protocol.rules": ("Rules",),
    "protocol.vetter": ("Evidence", "MalformedVectorError", "Vetter"),
    "scenario": ("Scenario", "load_scenario"),
    "sites.loading": ("load_map",),
    "sites.site_map": ("SiteMap",),
    "world.attack": ("Attack", "Intel"),
    "world.scoring": ("Round",),
    "world.sensors": ("Sensor",),
}

# Hidden from type checkers, which would otherwise take any misspelt name for one of ours.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
