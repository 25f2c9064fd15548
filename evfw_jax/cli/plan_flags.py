"""The flags of `evfw plan`, in groups. Their names are also the keys of a study file."""

import argparse
import re
from typing import Any

from evfw_jax.cli.amount_flags import METRES, MONEY, PERCENT, SHARE, YEARS
from evfw_jax.model.terms import DEFAULT_TAIL
from evfw_jax.planning.options import DEFAULTS, FRESH, GAP, MOST_CHOICES, OUTPUTS, SCENARIOS, SNAP, USUAL

AMOUNT, SOME = "X|COLUMN", "FILE|COLUMN"
_SWITCH = argparse.BooleanOptionalAction


def add_plan_flags(parser: argparse.ArgumentParser) -> Any:
    """Add all but the flags that other commands have too. Returns the group for those."""
    parser._negative_number_matcher = re.compile(r"-\.?\d")  # so that -0.12,51.5 is a source and not a flag
    parser.usage = "%(prog)s STUDY.toml [flags]\n       %(prog)s STREETS --customers FILE --source FILE|X,Y [flags]"
    parser.epilog = (
        "A study file takes these names without their dashes, as in budget = 2e6, and flags override it. A flag with"
        " FILE|COLUMN that picks streets or customers also takes COLUMN=VALUE,VALUE, and may be given again."
    )
    formats = "a study file, or a GeoPackage, GeoJSON, Shapefile, GraphML or other map; FILE:LAYER picks a layer"
    parser.add_argument("streets", metavar="STUDY.toml|STREETS", help=formats)
    parser.add_argument("--without", action="append", metavar="KEY", help="leave this key of the study file out")
    for title, add in (
        ("the town", _town),
        ("who signs up", _demand),
        ("prices", _prices),
        ("revenue (with it, the plan may turn customers down)", _revenue),
        ("house connections", _connections),
        ("limits and risk", _terms),
        ("further questions", _questions),
        ("what is handed over", _outputs),
        ("reading the files", _drawing),
        ("the search", _search),
    ):
        add(group := parser.add_argument_group(title))
    return group


def _town(group: Any) -> None:
    group.add_argument(
        "--customers", metavar="FILE", help="points or polygons, or a CSV or Excel list with coordinates"
    )
    group.add_argument("--source", action="append", metavar="FILE|X,Y", help="may be given again")
    group.add_argument("--existing", metavar=SOME, help="pipes that are already there")
    group.add_argument("--id", dest="id_column", metavar="COLUMN", help="what names the customers")


def _demand(group: Any) -> None:
    group.add_argument("--chance", metavar=AMOUNT, help=f"0.4, 0,4 or 40%% (default: {DEFAULTS['chance']})")
    group.add_argument("--correlation", type=METRES, metavar="METRES", help="neighbours this near tend to decide alike")
    group.add_argument("--signed", action="append", metavar=SOME, help="customers who have signed up already")
    group.add_argument("--demand", metavar="TABLE", help="your own scenarios, in place of chances")


def _prices(group: Any) -> None:
    for name, meaning in (("price", "of a metre today"), ("later", "the factor on all prices for building later")):
        group.add_argument(f"--{name}", metavar=AMOUNT, help=f"{meaning} (default: {DEFAULTS[name]})")
    sites = "paid if a source is used; once for all, or once for each --source"
    group.add_argument("--source-cost", action="append", metavar=AMOUNT, help=sites)


def _revenue(group: Any) -> None:
    group.add_argument("--revenue", metavar=AMOUNT, help="what a connected customer is worth, in today's money")
    group.add_argument("--usage", metavar=AMOUNT, help="a customer's in a year; gives the line density")
    group.add_argument("--margin", metavar=AMOUNT, help="on a unit of usage, in place of --revenue")
    group.add_argument("--years", type=YEARS, metavar="N", help="for which the margin is earned")
    group.add_argument("--interest", metavar="RATE", help="a year: 0.05 or 5%%")
    group.add_argument("--must-serve", action="append", metavar=SOME, help="customers who cannot be turned down")


