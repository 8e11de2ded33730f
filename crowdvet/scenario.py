"""One validated description of an experiment.

Each field is also a key of a scenario file, a command option and a CROWDVET_* variable.
"""

import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    PrivateAttr,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from crowdvet import limits
from crowdvet.errors import InputError
from crowdvet.files.text import did_you_mean
from crowdvet.files.toml_file import TomlFile, read_toml
from crowdvet.names import split_names
from crowdvet.protocol.descriptor import PROTOCOLS, ProtocolName, descriptor_of
from crowdvet.protocol.rules import DEFAULT_MAX_STEPS

SCENARIO_FORMAT = 1
_KEYS_THAT_MAY_NAME_A_FILE = ("map", "sensor", "trace")
# In double quotes, TOML has already made a line break of the \n in "maps\new.csv".
_FROM_WINDOWS = str.maketrans(
    {"\\": "/", "\b": "/b", "\f": "/f", "\n": "/n", "\r": "/r", "\t": "/t"}
)
_WHOLE_NUMBERS = (
    *("graph", "legitimate", "malicious", "window", "min_readings"),
    *("insiders", "max_steps", "delay", "seed"),
)

Steps = Annotated[int, Field(ge=1, le=limits.WINDOW_STEPS_MAX)]


@dataclass(frozen=True)
class _Source:
    """For each key that a file gave, its value and its line. It is no part of the experiment."""

    places: dict[str, tuple[object, str]] = field(default_factory=dict, compare=False)


class Scenario(BaseModel):
    """A map, a team, a sensor and a protocol. Build one with `load_scenario`."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
    _source: _Source = PrivateAttr(default_factory=_Source)

    map: str = Field(
        default="grid:3x3",
        description="grid:RxC, line:N, ring:N, star:N, complete:N, ba:N,K, er:N,P, or a file.",
    )
    graph: int | None = Field(
        default=None, ge=0, description="Which graph of an Open-RMF building; else its largest."
    )
    largest_component: bool = Field(
        default=False, description="Use the largest piece of a map that is in several."
    )
    trace: str | None = Field(
        default=None, description="A file of recorded contacts, in place of the map."
    )
    trace_step: float | None = Field(
        default=None,
        ge=0.001,
        le=1e9,
        description="Seconds in a step of a trace; else its slot, or 20 if contacts have lengths.",
    )
    columns: str | None = Field(
        default=None,
        description="Which column of a table is which, by name or number: time=stamp,value=4.",
    )
    time_unit: str | None = Field(
        default=None, description="The unit of times that are numbers: s, ms, us, ns, min, h or d."
    )
    placeholders: str | None = Field(
        default=None, description="For a name like NA or -1: refuse (the default), skip or keep."
    )
    legitimate: int = Field(default=8, ge=1, description="How many robots are legitimate.")
    malicious: int = Field(default=4, ge=0, description="How many robots are malicious.")
    attack: str = Field(
        default="liar",
        description="An attack or module:Class; several, with commas, are dealt out in turn.",
    )
    protocol: ProtocolName = Field(
        default="dcv", description="dcv, individual, sequential or continuous."
    )
    epsilon: float = Field(
        default=0.25, ge=0.001, le=0.5, description="How far from 1/2 a reading is on average."
    )
    delta: float = Field(
        default=0.1, ge=1e-12, lt=1, description="A round may fail with probability delta / N."
    )
    sensor: str = Field(
        default="bernoulli",
        description="bernoulli, uniform, beta, module:Class, or a file of labelled readings.",
    )
    window: Literal["calibrated", "theory"] | Steps = Field(
        default="calibrated", description="Steps in one phase: calibrated, theory, or a number."
    )
    min_readings: Steps | None = Field(
        default=None, description="Fewer readings mean distrust. From the window; 1 by a number."
    )
    insiders: int = Field(
        default=0,
        ge=0,
        le=limits.ROBOTS_MAX,
        description="Insiders to withstand. With continuous, 1 unless given.",
    )
    max_steps: Steps = Field(
        default=DEFAULT_MAX_STEPS, description="The step at which a round with no window gives up."
    )
    loss: float = Field(
        default=0.0, ge=0, le=1, description="The chance that a report does not reach a neighbour."
    )
    delay: int = Field(
        default=0,
        ge=0,
        le=limits.DELAY_STEPS_MAX,
        description="A report arrives up to this many steps late.",
    )
    seed: int = Field(
        default_factory=lambda: secrets.randbelow(1_000_000),
        ge=0,
        le=limits.SEED_MAX,
        description="Fixes every move and reading. Random if not given.",
    )

    @property
    def robots(self) -> int:
        """The size of the team."""
        return self.legitimate + self.malicious

    @property
    def attacks(self) -> tuple[str, ...]:
        """The attacks, in the order in which they are dealt out."""
        return tuple(split_names(self.attack))

    @field_validator("*", mode="before")
    @classmethod
    def _tidy(cls, value: object) -> object:
        if isinstance(value, Path):
            return str(value)
        return value.strip() if isinstance(value, str) else value

    @field_validator("protocol", "window", mode="before")
    @classmethod
    def _any_case(cls, value: object) -> object:
        return value.lower() if isinstance(value, str) else value

    @field_validator("epsilon", "delta", "loss", "trace_step", mode="before")
    @classmethod
    def _decimal_comma(cls, value: object) -> object:
        _refuse_flag(value)
        return value.replace(",", ".") if isinstance(value, str) else value

    @field_validator(*_WHOLE_NUMBERS, mode="before")
    @classmethod
    def _plainly_whole(cls, value: object) -> object:
        _refuse_flag(value)
        if isinstance(value, str) and re.fullmatch(r"\s*[1-9]\d*([.,]\d{3})+\s*", value):
            raise ValueError("should be a whole number with no separators")
        if isinstance(value, str) and re.fullmatch(r"\s*[\d.]+[eE]\+?\d\d?\s*", value):
            return float(value)
        return value

    @field_validator("columns", mode="before")
    @classmethod
    def _join_columns(cls, value: object) -> object:
        if isinstance(value, dict):
            return ",".join(f"{role}={column}" for role, column in value.items())
        return value

    @field_validator("columns", "time_unit", "placeholders")
    @classmethod
    def _check_table_option(cls, value: str | None, info: ValidationInfo) -> str | None:
        if value is not None:
            from crowdvet.files.columns import table_options

            table_options(**{str(info.field_name): value})
        return value

    @field_validator("attack", mode="before")
    @classmethod
    def _join_attacks(cls, value: object) -> object:
        return ",".join(map(str, value)) if isinstance(value, list | tuple) else value

    @model_validator(mode="after")
    def _default_insiders(self) -> Self:
        if "insiders" not in self.model_fields_set:  # It stays unset, for a sweep over protocols.
            self.__dict__["insiders"] = descriptor_of(self.protocol).default_insiders
        return self

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        if self.robots > limits.ROBOTS_MAX:
            raise ValueError(f"{self.robots:,} robots are past the limit of {limits.ROBOTS_MAX:,}")
        if isinstance(self.window, int) and (self.min_readings or 1) > self.window:
            raise ValueError(
                f"min_readings {self.min_readings} cannot be reached in a window of {self.window}"
            )
        return self


def load_scenario(file: str | Path | None = None, **options: Any) -> Scenario:
    """Read a scenario file, if one is given. Options that are not None override it."""
    toml = _read_file(Path(file)) if file is not None else None
    from_file = toml.values if toml else {}
    given = {key: value for key, value in options.items() if value is not None}
    try:
        scenario = Scenario.model_validate(from_file | given)
    except ValidationError as error:
        keys, problem = _first_problem(error)
        blamed = [key for key in keys if key in from_file and key not in given]
        raise (toml.error(blamed[0], problem) if toml and blamed else InputError(problem)) from None
    if toml:
        scenario._source = _Source(
            {
                key: (getattr(scenario, key), toml.place(key))
                for key in from_file
                if key not in given
            }
        )
    return scenario


@contextmanager
def blaming(scenario: Scenario, key: str) -> Iterator[None]:
    """Put the scenario's file and line before an error, if the file gave this key its value."""
    try:
        yield
    except InputError as error:
        value, place = scenario._source.places.get(key, (None, ""))
        if not place or value != getattr(scenario, key):
            raise
        raise InputError(f"{place}: {error}") from error.__cause__


