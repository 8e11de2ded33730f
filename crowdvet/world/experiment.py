"""A scenario with its map, sensor and attacks loaded and checked."""

from dataclasses import dataclass
from pathlib import Path

from crowdvet.scenario import Scenario
from crowdvet.sites.loading import load_map
from crowdvet.sites.site_map import SiteMap
from crowdvet.world.attacks import load_attack, schedule_of
from crowdvet.world.roster import Member, deal_roles
from crowdvet.world.sensors import Sensor, load_sensor
from crowdvet.world.traces import Trace, read_trace


@dataclass(frozen=True)
class Experiment:
    scenario: Scenario
    site_map: SiteMap
    sensor: Sensor
    trace: Trace | None = None
    """Recorded contacts. If there are any, they stand in for the map."""

    @property
    def notes(self) -> tuple[str, ...]:
        """What the user should know about their files."""
        if self.trace is None:
            return self.site_map.notes + self.sensor.notes
        has_map = self.scenario.map != Scenario.model_fields["map"].default
        unused = (f"the trace stands in for the map {self.scenario.map!r}",) if has_map else ()
        return unused + self.trace.notes + self.sensor.notes

    def roles(self) -> list[str | None]:
        scenario = self.scenario
        return deal_roles(scenario.seed, scenario.legitimate, scenario.malicious, scenario.attacks)

    def roster(self, round_number: int) -> list[Member]:
        """The scenario's own team, as it is in a fleet that nobody joins or leaves."""
        attacks = {name: load_attack(name) for name in self.scenario.attacks}
        # Where there are no rounds, each trial is a fleet's whole life.
        turning = {name for name in attacks if schedule_of(name, self.scenario.protocol)}
        return [
            Member(number)
            if name is None
            else Member(
                number,
                name,
                disguised=name in turning or round_number <= attacks[name].disguised_rounds,
                one_body=attacks[name].one_body,
            )
            for number, name in enumerate(self.roles(), start=1)
        ]


def load_experiment(scenario: Scenario) -> Experiment:
    for name in scenario.attacks:
        load_attack(name)
    site_map = load_map(
        scenario.map,
        seed=scenario.seed,
        graph=scenario.graph,
        largest_component=scenario.largest_component,
    )
    trace = None if scenario.trace is None else read_trace(Path(scenario.trace))
    return Experiment(scenario, site_map, load_sensor(scenario.sensor, scenario.epsilon), trace)
