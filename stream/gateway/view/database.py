"""The view's tables, and the file that holds them."""

import sqlite3
from itertools import count
from pathlib import Path
from zlib import crc32

_SCHEMA = """
CREATE TABLE positions (  -- The last record that was applied from each partition.
    topic TEXT, partition INTEGER, offset INTEGER, checksum INTEGER,
    PRIMARY KEY (topic, partition));
CREATE TABLE auctions (id TEXT PRIMARY KEY, started REAL, summary BLOB);
CREATE INDEX auctions_by_start ON auctions (started, id);

CREATE TABLE inputs (  -- Opens and amendments whole; of a seller's events, only their places.
    auction TEXT, agent TEXT, partition INTEGER, offset INTEGER, line INTEGER,
    time REAL, type TEXT, content,
    PRIMARY KEY (auction, agent, partition, offset, line)) WITHOUT ROWID;
CREATE TABLE rejects (
    partition INTEGER, offset INTEGER, line INTEGER, cause TEXT, UNIQUE (partition, offset, line));
CREATE VIEW standing_inputs AS
    SELECT inputs.* FROM inputs LEFT JOIN rejects USING (partition, offset, line)
    WHERE cause IS NULL;

CREATE TABLE offers (
    auction TEXT, agent TEXT, price INTEGER, expiry TEXT,
    PRIMARY KEY (auction, agent)) WITHOUT ROWID;
CREATE TABLE decisions (
    auction TEXT, agent TEXT, seq INTEGER, outcome TEXT, price INTEGER, time REAL,
    PRIMARY KEY (auction, agent)) WITHOUT ROWID;
CREATE INDEX answers ON decisions (auction, seq) WHERE price IS NOT NULL;

CREATE TABLE invitations (
    auction TEXT, agent TEXT, salt TEXT, digest TEXT UNIQUE, record BLOB,
    PRIMARY KEY (auction, agent));
CREATE TABLE descriptions (auction TEXT PRIMARY KEY, record BLOB);
"""


def open_database(folder: Path, contents: str) -> sqlite3.Connection:
    """The folder's first view that no other gateway has open.

    `contents` describes what goes in the tables. A file that was written under another description,
    or that is damaged, is replaced with an empty one.
    """
    stamp = crc32((_SCHEMA + contents).encode()) >> 1
    for number in count(1):
        path = folder / f"view-{number}.sqlite"
        try:
            return _open(path, stamp)
        except sqlite3.DatabaseError as error:
            if getattr(error, "sqlite_errorcode", None) != sqlite3.SQLITE_BUSY:
                for stale in folder.glob(f"{path.name}*"):
                    stale.unlink()
                return _open(path, stamp)
    raise AssertionError("unreachable")


def empty(database: sqlite3.Connection) -> None:
    for (table,) in database.execute(
        "SELECT name FROM sqlite_master WHERE type = 'table'"
    ).fetchall():
        database.execute(f"DELETE FROM {table}")
    database.commit()


def _open(path: Path, stamp: int) -> sqlite3.Connection:
    database = sqlite3.connect(path, timeout=0)
    try:
        database.executescript(
            "PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL; "
            "PRAGMA synchronous = NORMAL; BEGIN EXCLUSIVE; COMMIT"
        )
        (found,) = database.execute("PRAGMA user_version").fetchone()
        if not found:
            database.executescript(f"BEGIN; {_SCHEMA} PRAGMA user_version = {stamp}; COMMIT")
        elif found != stamp or database.execute("PRAGMA quick_check").fetchone() != ("ok",):
            raise sqlite3.DatabaseError(f"{path} is out of date or damaged")
    except BaseException:
        database.close()
        raise
    return database
