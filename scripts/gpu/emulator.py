"""Running a fused kernel's PTX in NumPy, one block at a time, with a vector of 128 threads for each register.

Pallas's interpreter skips the gather from shared memory, the barriers and the compiler. This runs them. It knows only
the instructions that our kernels have, and raises `Fault` on any other, on a branch that not all threads take, on a bad
address, on a read of shared memory that nothing wrote, on a race and on an endless loop.
"""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Int, Shaped, UInt

from evfw_jax.device.tiling import THREADS

THREAD, WARP = np.arange(THREADS), 32
SHARED_BYTES = 48 * 1024
OFFSET_BITS = 40  # an address in global memory has its buffer's number above these
NOBODY, SEVERAL = -1, -2
MOST_INSTRUCTIONS = 2 * 10**6  # that a block may run
Values = Shaped[np.ndarray, " thread"]

ARITHMETIC: dict[str, Callable[..., Values]] = {
    "mov": np.copy,
    "cvta": np.copy,
    "add": np.add,
    "sub": np.subtract,
    "neg": np.negative,
    "mul": np.multiply,
    "mad": lambda one, other, term: one * other + term,
    "fma": lambda one, other, term: (one.astype(np.longdouble) * other + term).astype(one.dtype),
    "div": lambda one, other: one / other if one.dtype.kind == "f" else (one - np.fmod(one, other)) // other,
    "rcp": np.reciprocal,
    "rsqrt": lambda value: 1 / np.sqrt(value),
    "abs": np.abs,
    "min": np.minimum,
    "max": np.maximum,
    "and": np.bitwise_and,
    "or": np.bitwise_or,
    "xor": np.bitwise_xor,
    "not": np.invert,
}
SHIFTS = {"shl": np.left_shift, "shr": np.right_shift}
COMPARISONS = {
    "eq": np.equal,
    "ne": np.not_equal,
    "lt": np.less,
    "le": np.less_equal,
    "gt": np.greater,
    "ge": np.greater_equal,
}


class Fault(Exception):
    """The kernel did what it must not, or what the emulator does not know."""


class Instruction(NamedTuple):
    guard: str | None
    """A predicate's register, after "!" if it is negated."""
    name: str
    modifiers: list[str]
    """The last one is the type."""
    operands: list[str]
    """The targets come first."""


class Program(NamedTuple):
    instructions: list[Instruction]
    labels: dict[str, int]


def parsed(ptx: str) -> Program:
    """Read the instructions of a file with one kernel."""
    program = Program([], {})
    for line in ptx.splitlines():
        if label := re.match(r"(\$\w+):", line):
            program.labels[label[1]] = len(program.instructions)
        elif found := re.match(r"\s+(?:@(!?%p\d+) )?([a-z][\w.:]*)\s*(.*);", line):
            name, *modifiers = found[2].split(".")
            program.instructions.append(Instruction(found[1], name, modifiers, re.findall(r"[^\s,{}]+", found[3])))
    return program


def run(program: Program, buffers: Sequence[np.ndarray], blocks: int) -> None:
    """Run a grid of blocks on the kernel's parameters, in their order, which it changes in place."""
    memory = [buffer.reshape(-1).view(np.uint8) for buffer in buffers]
    with np.errstate(all="ignore"):
        for number in range(blocks):
            _Block(memory, number).run(program)


