"""Which of GDAL's drivers reads a file, and what we keep from it.

Left to itself, GDAL picks a driver by content, and some of its formats only name another file or a server. So we tell
the format here. A driver is named to GDAL where it has a prefix, and no other file may bear the mark of such a format.
"""

import re
from pathlib import Path
from typing import NamedTuple

from evfw_jax.errors import InputError
from evfw_jax.planning.reading.formats.databases import staged_database
from evfw_jax.planning.reading.formats.staging import new_folder, place, plain_name

HEAD = 2**16  # bytes in which a format shows


class Driver(NamedTuple):
    suffix: str
    mark: bytes | None = None
    """A pattern at the start of its files. Without one, the suffix tells them."""
    companions: str = ""
    """The suffixes of the files of the same name that belong to it."""
    prefix: str = ""
    links: bytes | None = None
    """A pattern by which its text would name other files."""


def _xml(root: str) -> bytes:
    prolog = rb"(?s)(?:\xef\xbb\xbf)?\s*+(?:<\?.*?\?>\s*|<!--.*?-->\s*|<!DOCTYPE[^>]*>\s*)*+"
    return prolog + rb"<(?:[\w.-]+:)?" + root.encode()


GEOPACKAGE = Driver(".gpkg", b"SQLite format 3\0", prefix="GPKG:")
SQLITE = Driver(".sqlite", prefix="SQLite:")
TILE_DATABASE = Driver(".mbtiles")
SHAPEFILE = Driver(".shp", b"\0\0\x27\x0a", ".shx .dbf .prj .cpg")
MAPINFO = Driver(
    ".tab", rb"(?i)\s*!table", ".dat .map .id .ind .dbf", links=rb'open\s+table|create\s+view|seamless"\s*=\s*"t'
)
MAPINFO_TEXT = Driver(".mif", companions=".mid")
OSM = Driver(".osm", _xml(r"osm\b"))
OSM_BINARY = Driver(".pbf", rb"(?s).{0,16}OSMHeader")
_NOT_GML = r"(?!([\w.-]+:)?(JCSDataFile|mapml|rss|feed|RDF|bagStand)\b)"  # these embed it, and have other drivers
GML = Driver(".gml", _xml(_NOT_GML + r".*?opengis\.net/gml"), ".xsd .gfs")
TILE = Driver(".mvt", prefix="MVT:")
DRIVERS = (
    GEOPACKAGE,
    SHAPEFILE,
    MAPINFO,
    MAPINFO_TEXT,
    OSM,
    OSM_BINARY,
    Driver(".fgb", b"fgb\3fgb"),
    Driver(".kml", _xml(r"(kml|Document|Folder)\b")),
    Driver(".gpx", _xml(r"gpx\b")),
    GML,
    Driver(".dxf", rb"(\xef\xbb\xbf)?(AutoCAD Binary DXF|(\s*999\r?\n.*\n)*\s*0\r?\nSECTION)"),
    Driver(".dgn"),
    Driver(".pmtiles", b"PMTiles"),
    TILE,
)
_ONLY_POINTS_ELSEWHERE = re.compile(
    rb"<OGR(VRT|WFS)DataSource|WFS_Capabilities|gdal_streamed_alg|(PDS|ODL)_VERSION_ID|://pds\.nasa\.gov"
    rb"|<!ENTITY[^>]*\b(SYSTEM|PUBLIC)\b|^\W*(loadGeoJSON|jsonp)\(",
    re.IGNORECASE,
)
_INCLUDES = re.compile(rb"(?i)<(\w+:)?include\b|<!ENTITY")


def refusal_of_links(source: str) -> InputError:
    """Make the error for a file that only points to data."""
    return InputError(
        f"{source}: expected a file that holds its own data, found one that refers to other files or to a server;"
        " name the data's own file, or export the layer as a GeoPackage"
    )


def refuse_links(head: bytes, source: str) -> None:
    """Refuse a file that links to other data. GDAL reads its head as text, and so not past a NUL."""
    if _ONLY_POINTS_ELSEWHERE.search(head.partition(b"\0")[0]):
        raise refusal_of_links(source)


def driver_for(head: bytes, suffix: str) -> Driver | None:
    """Choose the driver for a file with these first bytes and this suffix, if we use one."""
    by_mark = (driver for driver in DRIVERS if driver.mark and re.match(driver.mark, head))
    by_suffix = (driver for driver in DRIVERS if not driver.mark and driver.suffix == suffix)
    is_markup = head.lstrip(b"\xef\xbb\xbf \t\r\n\x1e").startswith((b"<", b"{"))
    return next(by_mark, None) or (None if is_markup else next(by_suffix, TILE if suffix == ".pbf" else None))


def staged(path: Path, driver: Driver, source: str, scratch: Path) -> tuple[Path, Driver]:
    """Put a file and its companions where GDAL may see them. The driver of a database is only known then."""
    if driver is GEOPACKAGE:
        database, is_geopackage = staged_database(path, source, scratch)
        return database, GEOPACKAGE if is_geopackage else TILE_DATABASE if database.suffix == ".mbtiles" else SQLITE
    folder, stem, suffixes = new_folder(scratch), plain_name(path.stem), driver.companions.split()
    if driver is TILE and all(part.isdigit() for part in path.absolute().parts[-3:-1]):
        folder = folder.joinpath(*path.absolute().parts[-3:-1])  # its folders' names say where a tile lies
    main = place(path, folder / f"{stem}{driver.suffix}")
    for other in sorted(path.parent.iterdir(), key=lambda other: other.stem != path.stem) if suffixes else ():
        is_companion = other.suffix.lower() in suffixes and other.stem.lower() == path.stem.lower() and other.is_file()
        if is_companion and not (driver is GML and _INCLUDES.search(other.read_bytes())):
            place(other, folder / f"{stem}{other.suffix.lower()}")
    if driver.links and re.search(driver.links, main.read_bytes(), re.IGNORECASE):
        raise refusal_of_links(source)
    return main, driver


def staged_folder(path: Path, scratch: Path) -> str | None:
    """Give the name by which GDAL opens a folder that is one map: a File Geodatabase, or tiles."""
    suffixes, folder = {member.suffix.lower() for member in path.iterdir()}, new_folder(scratch)
    if ".gdbtable" in suffixes:
        target, prefix, members = folder / "map.gdb", "", list(path.glob("a*.gdb*"))
    elif path.absolute().name.isdigit() and (members := [*path.glob("*/*.pbf"), *path.glob("*/*.mvt")]):
        target, prefix = folder / path.absolute().name, TILE.prefix
        for metadata in path.absolute().parent.glob("metadata.json"):
            place(metadata, folder / metadata.name)
    else:
        return None
    for member in members:
        place(member, target / member.relative_to(path))
    return f"{prefix}{target}"
