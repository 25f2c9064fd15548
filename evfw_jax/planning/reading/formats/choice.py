"""Which reader a file or a folder gets, by its content. docs/planning-reference.md lists the formats."""

import dataclasses
import functools
import json
import re
from collections.abc import Callable
from pathlib import Path

from evfw_jax.errors import InputError
from evfw_jax.files import guard
from evfw_jax.files.reading import GZIP, OLD_OFFICE, ZIP, read_bytes, unpacked
from evfw_jax.formats.sheets import parse_cells
from evfw_jax.planning.reading.formats import drivers, geojson, tables, workbooks
from evfw_jax.planning.reading.formats.gdal import Dataset, layers_of
from evfw_jax.planning.reading.formats.hints import Hints
from evfw_jax.planning.reading.formats.parquet import parquet_layer
from evfw_jax.planning.reading.formats.staging import new_folder, opened_archive, plain_name
from evfw_jax.planning.reading.layer import Layer, Listing

_USUAL = "GeoPackage, GeoJSON, Shapefile, GraphML, CSV, Excel or another format of the manual"
CONVERT = "convert any other map first: ogr2ogr map.gpkg FILE"
_TABLES = (".csv", ".tsv", ".txt", ".psv", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_JSON = re.compile(r".*\.(\w*json[ls]?|geojsonseq)$")
_MAIN_FILE = {".dbf": ".shp", ".shx": ".shp", ".mid": ".mif"}
# What a folder or an archive is searched for. Each group counts only if those before it have nothing that fits.
_MEMBERS = (
    (".shp",),
    (".tab", ".mif"),
    (".gpkg", ".gdb", ".sqlite", ".geojson", ".fgb", ".parquet", ".geoparquet", ".gml", ".kml", ".graphml", ".dxf"),
    (".osm", ".pbf", ".gpx", ".geojsonl", ".geojsons", ".topojson", ".json", ".xml", *_TABLES[:2], *_TABLES[3:]),
)


def layers_in(path: Path, source: str, hints: Hints, scratch: Path) -> list[Listing]:
    """The layers of a file or a folder. They can be read for as long as the scratch folder lasts."""
    if path.is_dir():
        return _in_folder(path, source, hints, scratch, "*")
    path, head = _regular_file(path, source, scratch)
    if head.startswith(ZIP):
        return _in_archive(path, source, hints, scratch)
    if head.startswith(OLD_OFFICE):
        return _in_workbook(path, source, hints, scratch)
    if head.startswith(b"PAR1"):
        return [Listing(None, functools.partial(parquet_layer, path, source, hints, scratch))]
    if b"<graphml" not in head and (driver := drivers.driver_for(head, path.suffix.lower())):
        drivers.refuse_links(head, source)
        return _through_gdal(path, driver, source, hints, scratch)
    return _in_text(path, source, hints, scratch)


def _regular_file(path: Path, source: str, scratch: Path) -> tuple[Path, bytes]:
    """The file to read, and its head. A pipe or a gzipped file is stored first, and a companion leads to its map."""
    if main := _MAIN_FILE.get(path.suffix.lower()):
        path = next((each for each in map(path.with_suffix, (main, main.upper())) if each.exists()), path)
    if path.is_file():
        guard.reads(path)
        try:
            with path.open("rb") as stream:
                head = stream.read(drivers.HEAD)
        except OSError as error:
            raise InputError(f"{source}: cannot be read: {error.strerror or error}") from None
        if not head.startswith(GZIP):
            return path, head
    data = read_bytes(source if path == Path(source) and source != "-" else path.absolute())
    data = unpacked(data, source) if data.startswith(GZIP) else data
    stored = new_folder(scratch) / plain_name(re.sub(r"(?i)(?<=.)\.gz$", "", path.name))
    stored.write_bytes(data)
    return stored, data[: drivers.HEAD]


def _through_gdal(path: Path, driver: drivers.Driver, source: str, hints: Hints, scratch: Path) -> list[Listing]:
    staged, driver = drivers.staged(path, driver, source, scratch)
    listings = layers_of(
        Dataset(f"{driver.prefix}{staged}", source, hints, staged if driver is drivers.SHAPEFILE else None)
    )
    if driver in (drivers.OSM, drivers.OSM_BINARY):  # streets are among its lines, and buildings among its polygons
        return [listing._replace(rank=int(listing.name not in ("lines", "multipolygons"))) for listing in listings]
    return [
        listing._replace(name=path.stem) if listing.name == staged.stem != "map" else listing for listing in listings
    ]


def _in_text(path: Path, source: str, hints: Hints, scratch: Path) -> list[Listing]:
    data, is_table = read_bytes(path.absolute()), path.suffix.lower() in _TABLES
    try:
        text, notes = hints.text_in(data, source)
    except InputError:
        if is_table:
            raise
        raise InputError(f"{source}: expected {_USUAL}, found none of them; {CONVERT}") from None
    start = text[: drivers.HEAD].lstrip().lstrip("\x1e")

    def noted(layer: Layer) -> Layer:
        return dataclasses.replace(layer, notes=notes + layer.notes)

    if start.startswith("<") and "<graphml" in start:
        from evfw_jax.planning.reading.formats.graphs import parse_graphml

        declares_encoding = notes and re.match(r"<\?xml[^>]*encoding=.(?!utf)", start, re.IGNORECASE)
        if declares_encoding:
            return [Listing(None, lambda: parse_graphml(data.lstrip(), source))]
        return [Listing(None, lambda: noted(parse_graphml(text.lstrip(), source)))]
    if start.startswith("<"):
        drivers.refuse_links(start.encode(), source)
        raise InputError(f"{source}: expected {_USUAL}, found XML of another kind; {CONVERT}")
    if start.startswith("{") or _JSON.match(path.name.lower()):
        documents = geojson.documents_in(text, source)
        if prefix := geojson.other_dialect(documents[0]):
            staged = new_folder(scratch) / f"{plain_name(path.stem)}.json"
            staged.write_text(json.dumps(documents[0]))
            return layers_of(Dataset(f"{prefix}{staged}", source, hints))
        return [Listing(None, lambda: noted(geojson.geojson_layer(documents, source)))]
    wanted = tables.wanted_columns(hints)
    try:
        sheet = parse_cells(text, source, functools.partial(tables.has_coordinates, hints=hints), wanted)
    except InputError as error:
        if is_table:
            raise
        cause = str(error).removeprefix(source).lstrip(",: ")
        raise InputError(
            f"{source}: expected {_USUAL}, found text that is no list of places ({cause}); {CONVERT}"
        ) from None
    return [Listing(None, lambda: noted(tables.table_layer(sheet, source, hints, scratch)))]


def _in_workbook(path: Path, source: str, hints: Hints, scratch: Path) -> list[Listing]:
    is_header, wanted = functools.partial(tables.has_coordinates, hints=hints), tables.wanted_columns(hints)
    sheets = workbooks.sheets_in(read_bytes(path.absolute()), source, is_header, wanted)
    return [
        Listing(name, functools.partial(tables.table_layer, sheet, source, hints, scratch))
        for name, sheet in sheets.items()
    ]


def _in_archive(path: Path, source: str, hints: Hints, scratch: Path) -> list[Listing]:
    with opened_archive(path, source) as archive:
        names = set(archive.namelist())
        if names & {"xl/workbook.xml", "xl/workbook.bin"} or {"mimetype", "content.xml"} <= names:
            return _in_workbook(path, source, hints, scratch)
        folder = new_folder(scratch)
        archive.extractall(folder)
    files = [member for member in folder.rglob("*") if member.is_file()]
    if len(files) == 1 and not files[0].name.lower().endswith((".zip", ".gz", ".kmz", ".shz")):
        listings = layers_in(files[0], source, hints, scratch)
        return [listing._replace(name=listing.name or files[0].stem) for listing in listings]
    return _in_folder(folder, source, hints, scratch, "**/*")


def _in_folder(folder: Path, source: str, hints: Hints, scratch: Path, pattern: str) -> list[Listing]:
    """List a folder's layers. A member that cannot be read matters only if no other can."""
    if address := drivers.staged_folder(folder, scratch):
        return layers_of(Dataset(address, source, hints))
    listings, failures = [], []
    for member in sorted(folder.glob(pattern)):
        rank = next((rank for rank, suffixes in enumerate(_MEMBERS) if member.suffix.lower() in suffixes), None)
        inner = member.relative_to(folder)
        if rank is None or inner.parts[0] == "__MACOSX" or member.name.startswith((".", "~$")):
            continue
        if not (member.is_file() or (member.is_dir() and member.suffix.lower() == ".gdb")):
            continue
        try:
            with guard.guarding() as opened:  # a member is an input only if a layer of it is read
                found = layers_in(member, f"{source}/{inner.as_posix()}", hints, scratch)
        except InputError as error:
            failures.append((rank, error))
            continue
        for listing in found:
            own = [] if listing.name in (None, member.stem) else [listing.name]
            name = "/".join([inner.with_suffix("").as_posix(), *own])
            listings.append(Listing(name, _as_input(listing, opened), listing.shape, 2 * rank + listing.rank))
    if failures and not listings:
        raise min(failures, key=lambda failure: failure[0])[1]
    return listings


def _as_input(listing: Listing, opened: set[guard.Identity]) -> Callable[[], Layer]:
    """Make the call that reads a member's layer, and tells the guard of the files that were `opened` to list it."""

    def read() -> Layer:
        guard.count_as_read(opened)
        return listing.read()

    return read
