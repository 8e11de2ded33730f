"""A scenario with its map, sensor and attacks loaded and checked."""

from dataclasses import dataclass
from pathlib import Path

from crowdvet.errors import InputError
from crowdvet.files.columns import TableOptions, table_options
from crowdvet.scenario import Scenario, blaming
from crowdvet.sites.loading import load_map
from crowdvet.sites.site_map import SiteMap
from crowdvet.world.attacks import load_attack, schedule_of
from crowdvet.world.measurements import SENSOR_FILE
from crowdvet.world.roster import Member, deal_roles
from crowdvet.world.sensors import Sensor, is_sensor_file, load_sensor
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
    """An error in a value that a scenario file gave names that file and line."""
    with blaming(scenario, "attack"):
        for name in scenario.attacks:
            load_attack(name)
    # One `columns` serves every table: the sensor file takes its roles, the trace or map the rest.
    options = table_options(scenario.columns, scenario.time_unit, scenario.placeholders)
    of_sensor = SENSOR_FILE.roles.keys() if is_sensor_file(scenario.sensor) else set()
    rest = options.only(options.columns.keys() - of_sensor)
    with blaming(scenario, "map"):
        site_map = load_map(
            scenario.map,
            seed=scenario.seed,
            graph=scenario.graph,
            largest_component=scenario.largest_component,
            columns=rest.columns_text if scenario.trace is None else None,
            placeholders=scenario.placeholders,
        )
    trace = _load_trace(scenario, rest)
    with blaming(scenario, "sensor"):
        sensor = load_sensor(scenario.sensor, scenario.epsilon, options.only(of_sensor))
    return Experiment(scenario, site_map, sensor, trace)


def _load_trace(scenario: Scenario, options: TableOptions) -> Trace | None:
    if scenario.trace is not None:
        with blaming(scenario, "trace"):
            return read_trace(Path(scenario.trace), options, scenario.trace_step)
    for key in ("time_unit", "trace_step"):
        with blaming(scenario, key):
            if getattr(scenario, key) is not None:
                raise InputError(f"{key} is for a trace, and there is none")
    return None