def derived_from(original: Scenario, scenario: Scenario) -> Scenario:
    """`scenario`, which now knows the lines of the values that it has from `original`."""
    scenario._source = original._source
    return scenario


def _refuse_flag(value: object) -> None:
    if isinstance(value, bool):
        raise ValueError("should be a number")


def _read_file(path: Path) -> TomlFile:
    toml = read_toml(path, limits.SCENARIO_FILE_BYTES_MAX, Scenario.model_fields)
    values = toml.values
    if str(found := values.pop("format", SCENARIO_FORMAT)) != str(SCENARIO_FORMAT):
        raise toml.error("format", f"has format {found!r}; this version reads {SCENARIO_FORMAT}")
    for key in _KEYS_THAT_MAY_NAME_A_FILE:
        if isinstance(name := values.get(key), str):
            spellings = (name.strip(), name.translate(_FROM_WINDOWS).strip())
            beside = (path.parent / spelling for spelling in spellings)
            values[key] = str(next(filter(_is_file, beside), name))
    return toml


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:
        return False


def _first_problem(error: ValidationError) -> tuple[list[str], str]:
    """The keys that may be at fault, and the cause."""
    problem = error.errors()[0]
    expected = problem["msg"].removeprefix("Input ").removeprefix("Value error, ")
    if not problem["loc"]:
        keys = ["min_readings", "window"] if "window" in expected else ["legitimate", "malicious"]
        return keys, expected
    key, value = str(problem["loc"][0]), problem["input"]
    if problem["type"] == "extra_forbidden":
        return [key], f"unknown key {key!r}{did_you_mean(key, Scenario.model_fields)}"
    if expected.startswith(key):
        return [key], expected
    if key == "window" and problem["type"] != "value_error":
        expected = f"should be calibrated, theory, or 1 to {limits.WINDOW_STEPS_MAX:,} steps"
    words = {
        "protocol": list(PROTOCOLS),
        "window": ["calibrated", "theory"],
        "largest_component": ["true", "false"],
    }
    return [key], f"{key} {expected}, not {value!r}{did_you_mean(str(value), words.get(key, []))}"
