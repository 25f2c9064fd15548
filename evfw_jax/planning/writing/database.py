"""Replacing a SQLite file, such as a GeoPackage, that a GIS may have open.

SQLite keeps changes in a log beside the file, and replays that log into whatever file then has the name. So where there
is one, the new content goes in through SQLite itself, in one transaction.
"""

import contextlib
import os
import sqlite3

from evfw_jax.errors import InputError
from evfw_jax.files.names import PathLike
from evfw_jax.files.writing import write_file
from evfw_jax.planning.reading.formats.staging import scratch_folder

LOGS = ("-wal", "-shm", "-journal")
PATIENCE = 3  # seconds to wait for another program's transaction


def write_database(path: PathLike, content: bytes) -> None:
    """Replace a GeoPackage by this content, through SQLite if another program has it open."""
    target = os.path.realpath(path)
    logs = [target + suffix for suffix in LOGS if os.path.lexists(target + suffix)]
    try:
        if logs and os.path.isfile(target) and _is_database(target):
            _copy_into(target, content)
            return
        for log in filter(os.path.lexists, logs):  # of a database that is gone
            os.remove(log)
    except (sqlite3.Error, OSError) as error:
        raise InputError(
            f"{os.fspath(path)}: cannot be replaced while another program uses it ({error}); close it there, or choose"
            " another name"
        ) from None
    write_file(path, content)


def _is_database(path: str) -> bool:
    """Ask SQLite whether this is a database: to open and close it ourselves would drop this process's locks."""
    with contextlib.closing(sqlite3.connect(path, timeout=PATIENCE)) as database:
        try:
            database.execute("PRAGMA schema_version")
        except sqlite3.DatabaseError as error:
            if error.sqlite_errorcode not in (sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CORRUPT):
                raise
            return False
    return True


def _copy_into(path: str, content: bytes) -> None:
    def give_up_if_locked(status: int, *_: int) -> None:
        if status in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
            raise sqlite3.OperationalError("database is locked")

    with scratch_folder() as folder:
        (folder / "new").write_bytes(content)
        with (
            contextlib.closing(sqlite3.connect(folder / "new")) as new,
            contextlib.closing(sqlite3.connect(path, timeout=PATIENCE)) as old,
        ):
            new.backup(old, progress=give_up_if_locked)
            old.execute("PRAGMA wal_checkpoint(TRUNCATE)")  # so that a copy of the file alone holds the new plan too
