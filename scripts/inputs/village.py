"""Write the invented village in instances/village. It lies in the open North Sea, so that nobody takes it for real."""

import csv
import json
from pathlib import Path

import numpy as np
import shapely
from pyproj import Transformer

FOLDER = Path(__file__).parents[2] / "instances" / "village"
# Each street's name, price for a metre, its households' usual chance, and its course in metres.
STREETS = [
    ("High Street", 900, 0.55, [(0, 0), (130, 20), (280, 10), (430, 40), (580, 30), (740, 70), (900, 60)]),
    ("Church Lane", 700, 0.45, [(130, 20), (150, 130), (230, 210), (380, 230), (450, 150), (430, 40)]),
    ("School Road", 700, 0.3, [(380, 230), (520, 290), (660, 250), (720, 170), (740, 70)]),
    ("Mill Way", 600, 0.15, [(280, 10), (300, -110), (420, -170), (560, -130), (580, 30)]),
    ("Orchard Close", 600, 0.6, [(230, 210), (170, 290), (60, 310)]),
    ("Brook End", 600, 0.08, [(560, -130), (700, -180), (850, -150)]),
    ("Farm Track", 400, 0.1, [(900, 60), (980, 170), (940, 290)]),
    ("Field Path", 400, 0, [(660, 250), (800, 320), (940, 290)]),
    ("Works Road", 600, 0, [(0, 0), (-70, -40), (-90, -120)]),
]
PLOT_METRES, SETBACK = 42, 17
TYPICAL_KW, FULL_LOAD_HOURS = 22, 1800

to_degrees = Transformer.from_crs("+proj=aeqd +lon_0=6 +lat_0=55 +datum=WGS84", "EPSG:4326", always_xy=True).transform
random, features, houses = np.random.default_rng(1), [], [["address", "lon", "lat", "chance", "kwh", "peak_kw"]]
for_usage = np.random.default_rng(2)
for name, price, chance, course in STREETS:
    line = {"type": "LineString", "coordinates": np.round([to_degrees(*point) for point in course], 6).tolist()}
    properties = {"name": name, "price": price, "built": name == "Works Road"}
    features.append(json.dumps({"type": "Feature", "properties": properties, "geometry": line}))
    sides = [shapely.LineString(course).offset_curve(side * SETBACK) for side in (1, -1)] if chance else []
    plots = [
        side.interpolate(at + random.normal(0, 5))
        for at in range(40, 900, PLOT_METRES)
        for side in sides
        if at < side.length - 25
    ]
    for number, plot in enumerate(plots, 1):
        place = np.round(to_degrees(*random.normal(plot.coords[0], 2)), 6)
        own_chance = f"{5 * max(round(20 * chance * random.uniform(0.6, 1.4)), 1)}%"
        peak = round(for_usage.lognormal(np.log(TYPICAL_KW), 0.6))
        houses.append([f"{number} {name}", *place, own_chance, FULL_LOAD_HOURS * peak, peak])

FOLDER.mkdir(exist_ok=True)
(FOLDER / "streets.geojson").write_text(
    '{"type": "FeatureCollection", "features": [\n' + ",\n".join(features) + "\n]}\n"
)
for name, rows in (
    ("houses", houses),
    ("plant", [["name", "lon", "lat"], ["Heating plant", *np.round(to_degrees(-90, -120), 6)]]),
):
    with (FOLDER / f"{name}.csv").open("w", newline="") as stream:
        csv.writer(stream, lineterminator="\n").writerows(rows)
