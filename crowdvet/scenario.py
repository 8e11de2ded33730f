"""One validated description of an experiment.

Each field is also a key of a scenario file, a command option and a CROWDVET_* variable.
"""

import difflib
import re
import secrets
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from crowdvet import limits
from crowdvet.errors import InputError
from crowdvet.files.toml_file import TomlFile, read_toml
from crowdvet.names import split_names
from crowdvet.protocol.descriptor import ProtocolName, descriptor_of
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


class Scenario(BaseModel):
    """A map, a team, a sensor and a protocol. Build one with `load_scenario`."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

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

    @field_validator("epsilon", "delta", "loss", mode="before")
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
        return Scenario.model_validate(from_file | given)
    except ValidationError as error:
        key, problem = _first_problem(error)
        if toml and key in from_file and key not in given:
            raise toml.error(key, problem) from None
        raise InputError(problem) from None


def _refuse_flag(value: object) -> None:
    if isinstance(value, bool):
        raise ValueError("should be a number")


def _read_file(path: Path) -> TomlFile:
    toml = read_toml(path, limits.SCENARIO_FILE_BYTES_MAX, Scenario.model_fields)
    values = toml.values
    if str(found := values.pop("format", SCENARIO_FORMAT)) != str(SCENARIO_FORMAT):
        raise InputError(f"{path}: has format {found!r}; this version reads {SCENARIO_FORMAT}")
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


def _first_problem(error: ValidationError) -> tuple[str, str]:
    problem = error.errors()[0]
    if not problem["loc"]:
        return "", problem["msg"].removeprefix("Value error, ")
    key = str(problem["loc"][0])
    if problem["type"] == "extra_forbidden":
        close = difflib.get_close_matches(key, list(Scenario.model_fields), n=1)
        return key, f"unknown key {key!r}" + (f"; did you mean {close[0]!r}?" if close else "")
    expected = problem["msg"].removeprefix("Input ").removeprefix("Value error, ")
    if key == "window" and problem["type"] != "value_error":
        expected = f"should be calibrated, theory, or 1 to {limits.WINDOW_STEPS_MAX:,} steps"
    return key, f"{key} {expected}, not {problem['input']!r}"
