"""The certificate file: a zip archive of a JSON header and NumPy arrays. All is numbered from 1.

docs/certificate.md describes it. Here only the types are checked; `verify` holds the arrays against the instance.
"""

import io
import tokenize
import zipfile
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Bool, Float, Int

from evfw_jax.errors import InputError, located
from evfw_jax.files.names import PathLike, quoted, shown
from evfw_jax.files.reading import read_bytes
from evfw_jax.files.writing import write_file
from evfw_jax.formats.json_text import format_document, parse_document, typed
from evfw_jax.limits import LIMITS, MAX_ARCHIVE_BYTES
from evfw_jax.model.certificate import Alone, CertificateData, Division, Leaf, Together
from evfw_jax.model.multipliers import COLUMNS, Multipliers, Table
from evfw_jax.model.objective import Fixed
from evfw_jax.model.terms import Terms

FORMAT, VERSION = "evfw-certificate", 1
HEADER = "header.json"
_DAMAGE = zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, SyntaxError, tokenize.TokenError, ValueError


@dataclass(frozen=True, eq=False, kw_only=True)
class Certificate(CertificateData):
    """The proof of a lower bound: multipliers, and the tree of branches if there is one. `verify` works it out."""

    def save(self, path: PathLike) -> None:
        """Write the certificate to the file at `path`, for which .npz is a fitting suffix."""
        write_file(path, format_certificate(self))

    @staticmethod
    def load(path: PathLike) -> "Certificate":
        """Read the certificate in the file at `path`. Raises `InputError` if that is damaged or is none."""
        return parse_certificate(read_bytes(path, MAX_ARCHIVE_BYTES), shown(path))


def format_certificate(certificate: CertificateData) -> bytes:
    """Give the bytes of a certificate's file."""
    numbers = {certificate.root: 1}

    def listed(leaves: tuple[Leaf, ...]) -> list[dict[str, Any]]:
        return [
            {
                "fixed": _signed(leaf.fixed),
                "multipliers": leaf.multipliers and numbers.setdefault(leaf.multipliers, len(numbers) + 1),
            }
            | ({"unless": _signed(leaf.unless)} if leaf.unless else {})
            | ({"solved": [_claim(part) for part in leaf.solved]} if leaf.solved else {})
            for leaf in leaves
        ]

    division = certificate.division
    header = {
        "format": FORMAT,
        "version": VERSION,
        "instance": certificate.instance,
        "fingerprint": certificate.fingerprint,
        "resources": len(certificate.contracted),
        **{key: _numbers(value) if np.ndim(value) else value for key, value in certificate.terms.given().items()},
        "contracted": _numbers(certificate.contracted),
        **({"deleted": _numbers(certificate.deleted)} if certificate.deleted.any() else {}),
        "unit": certificate.unit,
        "leaves": listed(certificate.leaves),
        "district_of_node": division and (division.of_node + 1).tolist(),
        "districts": division and [listed(tree) for tree in division.trees],
    }
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:

        def add(name: str, data: bytes) -> None:
            # Multipliers are noise in their low bits, so a higher level would take long and gain little.
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED, compresslevel=1)

        add(HEADER, format_document(header).encode())
        for multipliers, number in numbers.items():
            for name, array in _arrays(multipliers).items():
                np.save(data := io.BytesIO(), array)
                add(f"{number}/{name}.npy", data.getvalue())
    return content.getvalue()


def _signed(choices: Fixed) -> list[int]:
    return [resource + 1 if is_bought else -resource - 1 for resource, is_bought in choices]


def _claim(part: Alone | Together) -> dict[str, Any]:
    claim = part._asdict()
    if isinstance(part, Alone):
        claim |= {"scenarios": [scenario + 1 for scenario in part.scenarios], "values": list(part.values)}
    return claim


def _numbers(mask: Bool[np.ndarray, " n"]) -> list[int]:
    return (np.flatnonzero(mask) + 1).tolist()


def _arrays(multipliers: Multipliers) -> dict[str, np.ndarray]:
    arrays = {"scale": multipliers.scale}
    if multipliers.tail_shares is not None:
        arrays["tail_shares"] = multipliers.tail_shares
    for name, table in multipliers.tables.items():
        whole = {"scenario": table.scenario + 1, "lengths": np.diff(table.starts), "columns": table.columns + 1}
        for part, values in whole.items():
            arrays[f"{name}/{part}"] = values.astype(np.min_scalar_type(values.max(initial=0)))
        arrays[f"{name}/values"] = table.values
    return arrays


def parse_certificate(data: bytes, source: str) -> Certificate:
    """Read the bytes of a certificate's file. `source` names it in errors."""
    text, arrays = _unpacked(data, source)
    header = parse_document(text, source, FORMAT, VERSION)
    with located(source):
        return _Reader(header, arrays).certificate()


def _unpacked(data: bytes, source: str) -> tuple[str, dict[str, np.ndarray]]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_ARCHIVE_BYTES:
                raise ValueError(f"it unpacks to more than {MAX_ARCHIVE_BYTES >> 30} GiB")
            if HEADER not in archive.namelist():
                raise ValueError(f"it has no {HEADER}")
            names = [name for name in archive.namelist() if name.endswith(".npy")]
            arrays = {name[:-4]: np.lib.format.read_array(io.BytesIO(archive.read(name))) for name in names}
            return archive.read(HEADER).decode(), arrays
    except (*_DAMAGE, MemoryError) as error:
        raise InputError(f"{source}: expected an {FORMAT} file, found a damaged or other one ({error})") from None


