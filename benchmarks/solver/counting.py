"""Exact instruction counts of C code at -O2: callgrind for x86-64, the unicorn emulator for Cortex-M4F.

The measured code provides the four functions of c/bench.h. It is initialised once, so it keeps its state from row
to row. On the M4F an instruction that an IT block skips counts, as it takes a cycle.
"""

import tempfile
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from benchmarks.solver.tools import C_FOLDER, BenchmarkError, require_package, run

Target = Literal["x86-64", "Cortex-M4F"]
TARGETS: tuple[Target, ...] = ("x86-64", "Cortex-M4F")
M4F_FLAGS = ("-mcpu=cortex-m4", "-mthumb", "-mfpu=fpv4-sp-d16", "-mfloat-abi=hard")


@dataclass(frozen=True)
class Program:
    """C code to measure, and the length of the row that its bench_store writes. A define is NAME or NAME=VALUE."""

    sources: Sequence[Path]
    outputs: int
    include_dirs: Sequence[Path] = ()
    defines: Sequence[str] = ()
    flags: Sequence[str] = ()


@dataclass(frozen=True)
class Memory:
    """Bytes on the M4F: text + rodata + data, data + bss, and the deepest stack of any step."""

    flash: int
    ram: int
    stack: int


@dataclass(frozen=True)
class Measurement:
    """A count and an output for each row. The profile maps "file:line" to instructions, if it was asked for."""

    instructions: NDArray[np.int64]
    outputs: NDArray[np.float32]
    memory: Memory | None
    profile: Counter[str]


@dataclass(frozen=True)
class _Trace:
    counts: list[int]
    by_address: Counter[int]
    memory: Memory | None = None


def measure(
    program: Program, target: Target, rows: ArrayLike, *, profile: bool = False, profile_row: int | None = None
) -> Measurement:
    """Count one bench_step for each row. `profile` sums source lines over the run, `profile_row` over that row."""
    table = np.asarray(rows, dtype=np.float32)
    if target not in TARGETS:
        raise ValueError(f"Unknown target {target!r}: choose one of {TARGETS}.")
    if table.ndim != 2 or table.size == 0:
        raise ValueError(f"Expected a table with one row for each call, got the shape {table.shape}.")
    if profile_row is not None and not 0 <= profile_row < len(table):
        raise ValueError(f"Cannot profile row {profile_row}: the rows are 0 to {len(table) - 1}.")
    count, prefix = (_count_x86, "") if target == "x86-64" else (_count_m4f, "arm-none-eabi-")
    with tempfile.TemporaryDirectory() as name:
        binary, inputs, results = (Path(name) / file for file in ("measured.elf", "rows", "results"))
        table.tofile(inputs)
        trace = count(program, binary, (inputs, table.shape[1], results, program.outputs), profile_row)
        if len(trace.counts) != len(table):
            raise BenchmarkError(f"Got {len(trace.counts)} counts for {len(table)} rows on {target}.")
        outputs = np.fromfile(results, dtype=np.float32).reshape(len(table), program.outputs)
        wanted = profile or profile_row is not None
        lines = _by_line(f"{prefix}addr2line", binary, trace.by_address) if wanted else Counter()
    return Measurement(np.array(trace.counts, dtype=np.int64), outputs, trace.memory, lines)


