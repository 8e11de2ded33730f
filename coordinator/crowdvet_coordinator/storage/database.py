"""The SQLite file of a state folder: one coordinator at a time, and never half-made.

A file that cannot be read is left exactly as it is. One of an earlier format is brought up to date.
It has a write-ahead log, so that nobody who reads it can hold the coordinator up.
"""

import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from crowdvet.errors import FleetError, InputError
from crowdvet.net.identity import lock_folder, write_private

STATE_FILE = "state.sqlite"
STATE_FORMAT = 2
_APPLICATION_ID = 0x43524F57
# Old rounds are seldom read, and would fill the usual cache of 2 MiB one by one.
_CACHE_KIB = 64
_LOG_BYTES_KEPT = 8 * 1024 * 1024

_FORMAT_1 = f"""
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = 1;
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
_MIGRATIONS = {
    2: """
CREATE TABLE enrolments (
    legitimate INTEGER NOT NULL,
    serial INTEGER NOT NULL,
    proof TEXT NOT NULL UNIQUE,
    PRIMARY KEY (legitimate, serial)
);
CREATE TABLE runs (number INTEGER PRIMARY KEY);
CREATE TABLE verdicts (
    observer TEXT NOT NULL,
    subject TEXT NOT NULL,
    judgement TEXT NOT NULL,
    PRIMARY KEY (observer, subject)
) WITHOUT ROWID;
CREATE TABLE changes (
    number INTEGER PRIMARY KEY,
    observer TEXT NOT NULL,
    subject TEXT NOT NULL,
    record TEXT NOT NULL
);
CREATE INDEX changes_by_observer ON changes (observer);
CREATE INDEX changes_by_subject ON changes (subject);
CREATE TABLE standings (number INTEGER PRIMARY KEY, robot TEXT NOT NULL, record TEXT NOT NULL);
CREATE INDEX standings_by_robot ON standings (robot);
""",
}
"""For each format, what makes it of the one before. A new state goes through them too."""


class Database:
    """Owns the connection and the folder's lock. Every SQLite error leaves it as one plain line."""

    def __init__(self, folder: Path, owner: str = "coordinator") -> None:
        self.path = folder / STATE_FILE
        self._lock = ExitStack()
        busy = f"another {owner} is using {folder}; choose a --state"
        self._lock.enter_context(lock_folder(folder, busy))
        try:
            if not self.path.exists():
                write_private(self.path, self._blank())
            with self._explained():
                self._connection = sqlite3.connect(self.path)
                self._connection.execute(f"PRAGMA cache_size = -{_CACHE_KIB}")
            self._migrate(self._checked_format())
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

    def _checked_format(self) -> int:
        with self.transaction() as sql:
            [application] = sql.execute("PRAGMA application_id").fetchone()
            [version] = sql.execute("PRAGMA user_version").fetchone()
            [finding] = sql.execute("PRAGMA quick_check(1)").fetchone()
        if application != _APPLICATION_ID:
            raise self.damaged("it is not a crowdvet state")
        if not 1 <= version <= STATE_FORMAT:
            raise InputError(
                f"{self.path} has format {version}; this version reads 1 to {STATE_FORMAT}"
            )
        if finding != "ok":
            raise self.damaged(finding.splitlines()[-1])
        return int(version)

    def _migrate(self, found: int) -> None:
        with self.transaction() as sql:
            for version in range(found + 1, STATE_FORMAT + 1):
                sql.executescript(
                    f"BEGIN; {_MIGRATIONS[version]} PRAGMA user_version = {version}; COMMIT"
                )
            sql.execute("PRAGMA journal_mode = WAL")
            sql.execute("PRAGMA synchronous = FULL")
            sql.execute(f"PRAGMA journal_size_limit = {_LOG_BYTES_KEPT}")

    def _blank(self) -> bytes:
        """Made in a file, since some builds of SQLite cannot serialize one from memory."""
        try:
            with self._explained(), tempfile.TemporaryDirectory(dir=self.path.parent) as folder:
                path = Path(folder, STATE_FILE)
                with closing(sqlite3.connect(path)) as connection:
                    connection.executescript(f"BEGIN; {_FORMAT_1} COMMIT")
                return path.read_bytes()
        except OSError as error:
            raise FleetError(f"cannot write {self.path}: {error.strerror}") from None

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
