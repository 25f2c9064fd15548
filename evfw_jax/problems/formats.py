"""Instance files: telling the formats apart by content, and choosing one to write."""

import os
import re
from pathlib import PurePath

from evfw_jax.model.errors import InputError
from evfw_jax.model.files import STANDARD_INPUT, PathLike, read_text, shown
from evfw_jax.model.instance import Instance
from evfw_jax.problems.steiner import sstp, stp


def instance_name(path: PathLike) -> str:
    if os.fspath(path) == STANDARD_INPUT:
        return "stdin"
    name = PurePath(path).name
    return re.sub(r"(?<=.)(\.(s?stp|gr|txt|json))?(\.gz)?$", "", name, count=1, flags=re.IGNORECASE)


def read(path: PathLike, problem: str | None = None) -> Instance:
    text = read_text(path)
    return (stp.parse_stp if stp.MARK.search(text) else sstp.parse_sstp)(text, shown(path), instance_name(path))
