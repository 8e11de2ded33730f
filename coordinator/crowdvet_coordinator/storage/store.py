"""What outlives a coordinator: who has enrolled, the rounds, and the calibrated windows.

A round is written as cut short when it opens, and replaced in one transaction when it ends. So
a crash at any moment leaves a whole record that tells the truth.
"""

import sqlite3
from collections.abc import Collection, Mapping
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, TypeAdapter, ValidationError

from crowdvet.net.messages import Account
from crowdvet.protocol.rules import Rules
from crowdvet.world.roster import Member, robot_id
from crowdvet.world.scoring import Round, RoundSummary
from crowdvet_coordinator.storage.database import Database
from crowdvet_coordinator.storage.timeline import Timeline

IDENTITIES_MAX = 2048
"""For each of the two secrets. Past it, the robot that has been gone longest is forgotten."""
ENROLMENTS_MAX = 8192
"""For each secret: how many requests are remembered, so that a replay can be refused."""
CALIBRATIONS_MAX = 1024
ROUND_NUMBER_MAX = 2**52
"""An earlier release let a robot set a higher one. Such rounds are kept, but not counted from."""

Model = TypeVar("Model", bound=BaseModel)
_IDENTITY = "number, public_key, attack, disguised_rounds, one_body, rounds_served, session"
_COUNTED = f"number < {ROUND_NUMBER_MAX}"
_LAST_WHOLE = f"SELECT max(number) FROM rounds WHERE state = 'whole' AND {_COUNTED}"
_VECTORS = TypeAdapter(dict[str, str])


@dataclass
class Identity:
    """What is stored of one enrolled key. Its number is never given to another."""

    number: int
    public_key: str
    attack: str | None = None
    disguised_rounds: int = 0
    one_body: bool = False
    rounds_served: int = 0
    session: int = 0

    @property
    def id(self) -> str:
        return robot_id(self.number)

    @property
    def legitimate(self) -> bool:
        return self.attack is None

    def as_member(self) -> Member:
        disguised = self.rounds_served < self.disguised_rounds
        return Member(self.number, self.attack, disguised, bool(self.one_body))


class AssuredRules(BaseModel):
    """The rules of a round, and one sentence on what they rest on."""

    rules: Rules
    assurance: str


