"""The SQLite file of a state folder: one coordinator at a time, and never half-made.

A file that cannot be read is left exactly as it is.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from crowdvet.errors import FleetError, InputError
from crowdvet.net.identity import write_private

STATE_FILE = "state.sqlite"
STATE_FORMAT = 1
_APPLICATION_ID = 0x43524F57
# Old rounds are seldom read, and would fill the usual cache of 2 MiB one by one.
_CACHE_KIB = 64

_SCHEMA = f"""
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {STATE_FORMAT};
CREATE TABLE robots (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    public_key TEXT NOT NULL UNIQUE,
    attack TEXT,
    disguised_rounds INTEGER NOT NULL,
    one_body INTEGER NOT NULL,
    rounds_served INTEGER NOT NULL,
    session INTEGER NOT NULL,
    saved_at REAL NOT NULL
);
CREATE TABLE rounds (
    number INTEGER PRIMARY KEY,
    state TEXT NOT NULL CHECK (state IN ('open', 'cut_short', 'whole')),
    summary TEXT NOT NULL,
    vectors TEXT NOT NULL
);
CREATE TABLE accounts (robot TEXT PRIMARY KEY, account TEXT NOT NULL);
CREATE TABLE calibrations (key TEXT PRIMARY KEY, result TEXT NOT NULL);
"""


class Database:
    """Owns the connection and the folder's lock. Every SQLite error leaves it as one plain line."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / STATE_FILE
        self._lock = _lock(folder)
        try:
            if not self.path.exists():
                write_private(self.path, _blank())
            with self._explained():
                self._connection = sqlite3.connect(self.path)
                self._connection.execute(f"PRAGMA cache_size = -{_CACHE_KIB}")
            self._check()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        if hasattr(self, "_connection"):
            self._connection.close()
        self._lock.close()

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        with self._explained(), self._connection:
            yield self._connection

    def damaged(self, cause: object) -> InputError:
        return InputError(
            f"{self.path} is damaged ({cause}). It was left as it is:"
            " restore it from a copy, or choose another --state"
        )

    def _check(self) -> None:
        with self.transaction() as sql:
            [application] = sql.execute("PRAGMA application_id").fetchone()
            [version] = sql.execute("PRAGMA user_version").fetchone()
            [finding] = sql.execute("PRAGMA quick_check(1)").fetchone()
        if application != _APPLICATION_ID:
            raise self.damaged("it is not a crowdvet state")
        if version != STATE_FORMAT:
            raise InputError(f"{self.path} has format {version}; this version reads {STATE_FORMAT}")
        if finding != "ok":
            raise self.damaged(finding.splitlines()[-1])

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) & 0xFF
            if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR):
                raise self.damaged(error) from None
            hint = "; is the disk full?" if code == sqlite3.SQLITE_IOERR else ""
            raise FleetError(f"cannot use {self.path}: {error}{hint}") from None


def _blank() -> bytes:
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.executescript(_SCHEMA)
        return connection.serialize()


def _lock(folder: Path) -> sqlite3.Connection:
    """SQLite's own lock works on every system, and ends with the process that holds it."""
    path = folder / "lock"
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        path.touch(mode=0o600)
    except OSError as error:
        raise InputError(f"cannot use {folder} as the state folder: {error.strerror}") from None
    connection = sqlite3.connect(path, timeout=0)
    try:
        connection.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
    except sqlite3.Error as error:
        connection.close()
        if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
            raise InputError(f"another coordinator is using {folder}; choose a --state") from None
        raise FleetError(f"cannot lock {path}: {error}") from None
    return connection
