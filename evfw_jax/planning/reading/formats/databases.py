"""GeoPackages and other SQLite databases, made safe for GDAL to open."""

import contextlib
import re
import sqlite3
from pathlib import Path

from evfw_jax.errors import InputError
from evfw_jax.planning.reading.formats.staging import new_folder, place

_INDEX = re.compile(
    r"""(?i)CREATE\s+VIRTUAL\s+TABLE\s+("[^"]*"|'[^']*'|\w+)\s+USING\s+(rtree|fts|Virtual(SpatialIndex|Elementary|KNN))"""
)
_HAS_ODD_TYPE = """upper(geometry_type_name) IN ('CURVE', 'SURFACE', 'TIN', 'TRIANGLE', 'POLYHEDRALSURFACE')
    OR (upper(geometry_type_name) NOT GLOB '*POINT' AND upper(geometry_type_name) NOT GLOB '*LINESTRING'
        AND upper(geometry_type_name) NOT GLOB '*POLYGON' AND (z = 1 OR m = 1))"""


def staged_database(path: Path, source: str, scratch: Path) -> tuple[Path, bool]:
    """Put a database where GDAL may see it, and say whether it is a GeoPackage. It is copied only to be mended.

    A virtual table may name any file, so all go but indexes. pyogrio lists no layer if one declares an odd type.
    """
    try:
        with contextlib.closing(_connected(path)) as database:
            schema = database.execute("SELECT rowid, name, sql, rootpage FROM sqlite_master WHERE type = 'table'")
            tables = {name.lower(): (row, sql, page) for row, name, sql, page in schema}
            is_geopackage = "gpkg_contents" in tables
            suffix = ".gpkg" if is_geopackage else ".mbtiles" if path.suffix.lower() == ".mbtiles" else ".sqlite"
            target = new_folder(scratch) / f"map{suffix}"
            mendings = [
                f"DELETE FROM sqlite_master WHERE rowid = {row}"
                for row, sql, page in tables.values()
                if (not page or re.match(r"(?i)CREATE\s+VIRTUAL", sql)) and not _INDEX.match(sql)
            ]
            odd_types = f"SELECT 1 FROM gpkg_geometry_columns WHERE {_HAS_ODD_TYPE}"
            if "gpkg_geometry_columns" in tables and database.execute(odd_types).fetchall():
                plain = "geometry_type_name = 'GEOMETRY', z = 0, m = 0"
                mendings.insert(0, f"UPDATE gpkg_geometry_columns SET {plain} WHERE {_HAS_ODD_TYPE}")
            if not mendings:
                return place(path, target), is_geopackage
            with contextlib.closing(sqlite3.connect(target)) as copy:
                database.backup(copy)
                copy.executescript(";".join(["PRAGMA writable_schema = ON", *mendings]))
            return target, is_geopackage
    except sqlite3.Error as error:
        raise InputError(f"{source}: expected a GeoPackage or an SQLite database, found that {error}") from None


def _connected(path: Path) -> sqlite3.Connection:
    """Open it to read. Without a log beside it the file is all there is, and is read without leaving one there."""
    has_log = any(Path(f"{path.resolve()}-{kind}").exists() for kind in ("wal", "journal"))
    database = sqlite3.connect(f"{path.resolve().as_uri()}?{'mode=ro' if has_log else 'immutable=1'}", uri=True)
    database.text_factory = lambda data: data.decode(errors="replace")
    return database