class _Reader:
    def __init__(self, header: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
        self._header = header
        self._arrays = arrays
        self._resources = self._within(header.get("resources"), "resources", 0, LIMITS["resource"])
        self._read: dict[int, Multipliers] = {}

    def certificate(self) -> Certificate:
        header = self._header
        budget, risk, tail, unit = (self._optional(key, float) for key in ("budget", "risk", "risk_tail", "unit"))
        buy_now, not_now = (self._mask(key) if header.get(key) else None for key in ("buy_now", "not_now"))
        division = None
        if trees := self._optional("districts", list):
            listed = typed(header.get("district_of_node"), list, "district_of_node")
            of_node = np.array([self._within(number, "district_of_node", 0, len(trees)) for number in listed], int)
            division = Division(of_node - 1, tuple(self._leaves(tree, "districts") for tree in trees))
        return Certificate(
            instance=self._optional("instance", str) or "",
            fingerprint=typed(header.get("fingerprint"), str, "fingerprint"),
            terms=Terms.checked(budget, risk or 0, tail, buy_now, not_now),
            contracted=self._mask("contracted"),
            deleted=self._mask("deleted"),
            unit=unit,
            root=self._multipliers(1),
            leaves=self._leaves(header.get("leaves"), "leaves"),
            division=division,
        )

    def _optional(self, key: str, kind: type) -> Any:
        return None if self._header.get(key) is None else typed(self._header[key], kind, key)

    @staticmethod
    def _within(value: Any, place: str, least: int, most: int) -> int:
        if not least <= (number := typed(value, int, place)) <= most:
            raise InputError(f"{place}: expected a number from {least} to {most}, found {quoted(value)}")
        return int(number)

    def _mask(self, key: str) -> Bool[np.ndarray, " resource"]:
        mask = np.zeros(self._resources, bool)
        mask[[self._within(number, key, 1, self._resources) - 1 for number in self._optional(key, list) or []]] = True
        return mask

    def _leaves(self, listed: Any, place: str) -> tuple[Leaf, ...]:
        leaves = []
        for leaf in typed(listed, list, place):
            fixed = self._choices(typed(leaf, dict, place).get("fixed"), f"{place}: fixed")
            unless = self._choices(leaf.get("unless", []), f"{place}: unless")
            claims = typed(leaf.get("solved", []), list, f"{place}: solved")
            solved = tuple(self._claim(typed(claim, dict, f"{place}: solved"), f"{place}: solved") for claim in claims)
            number = leaf.get("multipliers")
            multipliers = None if number is None else self._multipliers(typed(number, int, f"{place}: multipliers"))
            leaves.append(Leaf(fixed, multipliers, unless, solved))
        return tuple(leaves)

    def _choices(self, listed: Any, place: str) -> Fixed:
        numbers = (
            self._within(number, place, -self._resources, self._resources) for number in typed(listed, list, place)
        )
        return tuple((abs(number) - 1, number > 0) for number in numbers)

    @staticmethod
    def _claim(claim: dict[str, Any], place: str) -> Alone | Together:
        def field(key: str, kind: type) -> Any:
            return typed(claim.get(key), kind, f"{place}: {key}")

        depth, rests_on_highs = field("depth", int), field("rests_on_highs", bool)
        if "scenarios" not in claim:
            return Together(depth, field("value", float), rests_on_highs)
        scenarios = tuple(typed(number, int, f"{place}: scenarios") - 1 for number in field("scenarios", list))
        values = tuple(typed(value, float, f"{place}: values") for value in field("values", list))
        return Alone(depth, scenarios, values, rests_on_highs)

    def _multipliers(self, number: int) -> Multipliers:
        if number not in self._read:
            tables = {name: self._table(f"{number}/{name}") for name in COLUMNS if self._has_table(f"{number}/{name}")}
            shares = self._reals(name) if (name := f"{number}/tail_shares") in self._arrays else None
            self._read[number] = Multipliers(self._reals(f"{number}/scale").astype(np.float64), tables, shares)
        return self._read[number]

    def _has_table(self, name: str) -> bool:
        return any(f"{name}/{part}" in self._arrays for part in ("scenario", "lengths", "columns", "values"))

    def _table(self, name: str) -> Table:
        scenario, lengths, columns = (self._wholes(f"{name}/{part}") for part in ("scenario", "lengths", "columns"))
        return Table(scenario - 1, np.append([0], np.cumsum(lengths)), columns - 1, self._reals(f"{name}/values"))

    def _array(self, name: str, kinds: str, expected: str) -> np.ndarray:
        if (array := self._arrays.get(name)) is None:
            raise InputError(f"expected the array {name}, found none")
        if array.ndim != 1 or array.dtype.kind not in kinds:
            raise InputError(f"{name}: expected a list of {expected}, found {array.dtype} of the shape {array.shape}")
        return array

    def _reals(self, name: str) -> Float[np.ndarray, " n"]:
        array = self._array(name, "iuf", "numbers")
        return array if array.dtype == np.float32 else array.astype(np.float64)

    def _wholes(self, name: str) -> Int[np.ndarray, " n"]:
        array = self._array(name, "iu", "whole numbers")
        if array.min(initial=0) < 0 or int(array.max(initial=0)) >= 2**31:
            raise InputError(f"{name}: expected numbers from 0 to {2**31 - 1}, found others")
        return array.astype(np.int32)
