"""What a robot's sensor reads of a neighbour.

A sensor turns a uniform draw into a value in [0, 1]. The paper asks only that its mean be at
least 1/2 + epsilon for a legitimate subject, and at most 1/2 - epsilon for a malicious one.
"""

import os
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from statistics import fmean

from crowdvet.errors import InputError
from crowdvet.files.columns import NO_OPTIONS, TableOptions
from crowdvet.files.text import did_you_mean, did_you_mean_file
from crowdvet.world.measurements import LabelledReadings, describe, read_labelled
from crowdvet.world.plugins import import_subclass, is_import_path
from crowdvet.world.rng import LEVEL_BITS, LEVELS

BETA_CONCENTRATION = 4.0

RecordedEncounters = tuple[list[list[float]], list[list[float]]]
"""The readings of each encounter with a malicious subject, and of each with a legitimate one."""


class Sensor(ABC):
    """Subclass this, and name the class as `--sensor module:Class`."""

    notes: tuple[str, ...] = ()
    """What the user should know about this sensor."""

    def __init__(self, epsilon: float) -> None:
        self.epsilon = epsilon

    @abstractmethod
    def read(self, legitimate: bool, draw: float) -> float:
        """One reading of a subject, from `draw`, which is uniform on (0, 1), and nothing else."""

    @cached_property
    def _levels(self) -> tuple[list[float], list[float]]:
        malicious, legitimate = (
            [float(self.read(nature, (level + 0.5) / LEVELS)) for level in range(LEVELS)]
            for nature in (False, True)
        )
        if not all(0.0 <= value <= 1.0 for value in malicious + legitimate):
            raise InputError(f"the sensor {type(self).__name__} gave a reading outside 0 to 1")
        return malicious, legitimate


class Bernoulli(Sensor):
    """Says 1 or 0, and is right with probability 1/2 + epsilon."""

    def read(self, legitimate: bool, draw: float) -> float:
        return float((draw < 0.5 + self.epsilon) == legitimate)


class Uniform(Sensor):
    """Uniform on [2 epsilon, 1] for a legitimate subject, and its mirror image otherwise."""

    def read(self, legitimate: bool, draw: float) -> float:
        error = draw * (1 - 2 * self.epsilon)
        return 1 - error if legitimate else error


class Beta(Sensor):
    """A beta distribution with mean 1/2 + epsilon or 1/2 - epsilon, and a + b = 4."""

    def read(self, legitimate: bool, draw: float) -> float:
        from scipy.special import betaincinv  # Slow to import, and few need it.

        a, b = (BETA_CONCENTRATION * (0.5 + sign * self.epsilon) for sign in (-1, 1))
        error = float(betaincinv(a, b, draw)) if a > 0 else 0.0
        return 1 - error if legitimate else error


class Measured(Sensor):
    """Draws with replacement from readings that were really taken. Epsilon does not shape them."""

    def __init__(self, epsilon: float, readings: LabelledReadings) -> None:
        super().__init__(epsilon)
        self.notes = describe(readings, epsilon)
        self._values = (sorted(readings.malicious), sorted(readings.legitimate))
        self.encounters: RecordedEncounters | None = None
        if readings.malicious_encounters and readings.legitimate_encounters:
            self.encounters = (
                _in_order(readings.malicious_encounters),
                _in_order(readings.legitimate_encounters),
            )

    def read(self, legitimate: bool, draw: float) -> float:
        values = self._values[legitimate]
        return values[int(draw * len(values))]


def _in_order(encounters: Sequence[Sequence[float]]) -> list[list[float]]:
    """Sorted, so that the levels spread evenly over them even if they outnumber the levels."""
    return sorted(map(sorted, encounters), key=lambda values: (fmean(values), values))


SENSORS: dict[str, type[Sensor]] = {"bernoulli": Bernoulli, "uniform": Uniform, "beta": Beta}


def reading_levels(sensor: Sensor) -> tuple[list[float], list[float]]:
    """Every value that the sensor can give of a malicious subject, and of a legitimate one.

    The live world and the batch simulator both pick from these, so they agree on any sensor.
    """
    return sensor._levels


def recorded_encounters(sensor: Sensor) -> RecordedEncounters | None:
    """None if the sensor's readings are independent, so that each is an encounter of its own."""
    return sensor.encounters if isinstance(sensor, Measured) else None


class Sampler:
    """Turns a pair's 64 random bits of one step into its two readings.

    The first 16 bits are for what the robot with the lower place reads, and the next 16 for the
    other. They pick a level. If the sensor has encounters, those of a meeting's first step pick
    an encounter instead, and the high half of each step's bits picks a reading from it.
    """

    def __init__(self, sensor: Sensor) -> None:
        self._levels = reading_levels(sensor)
        self._encounters = recorded_encounters(sensor)
        self.has_encounters = self._encounters is not None

    def read(self, legitimate: bool, reverse: bool, bits: int, first_bits: int) -> float:
        """`reverse` is for the robot with the higher place. `first_bits` began the meeting."""
        shift = LEVEL_BITS * reverse
        if self._encounters is None:
            return self._levels[legitimate][(bits >> shift) % LEVELS]
        encounters = self._encounters[legitimate]
        values = encounters[(first_bits >> shift) % LEVELS * len(encounters) >> LEVEL_BITS]
        return values[(bits >> (shift + 2 * LEVEL_BITS)) % LEVELS * len(values) >> LEVEL_BITS]


def is_sensor_file(spec: str) -> bool:
    # Path.exists raises on some names.
    return spec.lower() not in SENSORS and os.path.exists(spec)  # noqa: PTH110


def load_sensor(spec: str, epsilon: float, options: TableOptions = NO_OPTIONS) -> Sensor:
    if spec.lower() in SENSORS:
        return SENSORS[spec.lower()](epsilon)
    if is_sensor_file(spec):
        return Measured(epsilon, read_labelled(Path(spec), options))
    if is_import_path(spec):
        custom: type[Sensor] = import_subclass(spec, Sensor)
        return custom(epsilon)
    hint = did_you_mean(spec, SENSORS) or did_you_mean_file(spec)
    raise InputError(f"unknown sensor {spec!r}: no such file, and not {', '.join(SENSORS)}{hint}")