def check_counter(target: Target) -> None:
    """Raise BenchmarkError unless the counter agrees with the known length of c/known_count.c."""
    fixed, per_turn = (4, 8) if target == "x86-64" else (8, 11)
    turns = np.array([1, 2, 7, 100_000, 1])
    found = measure(Program([C_FOLDER / "known_count.c"], outputs=1), target, turns[:, None])
    expected = fixed + per_turn * turns
    if not np.array_equal(found.instructions, expected):
        raise BenchmarkError(f"The {target} counter gives {found.instructions} where {expected} is known.")
    if not np.array_equal(found.outputs[:, 0], (turns + 1) // 2):
        raise BenchmarkError(f"The {target} counter ran known_count.c wrongly: it returned {found.outputs[:, 0]}.")


def _compiler_arguments(program: Program) -> list[object]:
    includes = [f"-I{folder}" for folder in (*program.include_dirs, C_FOLDER)]
    defines = [f"-D{define}" for define in program.defines]
    return ["-O2", "-g", *program.flags, *includes, *defines, *program.sources, "-lm"]


def _count_x86(program: Program, binary: Path, files: Sequence[object], profile_row: int | None) -> _Trace:
    # Static linking keeps the dynamic loader out of the first row's count.
    dump = binary.with_name("callgrind.out")
    run("valgrind", "--version")  # The driver includes its header, so miss it before the compiler does.
    run("gcc", "-static", C_FOLDER / "callgrind_driver.c", *_compiler_arguments(program), "-o", binary)
    options = ("--toggle-collect=bench_step", "--dump-instr=yes", "--dump-line=no", "--compress-pos=no")
    run("valgrind", "-q", "--tool=callgrind", *options, f"--callgrind-out-file={dump}", binary, *files)
    parts = sorted(dump.parent.glob(f"{dump.name}.*"), key=lambda part: int(part.suffix[1:]))
    costs = [_read_callgrind(part) for part in parts]
    by_address = sum(costs, Counter[int]()) if profile_row is None else costs[profile_row]
    return _Trace([cost.total() for cost in costs], by_address)


def _read_callgrind(dump: Path) -> Counter[int]:
    by_address = Counter[int]()
    lines = iter(dump.read_text().splitlines())
    for line in lines:
        if line.startswith("calls="):
            next(lines)  # The callee's cost, which is listed again under its own addresses.
        elif line.startswith("0x"):
            address, count = line.split()
            by_address[int(address, 16)] += int(count)
    return by_address


def _count_m4f(program: Program, binary: Path, files: Sequence[object], profile_row: int | None) -> _Trace:
    image, emulator = binary.with_name("image"), binary.with_name("emulator")
    # No -fdata-sections: it turns off section anchors, and so adds instructions to the measured code.
    linking = ("-ffunction-sections", "-Wl,--gc-sections", "-nostartfiles", "-T", C_FOLDER / "cortex_m4f.ld")
    run("arm-none-eabi-gcc", *M4F_FLAGS, *linking, *_compiler_arguments(program), "-o", binary)
    run("arm-none-eabi-objcopy", "-O", "binary", binary, image)
    _build_emulator(emulator)
    report = run(emulator, *files, image, -1 if profile_row is None else profile_row)
    records = [(kind, int(first), int(second)) for kind, first, second in map(str.split, report.splitlines())]
    counts = [count for kind, count, _ in records if kind == "row"]
    stack = max(depth for kind, _, depth in records if kind == "row")
    by_address = Counter({address: count for kind, address, count in records if kind == "at"})
    sections = map(str.split, run("arm-none-eabi-size", "-A", binary).splitlines())
    size = Counter({words[0]: int(words[1]) for words in sections if words and words[0].startswith(".")})
    memory = Memory(size[".text"] + size[".rodata"] + size[".data"], size[".data"] + size[".bss"], stack)
    return _Trace(counts, by_address, memory)


def _build_emulator(emulator: Path) -> None:
    """Link against the library in unicorn's wheel: a hook in Python would be a hundred times slower."""
    package = Path(require_package("unicorn", "unicorn>=2.1,<3").__path__[0])
    library = (package / "lib" / "libunicorn.so.2", f"-Wl,-rpath,{package / 'lib'}")
    run("gcc", "-O2", f"-I{package / 'include'}", C_FOLDER / "emulator.c", *library, "-o", emulator)


def _by_line(addr2line: str, binary: Path, by_address: Counter[int]) -> Counter[str]:
    places = run(addr2line, "--basenames", "--functions", "-e", binary, stdin="\n".join(map(hex, by_address)))
    lines = places.splitlines()
    profile = Counter[str]()
    for function, place, count in zip(lines[::2], lines[1::2], by_address.values(), strict=True):
        # Library code has no line numbers.
        profile[function if "?" in place else place.split(" (discriminator")[0]] += count
    return profile