def _connections(group: Any) -> None:
    group.add_argument("--connection-price", metavar=AMOUNT, help="of a metre (default: that of its street)")
    group.add_argument("--connection-fee", metavar=AMOUNT, help="a fixed cost of each")
    group.add_argument("--to-wall", action=_SWITCH, help="end at a building's wall, and not at its middle")
    group.add_argument(
        "--max-connection", type=METRES, metavar="METRES", help="leave out customers who need a longer one"
    )
    choices = f"let each choose among this many nearby streets, up to {MOST_CHOICES} (default: 1)"
    group.add_argument("--connection-choices", type=int, metavar="N", help=choices)


def _terms(group: Any) -> None:
    for name, meaning in (
        ("closed", "streets that may not be dug"),
        ("no-tap", "streets to which no house may be connected"),
        ("build-now", "stretches that must be built now"),
    ):
        group.add_argument(f"--{name}", action="append", metavar=SOME, help=meaning)
    group.add_argument("--budget", type=MONEY, metavar="AMOUNT", help="the most that may be spent now")
    group.add_argument("--risk", type=SHARE, metavar="W", help="the weight of the worst outcomes, from 0 to 1")
    tail = f"the share of the probability that counts as worst (default: {DEFAULT_TAIL})"
    group.add_argument("--risk-tail", type=SHARE, metavar="SHARE", help=tail)


def _questions(group: Any) -> None:
    drawn = "price a plan drawn by hand, or an earlier one, beside ours; may be given again"
    group.add_argument("--compare", action="append", metavar="FILE", help=drawn)
    changes = "such as chance=0.3, price=+20%% or revenue=x0.8; alone, some usual ones; also finds the break-even"
    group.add_argument("--what-if", action="append", nargs="?", const=USUAL, metavar="CHANGE", help=changes)
    group.add_argument("--load", metavar=AMOUNT, help="a customer's peak load; gives each segment's")
    group.add_argument("--sizes", metavar="TABLE", help="a name and a capacity for each; they do not steer the route")


def _outputs(group: Any) -> None:
    outputs = f"a {', '.join(OUTPUTS)} file; may be given again"
    group.add_argument("-o", "--output", action="append", metavar="FILE", help=outputs)
    group.add_argument("--json", action="store_true", help="print JSON and not a summary")
    group.add_argument("--title", metavar="TEXT", help="of the report")
    group.add_argument("--currency", metavar="TEXT", help="such as EUR; it only labels the amounts")
    group.add_argument("--date", metavar="TEXT", help="of the report (default: today)")
    group.add_argument("--street-names", metavar="COLUMN", help="default: name or street")


def _drawing(group: Any) -> None:
    group.add_argument("--crs", help="for layers that name none, such as EPSG:25832")
    group.add_argument("--coordinates", metavar="X,Y", help="a list's columns of coordinates, or its column of WKT")
    group.add_argument("--encoding", metavar="NAME", help="of text that is not UTF-8, such as cp1250")
    group.add_argument(
        "--snap", type=METRES, metavar="METRES", help=f"join an end to a line this near (default: {SNAP})"
    )
    group.add_argument("--join-crossings", action=_SWITCH, help="also join lines that only cross")


def _search(group: Any) -> None:
    fitted, fresh = (f"default: {most}, fewer in a large town" for most in (SCENARIOS, FRESH))
    group.add_argument("--scenarios", type=int, metavar="N", help=f"to fit the plan to ({fitted})")
    group.add_argument("--fresh", type=int, metavar="N", help=f"scenarios to price it on ({fresh})")
    group.add_argument("--gap", type=PERCENT, metavar="PERCENT", help=f"to prove on the sample (default: {GAP})")
    group.add_argument("--seed", type=int, metavar="N", help="default: 1")
