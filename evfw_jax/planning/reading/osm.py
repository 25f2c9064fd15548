"""What OpenStreetMap's tags say about a layer, whether they are its columns or packed into one."""

import re
from typing import Any

import numpy as np
from jaxtyping import Bool

from evfw_jax.errors import InputError
from evfw_jax.planning.reading.layer import Layer, counted
from evfw_jax.planning.reading.values import text_of

Rows = Bool[np.ndarray, " row"]
_HIGHWAY = re.compile(
    "motorway|trunk|primary|secondary|tertiary|unclassified|residential|living_street|service|pedestrian|track|road"
    "|footway|cycleway|bridleway|path|steps"
)
_OTHER_THINGS = "waterway barrier railway aerialway power man_made natural boundary building landuse leisure route"
_IDS = "osm_id", "@id", "full_id", "osmid"
_OFF_THE_GROUND = re.compile(
    r"\b(yes|y|true|t|1|ja|culvert|flooded|avalanche_protector|viaduct|aqueduct|cantilever|movable|trestle)\b"
)
_NO = ("", "no", "none", "nan", "null", "false")


def tag(layer: Layer, key: str) -> list[str]:
    """Each row's value in lower case, or nothing. GDAL packs rare tags into other_tags, and Overpass all into tags."""
    packed = re.compile(rf"""["']{re.escape(key)}["']\s*(?:=>|:)\s*["']([^"']*)""")

    def unpacked(value: Any) -> str:
        return found[1] if (found := packed.search(text_of(value))) else ""

    values = [""] * len(layer.frame)
    for name, read in ((key, text_of), ("other_tags", unpacked), ("tags", unpacked)):
        if (column := layer.find_column(name)) is not None:
            values = [old or read(new).strip().lower() for old, new in zip(values, layer.frame[column], strict=True)]
    return ["" if value in _NO else value for value in values]


def _has(layer: Layer, *keys: str) -> Rows:
    return np.any([[bool(value) for value in tag(layer, key)] for key in keys], axis=0)


def only_streets(layer: Layer, kept: Rows, notes: list[str]) -> Rows:
    """Which lines are streets, or are to be `kept` anyway. An untagged line that a planner has added is one."""
    highways = tag(layer, "highway")
    is_highway = np.array(list(map(bool, highways)))
    if layer.is_raw_osm:
        is_other = ~is_highway & ~kept
    elif any(map(_HIGHWAY.search, highways)):
        is_other = ~is_highway & ~kept & _has(layer, *_OTHER_THINGS.split(), *_IDS)
    else:
        return np.ones(len(kept), bool)
    if is_other.all():
        raise InputError(f"{layer.name}: expected streets, found no line with OpenStreetMap's tag highway")
    if is_other.any():
        notes.append(
            f"{layer.name}: left out {counted(int(is_other.sum()), 'feature')} without OpenStreetMap's tag highway,"
            f" such as waterways and fences; the first is {layer.place(int(is_other.argmax())).rpartition(', ')[2]}"
        )
    return ~is_other


def only_buildings(layer: Layer, notes: list[str]) -> Layer:
    """Leave out the fields, woods and traffic lights of a whole extract."""
    if not layer.is_raw_osm:
        return layer
    is_building = _has(layer, "building", "addr:housenumber")
    if not is_building.any():
        notes.append(f"{layer.name}: no feature is a building or has a house number, so all of them are customers")
    elif not is_building.all():
        notes.append(
            f"{layer.name}: left out {counted(int((~is_building).sum()), 'feature')} without OpenStreetMap's tag"
            " building or a house number"
        )
        return layer.with_rows(is_building)
    return layer


def tunnels_and_bridges(layer: Layer) -> Rows:
    """Mark what is not at ground level. A passage is, and so is a street that OSMnx has merged with a bridge."""
    tags = (tag(layer, key) for key in ("tunnel", "bridge"))
    is_tunnel, is_bridge = (np.array([bool(_OFF_THE_GROUND.search(value)) for value in values]) for values in tags)
    is_merged = np.array([value.startswith("[") for value in tag(layer, "osmid")])
    return is_tunnel | (is_bridge & ~is_merged) | (np.array(tag(layer, "location")) == "underground")