def _type(name: str) -> np.dtype:
    return np.dtype(bool if name == "pred" else {"b": "u", "s": "i"}.get(name[0], name[0]) + str(int(name[1:]) // 8))


class _SharedMemory:
    """A block's shared memory, which knows who has read and written each word since the last barrier."""

    def __init__(self) -> None:
        self.bytes = np.zeros(SHARED_BYTES, np.uint8)
        self._is_written = np.zeros(SHARED_BYTES // 4, bool)
        self.barrier()

    def barrier(self) -> None:
        self._readers, self._writers = np.full((2, SHARED_BYTES // 4), NOBODY, np.int16)

    def touch(self, address: Int[np.ndarray, " thread"], size: int, stores: bool) -> None:
        """Note an access of each thread, which must not meet another thread's write, nor a write their read."""
        for word in (address // 4 + part for part in range(-(-size // 4))):
            for others in (self._writers, self._readers)[: 1 + stores]:
                if ((others[word] != NOBODY) & (others[word] != THREAD)).any():
                    raise Fault("a race in shared memory")
            if not stores and not self._is_written[word].all():
                raise Fault("a read of shared memory that nothing wrote")
            own = self._writers if stores else self._readers
            is_alone = (np.bincount(word)[word] == 1) & ((own[word] == NOBODY) | (own[word] == THREAD))
            own[word] = np.where(is_alone, THREAD, SEVERAL)
            self._is_written[word] = True


class _Block:
    def __init__(self, memory: list[UInt[np.ndarray, " byte"]], number: int) -> None:
        self._global = memory
        self._shared = _SharedMemory()
        self._registers = {"%tid.x": THREAD.astype(np.uint64), "%ctaid.x": np.full(THREADS, number, np.uint64)}

    def run(self, program: Program) -> None:
        place = 0
        for _ in range(MOST_INSTRUCTIONS):
            instruction = program.instructions[place]
            if instruction.name == "ret":
                return
            place += 1
            try:
                if not self._is_enabled(instruction.guard):
                    continue
                if instruction.name == "bra":
                    place = program.labels[instruction.operands[0]]
                else:
                    self._execute(instruction)
            except (Fault, KeyError) as error:
                cause = f"unknown {error}" if isinstance(error, KeyError) else error
                words = ".".join([instruction.name, *instruction.modifiers]), ", ".join(instruction.operands)
                raise Fault(f"{cause}, at {' '.join(words)}") from None
        raise Fault("the kernel does not end")

    def _is_enabled(self, guard: str | None) -> bool:
        if guard is None:
            return True
        enabled = self._read(guard, "pred")
        if enabled.any() != enabled.all():
            raise Fault("the threads diverge")
        return bool(enabled[0])

    def _read(self, operand: str, kind: str) -> Values:
        """Give a register's or a constant's low bits as this type."""
        if operand.startswith("!"):
            return ~self._read(operand[1:], kind)
        if operand.startswith("%"):
            bits = self._registers[operand]
        else:
            is_float = operand[:2] in ("0f", "0d")
            number = 0 if "shmem" in operand else int(operand[2:], 16) if is_float else int(operand.rstrip("U"), 0)
            bits = np.full(THREADS, number % 2**64, np.uint64)
        return bits != 0 if kind == "pred" else bits.astype(f"u{_type(kind).itemsize}").view(_type(kind))

    def _write(self, register: str, values: Values) -> None:
        """Keep 64 bits, so that a narrow signed value is extended as a load into a wider register does."""
        bits = values.view(f"u{values.itemsize}") if values.dtype.kind == "f" else values
        self._registers[register] = bits.astype(np.uint64)

    def _execute(self, instruction: Instruction) -> None:
        name, modifiers, operands = instruction[1:]
        if name == "bar" and modifiers == ["sync"] and operands[1:] in ([], [str(THREADS)]):
            self._shared.barrier()
        elif name in ("elect", "fence"):  # what these elect is never read, or its register would be unknown
            pass
        elif name == "ld" and modifiers[0].startswith("param"):
            number = int(operands[1].strip("[]").rpartition("_")[2])
            self._write(operands[0], np.full(THREADS, number << OFFSET_BITS))
        elif name == "ld":
            for part, target in enumerate(operands[:-1]):
                memory, index = self._accessed(modifiers, operands[-1], part, stores=False)
                self._write(target, memory[index])
        elif name == "st":
            for part, source in enumerate(operands[1:]):
                memory, index = self._accessed(modifiers, operands[0], part, stores=True)
                memory[index] = values = self._read(source, modifiers[-1])
                if not np.array_equal(memory[index], values, equal_nan=True):
                    raise Fault("a race of threads that store different values at one address")
        elif name == "mov" and len(operands) == 3:
            self._move_halves(*operands)
        else:
            self._write(operands[0], self._computed(name, modifiers, operands[1:]))

    def _move_halves(self, first: str, second: str, third: str) -> None:
        """Join two 32-bit registers into a 64-bit one, or split one."""
        if first.startswith(("%rd", "%fd")):
            low, high = (self._read(half, "b32").astype(np.uint64) for half in (second, third))
            self._write(first, high << np.uint64(32) | low)
        else:
            whole = self._read(third, "b64")
            self._write(first, whole.astype(np.uint32))
            self._write(second, whole >> np.uint64(32))

    def _computed(self, name: str, modifiers: list[str], sources: list[str]) -> Values:
        kind = modifiers[-1]
        if name == "selp":
            return np.where(self._read(sources[2], "pred"), *(self._read(source, kind) for source in sources[:2]))
        if name == "setp":
            return self._compared(modifiers, sources)
        if name == "cvt":
            return self._read(sources[0], kind).astype(_type(modifiers[-2]))
        if name in SHIFTS:
            return SHIFTS[name](self._read(sources[0], kind), self._read(sources[1], "u32").astype(_type(kind)))
        if name == "shfl":
            other = self._read(sources[1], "s32")
            partner = {"bfly": THREAD ^ other, "idx": THREAD // WARP * WARP + other}[modifiers[1]]
            return self._read(sources[0], kind)[partner]
        if "hi" in modifiers:
            raise KeyError("hi")
        terms = [self._read(source, kind) for source in sources]
        if "wide" in modifiers:
            wide = kind[0] + str(2 * int(kind[1:]))
            terms = [*(term.astype(_type(wide)) for term in terms[:2]), *(self._read(own, wide) for own in sources[2:])]
        return ARITHMETIC[name](*terms)

    def _compared(self, modifiers: list[str], sources: list[str]) -> Values:
        """Compare two values. A third source is a predicate, which the second modifier combines with the result."""
        result = COMPARISONS[modifiers[0]](*(self._read(source, modifiers[-1]) for source in sources[:2]))
        return ARITHMETIC[modifiers[1]](result, self._read(sources[2], "pred")) if sources[2:] else result

    def _accessed(
        self, modifiers: list[str], operand: str, part: int, stores: bool
    ) -> tuple[np.ndarray, Int[np.ndarray, " thread"]]:
        """Give the memory as the instruction's type, and each thread's index in it for this part of a vector."""
        kind = _type(modifiers[-1])
        base, _, offset = operand.strip("[]").partition("+")
        address = self._read(base, "s64") + int(offset or 0) + part * kind.itemsize
        if modifiers[0] == "shared":
            memory, address = self._shared.bytes, address % 2**32
        else:
            number = int(address[0] >> OFFSET_BITS)
            memory, address = dict(enumerate(self._global))[number], address - (number << OFFSET_BITS)
        if (address % kind.itemsize).any() or address.min() < 0 or address.max() + kind.itemsize > len(memory):
            raise Fault("a bad address")
        if modifiers[0] == "shared":
            self._shared.touch(address, kind.itemsize, stores)
        return memory.view(kind), address // kind.itemsize
