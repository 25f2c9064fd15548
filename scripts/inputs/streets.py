"""Write the folder streets/ of the benchmark data, from the two graphs in its networks/osm-graphs/.

python -m scripts.inputs.streets

An edge costs its metres today. The source is the node nearest the middle, and every other node has its own chance of
being a terminal. A town's three files differ only in the later prices.
"""

import sys

import networkx as nx
import numpy as np

import evfw_jax
from scripts.common.data import data_folder

SCENARIOS, MOST_CHANCE = 20, 0.5
MARKUPS = {"low": (1.1, 1.3), "high": (1.5, 3), "double": (2, 2)}

if (folder := data_folder() / "streets").exists():
    sys.exit(f"{folder} exists already, and stays as it is.")
folder.mkdir()
for town in ("Adliswil", "Liechtenstein"):
    graph = nx.convert_node_labels_to_integers(
        nx.read_graphml(data_folder() / f"networks/osm-graphs/{town}.graphml.gz")
    )
    arcs = sorted(graph.edges(data="length"), key=lambda arc: -float(arc[2]))
    metres = {(min(u, v), max(u, v)): max(round(float(length)), 1) for u, v, length in arcs if u != v}  # the shortest
    edges, now = sorted(metres), np.array([metres[edge] for edge in sorted(metres)])
    places = np.array([(float(node["x"]), float(node["y"])) for _, node in graph.nodes(data=True)])
    source, random = int(np.linalg.norm(places - places.mean(axis=0), axis=1).argmin()), np.random.default_rng(1)
    terminals = random.random((SCENARIOS, len(places))) < random.uniform(0, MOST_CHANCE, len(places))
    for name, markups in MARKUPS.items():
        later, name = np.round(now * random.uniform(*markups, (SCENARIOS, len(now))), 1), f"{town}-{name}-{SCENARIOS}s"
        coordinates = np.rint(places - places.min(axis=0))
        instance = evfw_jax.steiner_instance(
            edges, now, later, terminals, source=source, coordinates=coordinates, name=name
        )
        evfw_jax.write(
            instance, folder / f"{name}.stp.gz", "Streets (c) OpenStreetMap contributors, ODbL; random demand"
        )
