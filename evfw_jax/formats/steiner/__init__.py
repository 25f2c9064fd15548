"""The Steiner tree's files: STP is read and written, and .sstp is read."""

import re

from evfw_jax.formats.steiner import sstp, stp
from evfw_jax.formats.steiner.stp_writer import format_stp
from evfw_jax.model.instance import Instance

SUFFIXES = ("stp", "sstp", "gr")
HAS_NODES = True
format_instance = format_stp
_STP_TRACES = re.compile(r"33D32945|^\s*section\s", re.IGNORECASE | re.MULTILINE)


def recognises(text: str) -> bool:
    """Say whether a text is a Steiner file, even an STP file without a graph: its reader says what is missing."""
    return bool(stp.MARK.search(text) or sstp.MARK.search(text) or _STP_TRACES.search(text[:10_000]))


def parse_text(text: str, source: str, name: str, source_node: int | None = None) -> Instance:
    is_sstp = not stp.MARK.search(text) and sstp.MARK.search(text)
    return (sstp.parse_sstp if is_sstp else stp.parse_stp)(text, source, name, source_node)
