"""Counting launches, waits, bytes and atomics in XLA's optimised HLO for a GPU.

Bytes are each launch's operands and results, read or written once, with no credit for caches. A launch that slices or
gathers an operand reads only that much of it, and one that updates a slice in place writes only that.
"""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

FREE = {"parameter", "constant", "tuple", "get-tuple-element", "bitcast", "opt-barrier", "after-all", "add-dependency"}
PARTIAL_READS = "dynamic-slice", "slice", "gather"
IN_PLACE = "dynamic-update-slice", "scatter"
LINE = re.compile(r"\s+(?:ROOT )?%(\S+) = (\(.*?\)|\S+) ([\w-]+)\((.*?)\)(?:, (.*))?$")
Counts = Counter[str]
"""Of "launches", "waits", "bytes" and "atomics"."""


class Operation(NamedTuple):
    name: str
    shape: str
    kind: str
    operands: list[str]
    attributes: str

    def called(self, key: str) -> str:
        """Name the computation in this attribute."""
        return re.findall(rf"{key}=%([\w.-]+)", self.attributes)[0]


Computation = dict[str, Operation]


def traffic(hlo: str, turns_of: Callable[[str], float]) -> Counts:
    """Count one call. `turns_of(attributes)` gives the turns of a loop whose length XLA does not know."""
    computations = _parsed(hlo)

    def of_computation(name: str) -> Counts:
        operations = computations[name]
        return sum((of_operation(operation, operations) for operation in operations.values()), Counter())

    def of_operation(operation: Operation, beside: Computation) -> Counts:
        if operation.kind in FREE or operation.kind.endswith("-done"):
            return Counter()
        if operation.kind == "while":
            body = of_computation(operation.called("body"))
            if known := re.search(r'known_trip_count":\{"n":"(\d+)', operation.attributes):
                return _times(body, int(known[1]))
            turns = turns_of(operation.attributes)
            test = of_computation(operation.called("condition")) + Counter(waits=1)
            return _times(body, turns) + _times(test, turns + 1)
        if operation.kind == "conditional":
            branches = re.findall(r"%([\w.-]+)", operation.attributes.partition("metadata=")[0])
            return max(map(of_computation, branches), key=lambda counts: counts["bytes"]) + Counter(waits=1)
        if operation.kind in ("call", "async-start"):
            return of_computation(operation.called("(?:to_apply|calls)"))
        if operation.kind in ("fusion", "fusion-start"):
            return _of_fusion(computations[operation.called("calls")]) + Counter(launches=1)
        shapes = operation.shape, *(beside[operand].shape for operand in operation.operands)
        return Counter(launches=1, bytes=sum(map(_bytes, shapes)))

    return of_computation("ENTRY")


def _parsed(hlo: str) -> dict[str, Computation]:
    computations: dict[str, Computation] = {}
    for line in re.sub(r"/\*.*?\*/", "", hlo).splitlines():
        if head := re.match(r"(ENTRY )?%(\S+) \(.*\{$", line):
            operations = computations["ENTRY" if head[1] else head[2]] = {}
        elif found := LINE.match(line):
            operands = re.findall(r"%([\w.#-]+)", found[4])
            operations[found[1]] = Operation(found[1], found[2], found[3], operands, found[5] or "")
    return computations


def _times(counts: Counts, factor: float) -> Counts:
    return Counter({key: round(factor * count) for key, count in counts.items()})


def _arrays(shape: str) -> Iterator[tuple[int, int]]:
    """Give the elements of each array in a shape, and the bytes of one."""
    for kind, sizes in re.findall(r"(pred|[a-z]+\d+)\[([\d,]*)\]", shape):
        elements = math.prod(int(size) for size in sizes.split(",") if size)
        yield elements, 1 if kind == "pred" else int(re.sub(r"\D", "", kind)) // 8


def _bytes(shape: str) -> int:
    return sum(elements * size for elements, size in _arrays(shape))


def _of_fusion(operations: Computation) -> Counts:
    def readers(name: str) -> Iterator[tuple[Operation, int]]:
        """Give each operation that reads this one, through any bitcasts, and as which operand."""
        for operation in operations.values():
            if name in operation.operands and operation.kind == "bitcast":
                yield from readers(operation.name)
            elif name in operation.operands:
                yield operation, operation.operands.index(name)

    def read_of(parameter: Operation, reader: Operation, place: int) -> int:
        if place == 0 and reader.kind in PARTIAL_READS:
            return _bytes(reader.shape)
        return 0 if place == 0 and reader.kind in IN_PLACE else _bytes(parameter.shape)

    *_, root = operations.values()
    counts = Counter(bytes=_bytes(root.shape))
    for operation in operations.values():
        if operation.kind == "parameter":
            read = sum(read_of(operation, *reader) for reader in readers(operation.name))
            counts["bytes"] += min(read, _bytes(operation.shape))
        elif operation.kind == "scatter":  # it reads and writes what it updates
            updates = operations[operation.operands[2]].shape
            counts["atomics"] += next(_arrays(updates))[0] if "unique_indices=true" not in operation.attributes else 0
            counts["bytes"] += 2 * min(_bytes(updates), _bytes(operation.shape)) - _bytes(operation.shape)
        elif operation.kind in IN_PLACE and all(reader.kind == "tuple" for reader, _ in readers(operation.name)):
            counts["bytes"] += _bytes(operations[operation.operands[1]].shape) - _bytes(operation.shape)
    return counts
