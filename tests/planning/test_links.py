"""A file's content sends GDAL neither to another file nor to a server. The server here is the test's own."""

import contextlib
import http.server
import json
import sqlite3
import subprocess
import sys
import threading
import zipfile
from pathlib import Path

import pytest
from pytest import approx
from towns import ROAD, metres, town

from evfw_jax import InputError

pytestmark = pytest.mark.usefixtures("here")


@pytest.fixture
def server(monkeypatch):
    class Recorder(http.server.BaseHTTPRequestHandler):
        def log_message(self, *_):
            own.requests.append(self.path)

    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.setenv(name, "127.0.0.1")
    monkeypatch.setenv("GDAL_HTTP_TIMEOUT", "2")
    with http.server.HTTPServer(("127.0.0.1", 0), Recorder) as own:
        own.requests, own.address = [], f"http://127.0.0.1:{own.server_port}/linked"
        threading.Thread(target=own.serve_forever, args=[0.01], daemon=True).start()
        yield own
        own.shutdown()


def virtual_layer(source):
    layer = f'<OGRVRTLayer name="other"><SrcDataSource>{source}</SrcDataSource></OGRVRTLayer>'
    return f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>"


@pytest.mark.parametrize("suffix", ["vrt", "gpkg", "shp", "xml", "geojson", "gml", "dgn", "mif", "csv", "zip"])
def test_a_virtual_layer_is_refused_under_any_name(here, suffix):
    ROAD.to_file("other.gpkg")
    Path(f"roads.{suffix}").write_text(text := virtual_layer(here / "other.gpkg"))
    if suffix == "zip":
        with zipfile.ZipFile("roads.zip", "w") as archive:
            archive.writestr("roads.shp", text)
    with pytest.raises(InputError, match="refers to other files or to a server"):
        town(f"roads.{suffix}")


def linked_crs(address):
    link = {"type": "link", "properties": {"href": address, "type": "proj4"}}
    Path("roads.geojson").write_text(json.dumps(json.loads(ROAD.to_crs(4326).to_json()) | {"crs": link}))
    return "roads.geojson"


def linked_schema(address):
    ROAD.to_crs(4326).to_file("roads.gml")
    Path("roads.xsd").unlink()
    request = f"{address}?SERVICE=WFS&amp;VERSION=1.0.0&amp;REQUEST=DescribeFeatureType&amp;TYPENAME=ogr:roads"
    text = Path("roads.gml").read_text().replace("roads.xsd", request)
    wfs = 'wfs:FeatureCollection xmlns:wfs="http://www.opengis.net/wfs"'
    Path("roads.gml").write_text(text.replace("<ogr:FeatureCollection", f"<{wfs}").replace("/ogr:Feat", "/wfs:Feat"))
    return "roads.gml"


def virtual_table(address):
    ROAD.to_crs(4326).to_file("roads.sqlite", driver="SQLite")
    with contextlib.closing(sqlite3.connect("roads.sqlite")) as database, database:
        database.execute("PRAGMA writable_schema = ON")
        statement = f"CREATE VIRTUAL TABLE other USING VirtualOGR('{address}')"
        database.execute("INSERT INTO sqlite_master VALUES ('table', 'other', 'other', 0, ?)", [statement])
        database.execute("INSERT INTO geometry_columns VALUES ('other', 'geometry', 2, 2, 4326, 'WKB')")
    return "roads.sqlite"


@pytest.mark.parametrize("linking", [linked_crs, linked_schema, virtual_table])
def test_a_file_is_read_without_what_it_links_to(server, linking):
    path = linking(server.address)
    assert metres(town(path, crs=4326), "street") == approx(1000)
    assert server.requests == []


@pytest.mark.parametrize("linking", [linked_crs, linked_schema])
def test_gdal_alone_would_follow_the_link(server, linking):
    """Apart, since GDAL holds the interpreter's lock while it waits for the server."""
    script = "import pyogrio, sys; pyogrio.read_info(sys.argv[1])"
    subprocess.run([sys.executable, "-c", script, linking(server.address)], capture_output=True, timeout=100)
    assert server.requests


def test_a_description_of_a_service_is_refused(server):
    texts = virtual_layer(server.address), f"<OGRWFSDataSource><URL>{server.address}</URL></OGRWFSDataSource>"
    for text in texts:
        Path("roads.xml").write_text(text)
        with pytest.raises(InputError, match="refers to other files or to a server"):
            town("roads.xml")
    with pytest.raises(InputError, match="cannot be read"):
        town(server.address)
    assert server.requests == []