class Store:
    """Owns the state's tables. Each method is one transaction, and each table has a limit."""

    def __init__(self, folder: Path, history: int) -> None:
        self._database = Database(folder)
        self._history = history
        self.timeline = Timeline(self._database, history)
        with self._database.transaction() as sql:
            sql.execute("UPDATE rounds SET state = 'cut_short' WHERE state = 'open'")
            [self._rounds_stored] = sql.execute("SELECT count(*) FROM rounds").fetchone()

    def close(self) -> None:
        self._database.close()

    def highest_robot_number(self) -> int:
        """Of all that ever enrolled, so that no id is given twice."""
        return int(self._value("SELECT max(seq) FROM sqlite_sequence") or 0)

    def identity_numbered(self, number: int) -> Identity | None:
        rows = self._rows(f"SELECT {_IDENTITY} FROM robots WHERE number = ?", number)
        return Identity(*rows[0]) if rows else None

    def identity_with(self, public_key: str) -> Identity | None:
        rows = self._rows(f"SELECT {_IDENTITY} FROM robots WHERE public_key = ?", public_key)
        return Identity(*rows[0]) if rows else None

    def has_enrolment(self, proof: str) -> bool:
        return bool(self._rows("SELECT 1 FROM enrolments WHERE proof = ?", proof))

    def save_identity(
        self, identity: Identity, present: Collection[str], proof: str | None = None
    ) -> None:
        """`proof` is that of the request, if the robot has just enrolled."""
        with self._database.transaction() as sql:
            if proof is not None:
                _remember_enrolment(sql, proof, identity.legitimate)
            # Only the order of `saved_at` matters, and a clock could be set back.
            [latest] = sql.execute("SELECT max(saved_at) FROM robots").fetchone()
            row = (*astuple(identity), (latest or 0) + 1)
            sql.execute("REPLACE INTO robots VALUES (?, ?, ?, ?, ?, ?, ?, ?)", row)
            oldest = sql.execute(
                "SELECT number FROM robots WHERE (attack IS NULL) = ?"
                " ORDER BY saved_at DESC LIMIT -1 OFFSET ?",
                (identity.legitimate, IDENTITIES_MAX),
            )
            gone = [row for row in oldest if robot_id(row[0]) not in present]
            sql.executemany("DELETE FROM robots WHERE number = ?", gone)

    def highest_round_number(self) -> int:
        return int(self._value(f"SELECT max(number) FROM rounds WHERE {_COUNTED}") or 0)

    def begin_run(self) -> int:
        """The number of a run without rounds. No earlier round or run had it, so that a seed
        never gives the robots the same readings twice."""
        earlier = int(self._value("SELECT max(number) FROM runs") or 0)
        number = max(earlier, self.highest_round_number()) + 1
        with self._database.transaction() as sql:
            sql.execute("DELETE FROM runs")
            sql.execute("INSERT INTO runs VALUES (?)", (number,))
        return number

    def open_round(self, if_interrupted: Round) -> None:
        with self._database.transaction() as sql:
            sql.execute("INSERT INTO rounds VALUES (?, ?, ?, ?)", _row(if_interrupted, "open"))
        self._rounds_stored += 1

    def close_round(self, result: Round, accounts: Mapping[str, Account]) -> None:
        """The accounts of the last whole round are kept: they are the grounds of its verdicts."""
        with self._database.transaction() as sql:
            opened = sql.execute("DELETE FROM rounds WHERE number = ?", (result.round,)).rowcount
            state = "cut_short" if result.cut_short else "whole"
            sql.execute("INSERT INTO rounds VALUES (?, ?, ?, ?)", _row(result, state))
            self._rounds_stored += 1 - opened
            self._prune(sql, result.round)
            if result.cut_short:
                return
            sql.execute("DELETE FROM accounts")
            sql.executemany(
                "INSERT INTO accounts VALUES (?, ?)",
                ((robot, account.model_dump_json()) for robot, account in accounts.items()),
            )
            sql.executemany(
                "UPDATE robots SET rounds_served = rounds_served + 1 WHERE number = ?",
                ((int(robot[1:]),) for robot in result.robots),
            )

    def round(self, number: int) -> Round | None:
        return self._round("number = ? AND state != 'open'", number)

    def last_whole_round(self) -> Round | None:
        return self._round(f"number = ({_LAST_WHOLE})")

    def latest_if_cut_short(self) -> Round | None:
        return self._round("number = ? AND state = 'cut_short'", self.highest_round_number())

    def summaries(self, *, after: int = 0, before: int, limit: int) -> list[RoundSummary]:
        """The newest first."""
        rows = self._rows(
            "SELECT summary FROM rounds WHERE number > ? AND number < ? AND state != 'open'"
            " ORDER BY number DESC LIMIT ?",
            *(after, before, limit),
        )
        return [self._parse(RoundSummary, summary) for [summary] in rows]

    def account_of(self, robot: str) -> Account | None:
        found = self._value("SELECT account FROM accounts WHERE robot = ?", robot)
        return self._parse(Account, found) if found else None

    def calibration(self, key: str) -> AssuredRules | None:
        found = self._value("SELECT result FROM calibrations WHERE key = ?", key)
        return self._parse(AssuredRules, found) if found else None

    def save_calibration(self, key: str, calibration: AssuredRules) -> None:
        with self._database.transaction() as sql:
            row = (key, calibration.model_dump_json())
            newest = sql.execute("REPLACE INTO calibrations VALUES (?, ?)", row).lastrowid or 0
            sql.execute("DELETE FROM calibrations WHERE rowid <= ?", (newest - CALIBRATIONS_MAX,))

    def _prune(self, sql: sqlite3.Connection, newest: int) -> None:
        """By count, and not by number: the numbers can have gaps that a robot asked for."""
        self._rounds_stored -= sql.execute(
            "DELETE FROM rounds WHERE number IN (SELECT number FROM rounds ORDER BY number LIMIT ?)"
            f" AND number < ? AND number IS NOT ({_LAST_WHOLE})",
            (max(self._rounds_stored - self._history, 0), newest),
        ).rowcount

    def _round(self, condition: str, *values: object) -> Round | None:
        rows = self._rows(f"SELECT summary, vectors FROM rounds WHERE {condition}", *values)
        if not rows:
            return None
        summary = self._parse(RoundSummary, rows[0][0])
        try:
            return Round(**dict(summary), vectors=_VECTORS.validate_json(rows[0][1]))
        except ValidationError:
            raise self._database.damaged(f"round {summary.round} cannot be read") from None

    def _parse(self, model: type[Model], text: str) -> Model:
        try:
            return model.model_validate_json(text)
        except ValidationError:
            raise self._database.damaged("a record cannot be read") from None

    def _rows(self, query: str, *values: object) -> list[Any]:
        with self._database.transaction() as sql:
            return sql.execute(query, values).fetchall()

    def _value(self, query: str, *values: object) -> Any:
        rows = self._rows(query, *values)
        return rows[0][0] if rows else None


def _remember_enrolment(sql: sqlite3.Connection, proof: str, legitimate: bool) -> None:
    [latest] = sql.execute(
        "SELECT coalesce(max(serial), 0) FROM enrolments WHERE legitimate = ?", (legitimate,)
    ).fetchone()
    sql.execute("INSERT INTO enrolments VALUES (?, ?, ?)", (legitimate, latest + 1, proof))
    sql.execute(
        "DELETE FROM enrolments WHERE legitimate = ? AND serial <= ?",
        (legitimate, latest + 1 - ENROLMENTS_MAX),
    )


def _row(result: Round, state: str) -> tuple[int, str, str, str]:
    summary = result.model_dump_json(exclude={"vectors"})
    return result.round, state, summary, _VECTORS.dump_json(result.vectors).decode()
