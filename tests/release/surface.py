"""Describe the public interface of whichever evfw_jax is installed. Run at a release, this writes what its docs show:

python tests/release/surface.py > tests/samples/interface-COMMIT.json
"""

import inspect
import json
import re
from pathlib import Path

import evfw_jax
from evfw_jax.cli.parser import build_parser

ROOT = Path(__file__).parents[2]


def arguments(function):
    """Each one's name, whether it may be given by position, and its default."""
    return [
        [each.name, each.kind is each.POSITIONAL_OR_KEYWORD, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
        if each.kind is not each.VAR_KEYWORD
    ]


def public(thing):
    return [name for name in dir(thing) if not name.startswith("_")]


def surface():
    things = {name: getattr(evfw_jax, name) for name in evfw_jax.__all__ if "Error" not in name}
    for owner, kind in list(things.items()):
        things |= {f"{owner}.{name}": getattr(kind, name) for name in public(kind) if callable(getattr(kind, name))}
    village = (ROOT / "instances/village" / name for name in ("streets.geojson", "houses.csv", "plant.csv"))
    plan = evfw_jax.plan(*village, chance=1, cores=1)
    commands = build_parser()._subparsers._group_actions[0].choices
    names = {
        "evfw_jax": evfw_jax.__all__,
        **{
            type(thing).__name__: public(thing)
            for thing in (plan, plan.solution, plan.instance, plan.solution.history[0])
        },
        "Plan.figures": list(plan.figures),
        "Plan.comparison rows": list(plan.comparison.index),
        **{f"Plan.{name}": list(getattr(plan, name)) for name in ("network", "customers", "sources", "comparison")},
        **{
            f"evfw {name}": [
                f"{flag} {choice}".strip()
                for action in command._actions
                for flag in action.option_strings or [action.dest]
                for choice in action.choices or [""]
            ]
            for name, command in commands.items()
        },
    }
    return {"names": names, "arguments": {name: arguments(thing) for name, thing in things.items()}}


def documented(interface):
    """Keep the names that the user docs show as code."""
    pages = [ROOT / "README.md", *(page for page in ROOT.glob("docs/*.md") if page.name != "architecture.md")]
    code = re.findall(r"```.*?```|`[^`]+`", "\n".join(page.read_text() for page in pages), re.DOTALL)
    words = set(re.findall(r"[\w-]+", " ".join(code)))
    names = {
        owner: [name for name in own if owner.startswith(("evfw ", "Plan.")) or name in words]
        for owner, own in interface["names"].items()
    }
    arguments = {name: own for name, own in interface["arguments"].items() if name.split(".")[-1] in words}
    return {"names": names, "arguments": arguments}


if __name__ == "__main__":
    parts = [
        f"{json.dumps(part)}: {{\n"
        + ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        for part, entries in documented(surface()).items()
    ]
    print("{" + "\n},\n".join(parts) + "\n}}")
