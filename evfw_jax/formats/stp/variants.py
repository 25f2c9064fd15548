"""Other problems that are written in STP's syntax, and must not be solved as Steiner trees or tours."""

import re

from evfw_jax.errors import InputError
from evfw_jax.files.lines import Line
from evfw_jax.files.names import quoted

# Each feature with the keys that carry it, and a pattern for the names of sections and longer keys.
_FEATURES: tuple[tuple[str, set[str], str], ...] = (
    ("directed instances (arcs)", {"a", "aa", "arcs", "sa"}, r"^(stochastic)?arc"),
    ("revenues and penalties, other than TP and SPR prizes,", {"tr"}, r"prize|profit|revenue|penalt"),
    ("node weights", {"nw"}, r"(node|vertex)-?(weight|cost)"),
    ("hop limits", {"hl"}, r"^hop|hops?$|hoplimit"),
    ("degree limits", {"md"}, r"degree"),
    ("terminals that must be leaves", {"tl"}, r"^lea(f|ves)"),
    ("budgets, capacities and delays", {"tb", "rb"}, r"budget|capacit|delay"),
    ("terminal groups", {"tg"}, r"^group"),
)
_STEINER_WORD = re.compile(
    "the|a|classic(al)?|standard|deterministic|stochastic|two|stage|undirected|weighted|minimum|minimal|rooted"
    "|steiner(tree)?|trees?|problems?|instance|in|on|graphs?|networks?|spg|s?stp|prizes?|collecting|with|r?pc(spg|stp?)"
    "|rectilinear|obstacle|avoiding"
)
_TOUR_WORD = re.compile(
    "the|a|classic(al)?|standard|deterministic|stochastic|two|stage|undirected|symmetric|euclidean|metric|with|recourse"
    "|travell?ing|sales(man|person)|problems?|instance|in|on|graphs?|s{0,2}tsp|tours?"
)
_SALESMAN = re.compile(r"^[^\S\n]*problem:?[^\S\n][^\n#;]*(salesman|salesperson|\bs{0,2}tsp\b|\btour\b)", re.I | re.M)


def declares_a_salesman(text: str) -> bool:
    """Look for such a Problem line at either end of a file. Elsewhere the reader refuses it."""
    return bool(_SALESMAN.search(text[:100_000]) or _SALESMAN.search(text[-100_000:]))


def _refuse_feature(line: Line, name: str, is_tour: bool) -> None:
    for feature, keys, pattern in _FEATURES:
        if name in keys or re.search(pattern, name):
            found = quoted(" ".join(line.words[:6]))
            expected = "a tour" if is_tour else "a Steiner tree"
            raise InputError(f"{line.place}: expected {expected}, found {found}; {feature} are not supported")


def refuse_other_section(opening: Line, section: str, is_tour: bool) -> None:
    """Raise `InputError` if this line opens a section of another problem."""
    if section != "stochasticprizes":
        _refuse_feature(opening, section, is_tour)


def refuse_other_problem(line: Line, section: str, is_tour: bool) -> None:
    """Raise `InputError` if a line of this section states a feature of another problem."""
    keyword = line.keyword.rstrip(":")
    if keyword in ("e", "t", "tf", "se", "st", "dd", "tp", "spr"):
        return
    if keyword == "problem":
        declared = " ".join(line.words[1:]).strip("\"'")
        if not all(map((_TOUR_WORD if is_tour else _STEINER_WORD).fullmatch, re.findall("[a-z]+", declared.lower()))):
            expected = "a Steiner tree problem, or a symmetric travelling salesman's"
            raise line.error(expected, f"that the file declares {quoted(declared)}")
    elif keyword in ("fixed", "offset") and not section.startswith("comment"):
        if line.number_at(1, "an offset") != 0:
            raise line.error("an instance that is not presolved", "a presolve offset, which is not supported")
    elif section in ("", "graph", "terminals") or section.startswith("stochastic"):
        if keyword in ("arcs", "obstacles") and line.words[1:] == ["0"]:
            return
        if section or any(word[0].isdigit() for word in line.words[1:2]):  # prose may stand between sections
            _refuse_feature(line, keyword, is_tour)
