"""The columns that a kind of table needs, their names in a header, and the user's choices."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

from crowdvet.errors import InputError
from crowdvet.files.text import TextFile, did_you_mean, quoted
from crowdvet.files.times import UNITS, is_time, split_unit, unit_named
from crowdvet.files.values import is_reading, keyword

NO_COLUMN = "none"
PLACEHOLDER_CHOICES = ("refuse", "skip", "keep")


@dataclass(frozen=True)
class TableOptions:
    """What the user says about a table. Build one with `table_options`."""

    columns: Mapping[str, str] = field(default_factory=dict)
    """For a role, the name of its column, its number from 1, or `none`."""
    time_unit: str | None = None
    placeholders: str = "refuse"

    @property
    def columns_text(self) -> str:
        return ",".join(f"{role}={column}" for role, column in self.columns.items())

    def only(self, roles: Collection[str]) -> "TableOptions":
        return replace(self, columns={r: c for r, c in self.columns.items() if r in roles})


NO_OPTIONS = TableOptions()


def table_options(
    columns: str | None = None, time_unit: str | None = None, placeholders: str | None = None
) -> TableOptions:
    """Check the text of `--columns`, `--time-unit` and `--placeholders`."""
    chosen: dict[str, str] = {}
    for part in re.split(r",(?=[^,=]*=)", columns) if columns else []:
        role, _, column = (word.strip() for word in part.partition("="))
        if not (role and column) or role.lower() in chosen:
            raise InputError(
                f"columns should name each role once, like time=stamp,value=4, not {columns!r}"
            )
        chosen[role.lower()] = column
    if time_unit and not unit_named(time_unit):
        raise InputError(f"time_unit should be one of {', '.join(UNITS)}, not {time_unit!r}")
    if (choice := (placeholders or "refuse").lower()) not in PLACEHOLDER_CHOICES:
        hint = did_you_mean(choice, PLACEHOLDER_CHOICES)
        raise InputError(f"placeholders should be refuse, skip or keep, not {placeholders!r}{hint}")
    return TableOptions(chosen, unit_named(time_unit or ""), choice)


@dataclass(frozen=True)
class Role:
    """What a reader needs of one column."""

    name: str
    aliases: Sequence[str] = ()
    """Its other names in a header, the likeliest first."""
    fits: Callable[[str], bool] = bool
    """Whether a cell could belong to it."""
    evident: Callable[[str], bool] = bool
    """Whether such a cell is plain enough to be taken from under an unknown name."""

    @cached_property
    def ranks(self) -> dict[str, int]:
        names = dict.fromkeys(map(keyword, (self.name, *self.aliases)))
        return {name: rank for rank, name in enumerate(names)}


def time_role(*aliases: str) -> Role:
    return Role("time", (*aliases, "ts", "epoch", "unixtime", "sec", "secs", "seconds"), is_time)


def pair_names(endings: str) -> list[str]:
    """Names for one of a pair of robots, such as `node1` and `robot_a`."""
    stems = ("id", "node", "person", "robot", "user", "host", "device", "agent", "agv")
    return [stem + ending for stem in stems for ending in endings]


VALUE = Role("value", ("reading", "score", "alpha", "trust"), is_reading)
DATE = Role("date", ("day", "datum", "fecha"))
NANOSECONDS = Role("nanoseconds", ("nanosec", "nsec", "nsecs", "nanos"), str.isdigit)
FIELD = Role("field", ("fieldname", "metric", "variable"))
ENCOUNTER = Role("encounter", ("encounterid",))


@dataclass(frozen=True)
class Form:
    """What a kind of table holds."""

    needed: Sequence[Role]
    """In the usual order."""
    optional: Sequence[Role] = ()
    """Read only if the header or the user names them."""
    instead: Mapping[str, Sequence[Role]] = field(default_factory=dict)
    """For a needed role, the roles that may together stand in for it."""
    pair: tuple[str, ...] = ()
    """The two roles that hold the names of robots or of sites."""
    directed: bool = False
    """Whether it matters which of the pair is which."""
    further: Callable[[str], bool] = lambda cell: False
    """Whether such a cell may follow the needed ones, in a table with no known name."""

    @cached_property
    def roles(self) -> dict[str, Role]:
        groups = (self.needed, self.optional, *self.instead.values())
        return {role.name: role for group in groups for role in group}

    def lacking(self, found: Collection[str]) -> list[Role]:
        def replaced(name: str) -> bool:
            return name in self.instead and all(role.name in found for role in self.instead[name])

        return [role for role in self.needed if not (role.name in found or replaced(role.name))]

    def chosen(self, options: TableOptions, file: TextFile) -> dict[str, str]:
        """The user's choices, each under its role's own name."""
        chosen = {}
        for given, column in options.columns.items():
            by_alias = (name for name, role in self.roles.items() if keyword(given) in role.ranks)
            if not (role := given if given in self.roles else next(by_alias, None)):
                cause = f"--columns cannot set {quoted(given)} here, only {', '.join(self.roles)}"
                raise file.error(cause + did_you_mean(given, self.roles))
            chosen[role] = column
        return chosen


@lru_cache(maxsize=4_096)
def words_of(name: str) -> tuple[str, ...]:
    """What a header's cell may be called: all of it, and then its ever shorter endings.

    `field.seen.x` gives fieldseenx, seenx and x. Units are left out, as are Grafana's `#A` and the
    `data` in which ROS wraps a plain value.
    """
    if name in ("_start", "_stop"):  # The range of an InfluxDB query, and no part of its data.
        return ()
    bare = re.sub(r"(?i)\s+#\w+$|(?<=\w)[./]data$", "", split_unit(name)[0])
    parts = re.split(r"[./]", bare)
    endings = (keyword("".join(parts[start:])) for start in range(len(parts)))
    return (keyword(name), *endings)


def named_places(form: Form, header: Sequence[str]) -> dict[str, list[int]]:
    """For each role that the header names, the columns with the best claim to it."""
    claims = sorted(
        (depth > 1, role.ranks[word], order, place, role.name)
        for place, cell in enumerate(header)
        for depth, word in enumerate(words_of(cell))
        for order, role in enumerate(form.roles.values())
        if word in role.ranks
    )
    best: dict[str, list[int]] = {}
    taken: set[int] = set()
    # Needed roles go first, so that a lone `date` is the time.
    for name in form.roles:
        own = [claim for claim in claims if claim[4] == name and claim[3] not in taken]
        if own:
            best[name] = sorted({claim[3] for claim in own if claim[:2] == own[0][:2]})
            taken.update(best[name])
    return best


def place_of(column: str, header: Sequence[str]) -> int | None:
    """The column that the user calls by this name."""
    exact = (place for place, cell in enumerate(header) if cell.strip() == column)
    loose = [p for p, cell in enumerate(header) if keyword(column) in filter(None, words_of(cell))]
    return next(exact, loose[0] if len(loose) == 1 else None)
