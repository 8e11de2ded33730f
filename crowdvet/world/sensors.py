"""What a robot's sensor reads of a neighbour.

A sensor turns a uniform draw into a value in [0, 1]. The paper asks only that its mean be at
least 1/2 + epsilon for a legitimate subject, and at most 1/2 - epsilon for a malicious one.
"""

import os
from abc import ABC, abstractmethod
from functools import cached_property
from pathlib import Path

from crowdvet.errors import InputError
from crowdvet.world.measurements import LabelledReadings, describe, read_labelled
from crowdvet.world.plugins import import_subclass, is_import_path
from crowdvet.world.rng import LEVELS

BETA_CONCENTRATION = 4.0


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

    def read(self, legitimate: bool, draw: float) -> float:
        values = self._values[legitimate]
        return values[int(draw * len(values))]


SENSORS: dict[str, type[Sensor]] = {"bernoulli": Bernoulli, "uniform": Uniform, "beta": Beta}


def reading_levels(sensor: Sensor) -> tuple[list[float], list[float]]:
    """Every value that the sensor can give of a malicious subject, and of a legitimate one.

    The live world and the batch simulator both pick from these, so they agree on any sensor.
    """
    return sensor._levels


def load_sensor(spec: str, epsilon: float) -> Sensor:
    if spec.lower() in SENSORS:
        return SENSORS[spec.lower()](epsilon)
    if os.path.exists(spec):  # noqa: PTH110 - Path.exists raises on some names.
        return Measured(epsilon, read_labelled(Path(spec)))
    if is_import_path(spec):
        custom: type[Sensor] = import_subclass(spec, Sensor)
        return custom(epsilon)
    raise InputError(f"unknown sensor {spec!r}: no such file, and not {', '.join(SENSORS)}")
