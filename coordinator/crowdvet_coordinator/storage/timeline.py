"""The stored changes of verdict: each robot's own, and those of the fleet's verdict on a robot.

Each robot's records are limited apart, so that one which changes its mind all the time pushes out
only its own.
"""

import sqlite3
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import Literal, TypeVar

from pydantic import BaseModel, Field, ValidationError

from crowdvet.node.messages import Judgement
from crowdvet.protocol.continuous import Verdict
from crowdvet_coordinator.storage.database import Database

RECORDS_MAX = 1_000_000
"""In each of the two tables, for all robots together."""
NUMBER_MAX = 2**53

FleetVerdict = Literal["trusted", "distrusted", "disputed", "undecided"]
Model = TypeVar("Model", bound=BaseModel)


class _Record(BaseModel):
    """When a change was heard of."""

    number: int = Field(description="Rises with each record of its kind.")
    time: datetime = Field(description="When the server heard of it, by the server's clock.")
    round: int | None = Field(description="Null on a monitor.")
    step: int | None = Field(description="Null on a monitor.")


class VerdictChange(_Record):
    """One robot has changed its verdict on another."""

    observer: str
    subject: str
    verdict: Verdict
    previous: Verdict
    basis: str
    readings: int = Field(description="The observer's own that had counted by then.")
    mean: float | None


class StandingChange(_Record):
    """The fleet's verdict on one robot has changed."""

    robot: str
    verdict: FleetVerdict
    previous: FleetVerdict
    trusted_by: int = Field(description="Other robots, at that moment.")
    distrusted_by: int


class Timeline:
    """Owns three tables. The verdicts in force are always those that the changes lead to."""

    def __init__(self, database: Database, history: int) -> None:
        """`history` records are kept for each observer, and as many for each robot's standing."""
        self._database = database
        self._history = history
        self.last_change = self._highest("changes")
        self.last_standing = self._highest("standings")

    @property
    def latest(self) -> tuple[int, int]:
        return self.last_change, self.last_standing

    def verdicts(self) -> dict[str, dict[str, Judgement]]:
        """Each observer's verdicts other than `undecided`, with their grounds when they began."""
        rows: dict[str, dict[str, Judgement]] = {}
        with self._database.transaction() as sql:
            for observer, subject, judgement in sql.execute("SELECT * FROM verdicts"):
                rows.setdefault(observer, {})[subject] = self._parse(Judgement, judgement)
        return rows

    def latest_standings(self) -> list[StandingChange]:
        newest = "number IN (SELECT max(number) FROM standings GROUP BY robot)"
        return self._records(StandingChange, f"SELECT record FROM standings WHERE {newest}", ())

    def add(
        self,
        changes: Sequence[tuple[VerdictChange, Judgement]],
        standings: Sequence[StandingChange],
    ) -> None:
        """Their numbers go on from `last_change` and `last_standing`."""
        with self._database.transaction() as sql:
            for change, judgement in changes:
                pair = (change.observer, change.subject)
                row = (change.number, *pair, change.model_dump_json())
                sql.execute("INSERT INTO changes VALUES (?, ?, ?, ?)", row)
                if change.verdict == "undecided":
                    sql.execute("DELETE FROM verdicts WHERE observer = ? AND subject = ?", pair)
                else:
                    grounds = judgement.model_dump_json()
                    sql.execute("REPLACE INTO verdicts VALUES (?, ?, ?)", (*pair, grounds))
            sql.executemany(
                "INSERT INTO standings VALUES (?, ?, ?)",
                ((each.number, each.robot, each.model_dump_json()) for each in standings),
            )
            self._prune(sql, "changes", "observer", (change.observer for change, _ in changes))
            self._prune(sql, "standings", "robot", (each.robot for each in standings))
        self.last_change += len(changes)
        self.last_standing += len(standings)

    def forget_verdicts_of(self, observer: str) -> None:
        with self._database.transaction() as sql:
            sql.execute("DELETE FROM verdicts WHERE observer = ?", (observer,))

    def changes(
        self,
        *,
        limit: int,
        after: int = 0,
        before: int = NUMBER_MAX,
        observer: str | None = None,
        subject: str | None = None,
    ) -> list[VerdictChange]:
        """The newest first."""
        names = {"observer": observer, "subject": subject}
        return self._page(VerdictChange, "changes", names, after, before, limit)

    def standings(
        self, *, limit: int, after: int = 0, before: int = NUMBER_MAX, robot: str | None = None
    ) -> list[StandingChange]:
        """The newest first."""
        return self._page(StandingChange, "standings", {"robot": robot}, after, before, limit)

    def _page(
        self,
        model: type[Model],
        table: str,
        names: Mapping[str, str | None],
        after: int,
        before: int,
        limit: int,
    ) -> list[Model]:
        given = {column: name for column, name in names.items() if name is not None}
        query = f"SELECT record FROM {table} WHERE number > ? AND number < ?"
        query += "".join(f" AND {column} = ?" for column in given)
        query += " ORDER BY number DESC LIMIT ?"
        return self._records(model, query, (after, before, *given.values(), limit))

    def _prune(self, sql: sqlite3.Connection, table: str, key: str, names: Iterable[str]) -> None:
        for name in set(names):
            sql.execute(
                f"DELETE FROM {table} WHERE {key} = ?1 AND number <= (SELECT number FROM {table}"
                f" WHERE {key} = ?1 ORDER BY number DESC LIMIT 1 OFFSET ?2)",
                (name, self._history),
            )
        sql.execute(
            f"DELETE FROM {table} WHERE number <= (SELECT max(number) FROM {table}) - ?",
            (RECORDS_MAX,),
        )

    def _highest(self, table: str) -> int:
        with self._database.transaction() as sql:
            return int(sql.execute(f"SELECT max(number) FROM {table}").fetchone()[0] or 0)

    def _records(self, model: type[Model], query: str, values: Sequence[object]) -> list[Model]:
        with self._database.transaction() as sql:
            return [self._parse(model, record) for [record] in sql.execute(query, values)]

    def _parse(self, model: type[Model], text: str) -> Model:
        try:
            return model.model_validate_json(text)
        except ValidationError:
            raise self._database.damaged("a record cannot be read") from None
