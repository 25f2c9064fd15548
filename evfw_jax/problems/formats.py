"""Instance files: telling the formats apart by content, and choosing one to write."""

import os
import re
from pathlib import PurePath

from evfw_jax.model.errors import InputError
from evfw_jax.model.files import STANDARD_INPUT, PathLike, quoted, read_text, shown, write_file
from evfw_jax.model.instance import Instance
from evfw_jax.model.limits import MAX_FILE_BYTES
from evfw_jax.model.params import PROBLEMS
from evfw_jax.problems.document import Document, format_instance, plain_numbers
from evfw_jax.problems.facility_location import formats as facility_location
from evfw_jax.problems.facility_location.problem import FacilityLocationProblem, link_costs
from evfw_jax.problems.set_cover import formats as set_cover
from evfw_jax.problems.set_cover.problem import SetCoverProblem
from evfw_jax.problems.steiner import sstp, stp
from evfw_jax.problems.steiner.problem import SteinerProblem
from evfw_jax.problems.steiner.stp_writer import format_stp
from evfw_jax.problems.text import Line, lines

_FORMATS = {"set-cover": set_cover, "facility-location": facility_location}


def instance_name(path: PathLike) -> str:
    if os.fspath(path) == STANDARD_INPUT:
        return "stdin"
    return re.sub(r"(?<=.)(\.(s?stp|gr|txt|json))?(\.gz)?$", "", PurePath(path).name, count=1, flags=re.IGNORECASE)


def read(path: PathLike, problem: str | None = None) -> Instance:
    """Read an instance, plain or gzipped; "-" is standard input. Only OR-Library files need `problem`."""
    return parse_instance(read_text(path), shown(path), instance_name(path), problem)


def parse_instance(text: str, source: str, name: str, problem: str | None = None) -> Instance:
    if problem not in (None, *PROBLEMS):
        raise InputError(f"problem: expected one of {', '.join(PROBLEMS)}, found {problem!r}")

    def expect(found: str) -> None:
        if problem not in (None, found):
            raise InputError(f"{source}: expected a {problem} instance, found a {found} one")

    if re.match(r"\s*\{", text) or re.search(r'"format":\s*"evfw-instance"', text[:1000]):
        document = Document(text, source)
        if document.problem not in _FORMATS:
            raise InputError(f"{source}: problem: expected {' or '.join(_FORMATS)}, found {quoted(document.problem)}")
        expect(document.problem)
        instance: Instance = _FORMATS[document.problem].from_document(document, name)
        return instance
    for mark, parse in ((stp.MARK, stp.parse_stp), (sstp.MARK, sstp.parse_sstp)):
        if mark.search(text):
            expect("steiner")
            return parse(text, source, name)
    if problem in _FORMATS:
        instance = _FORMATS[problem].parse_orlib(text, source, name)
        return instance
    first = next(lines(text, source), None)
    if first is None:
        raise Line(source, 1, []).error("an instance", "an empty file")
    if re.search(r"33D32945|^\s*section\s", text[:10_000], re.IGNORECASE | re.MULTILINE):
        return stp.parse_stp(text, source, name)  # it says what is missing
    raise first.error(
        "an STP, .sstp or evfw-instance file (for OR-Library, add --problem set-cover or facility-location)"
    )


def write(instance: Instance, path: PathLike, comment: str = "") -> None:
    """Write a Steiner instance as DIMACS's STP and the others as JSON, gzipped if the name ends in .gz."""
    text = instance_text(instance, comment)
    if len(text) > MAX_FILE_BYTES:
        raise InputError(f"{os.fspath(path)}: would be over {MAX_FILE_BYTES >> 20} MiB, which cannot be read back")
    write_file(path, text)


def instance_text(instance: Instance, comment: str = "") -> str:
    problem = instance.problem
    if isinstance(problem, SteinerProblem):
        return format_stp(instance, problem, comment)
    if isinstance(problem, SetCoverProblem):
        return format_instance(instance, set_cover.to_fields(problem), problem.demand, problem.sets, comment)
    if isinstance(problem, FacilityLocationProblem):
        links = [plain_numbers(row) for row in link_costs(instance, problem.facilities)]
        fields = {"facilities": problem.facilities, "link_cost": links}
        return format_instance(instance, fields, problem.demand, problem.facilities, comment)
    raise InputError(
        f"instance: expected one of {', '.join(PROBLEMS)}, found {problem.name!r}, which has no file format"
    )
