"""A private copy of a COLMAP database, since pycolmap writes to any that it opens."""

import os
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from .._checks import file_name
from .._core import InputError

AnyPath = os.PathLike[str] | str | bytes

_UNUSED = ("descriptors", "matches")  # They are most of a database, and no mapper reads them.
_PATIENCE_SECONDS = 1


def to_path(path: AnyPath) -> Path:
    return Path(file_name("a path", path))


def _copy(source: Path, copy: sqlite3.Connection) -> None:
    uri, has_log = source.resolve().as_uri(), Path(f"{source.resolve()}-wal").exists()
    with source.open("rb") as file:
        uses_log = file.read(19)[18:] == b"\2"
    # Even a reader leaves files beside a database with a write-ahead log, unless it is told that nobody writes.
    copy.execute("ATTACH ? AS source", [uri + ("?immutable=1" if uses_log and not has_log else "?mode=ro")])
    copy.execute("BEGIN")
    tables = copy.execute(
        "SELECT name, sql FROM source.sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite%'"
    ).fetchall()
    if has_log and os.access(source, os.W_OK):  # Readers pass a writer there, and would map half of its work.
        with closing(sqlite3.connect(source, _PATIENCE_SECONDS)) as probe:
            probe.execute("BEGIN IMMEDIATE")
    for name, definition in tables:
        copy.execute(definition)
        if name not in _UNUSED:
            quoted = name.replace('"', '""')
            copy.execute(f'INSERT INTO main."{quoted}" SELECT * FROM source."{quoted}"')
    copy.execute(f"PRAGMA main.user_version = {copy.execute('PRAGMA source.user_version').fetchone()[0]:d}")
    copy.execute("COMMIT")
    for table, content in (("images", "images"), ("two_view_geometries", "verified matches")):
        if table not in dict(tables) or not copy.execute(f"SELECT 1 FROM main.{table}").fetchone():
            raise InputError(f"{source}: the database has no {content}; extract and match features first")


@contextmanager
def private_database(path: AnyPath) -> Iterator[Path]:
    """It lies alone in a temporary folder. Raises InputError if there is nothing to map."""
    source = to_path(path)
    if not source.is_file():
        raise InputError(f"{source}: there is no such database")
    with tempfile.TemporaryDirectory() as folder:
        target = Path(folder) / "database.db"
        try:
            with closing(sqlite3.connect(target.as_uri(), _PATIENCE_SECONDS, isolation_level=None, uri=True)) as copy:
                copy.execute("PRAGMA synchronous = OFF")
                _copy(source, copy)
        except (sqlite3.Error, OSError) as error:
            raise InputError(f"{source}: cannot read the database: {error}") from None
        yield target


def check_folders(image_path: AnyPath, output_path: AnyPath) -> None:
    """Makes the output's, so that a fault shows before the work and not after it."""
    if not to_path(image_path).is_dir():
        raise InputError(f"{to_path(image_path)}: there is no such folder of images")
    try:
        to_path(output_path).mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=to_path(output_path)).close()
    except OSError as error:
        raise InputError(f"{to_path(output_path)}: cannot write there: {error.strerror}") from None
