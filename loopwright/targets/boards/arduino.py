"""The Arduino Uno and Mega 2560: a library with an example sketch, for the Arduino IDE and PlatformIO too."""

from dataclasses import replace

from loopwright.codegen.c_printer import CPrinter
from loopwright.codegen.program import Program, Role
from loopwright.laws.law import Law
from loopwright.laws.storage import law_hash
from loopwright.targets.boards.board import Board, Programmer, Toolchain, Wiring
from loopwright.targets.boards.firmware import Sources

_LARGEST_OBJECT = 2**15 - 1
_REACHABLE_TABLES = 62 * 1024
"""Tables are read with 16-bit addresses, and share those 64 KB with the vectors and the core's own."""

_ROOMY = ("-Wl,--defsym=__TEXT_REGION_LENGTH__=1M", "-Wl,--defsym=__DATA_REGION_LENGTH__=0xFDA0")
"""An image that is too large still links, so that its refusal can say by how much."""

_NO_POSTRELOAD = "-fdisable-rtl-postreload"
"""That pass of avr-gcc 5.4 can reuse an address whose register it has overwritten, and then reads the wrong member."""

_IDE = "or the Arduino IDE with its AVR boards"


class _AvrPrinter(CPrinter):
    table_qualifier = "const __flash"


def _files(law: Law, program: Program, wiring: Wiring) -> dict[str, str]:
    sources = Sources(law, _AvrPrinter(program), wiring, law_hash=law_hash(law))
    library = f"libraries/{law.name}"
    code = sources.shared() | {f"{law.name}_board.c": sources.render("arduino/board.c", "The pins and the timer.")}
    taken = "The library takes timer 1, the watchdog and the first serial port, so do without Servo and Serial."
    return {
        **{f"{library}/src/{name}": text for name, text in code.items()},
        f"{library}/library.properties": sources.render("arduino/library.properties"),
        f"{library}/examples/controller/controller.ino": sources.render(
            "arduino/sketch.ino", *sources.wiring_lines(), "", taken
        ),
        "platformio.ini": sources.render("arduino/platformio.ini", "Open this folder in PlatformIO."),
        **sources.register_list(),
    }


def _too_large(program: Program) -> str | None:
    tables = [program.bytes_of([table]) for table in program.having(Role.CONSTANT)]
    if max(tables, default=0) > _LARGEST_OBJECT:
        return f"a table has {max(tables):,} bytes, and an AVR allows {_LARGEST_OBJECT:,}"
    if sum(tables) > _REACHABLE_TABLES:
        return f"its tables have {sum(tables):,} bytes, and an AVR can reach {_REACHABLE_TABLES:,}"
    return None


def _toolchain(chip: str, define: str, variant: str) -> Toolchain:
    defines = ("F_CPU=16000000L", "ARDUINO=10819", "ARDUINO_ARCH_AVR", define)
    return Toolchain(
        "avr-",
        f"Install the Debian packages gcc-avr, avr-libc and arduino-core-avr, {_IDE}.",
        flags=(f"-mmcu={chip}", "-Os", _NO_POSTRELOAD, *(f"-D{each}" for each in defines)),
        link_flags=("-lm", *_ROOMY),
        core=("main.cpp", "hooks.c", "wiring.c", "wiring_analog.c", "wiring_digital.c"),
        core_variant=variant,
    )


def _avrdude(chip: str, protocol: str) -> dict[str, Programmer]:
    upload = ("-p", chip, "-c", protocol, "-P", "{port}", "-b", "115200", "-D", "-U", "flash:w:{image}:i")
    return {"avrdude": Programmer(f"Install the Debian package avrdude, {_IDE}.", upload)}


# Flash is what the bootloader leaves. The pins beyond QEMU are those of timer 1.
UNO = Board(
    target="arduino",
    model="uno",
    title="Arduino Uno",
    flash=32_256,
    ram=2048,
    stack=None,
    seconds_per_operation={"float32": 3e-6},
    shortest_period=1e-3,
    start_time=2.5,
    conversion_time=112e-6,
    full_scale=1024,
    analog_references=("supply", "external", "internal"),
    analog_pins={f"A{channel}": channel for channel in range(6)},
    pwm_pins={f"D{pin}": pin for pin in (3, 5, 6, 9, 10, 11)},
    files=_files,
    too_large=_too_large,
    toolchain=_toolchain("atmega328p", "ARDUINO_AVR_UNO", "standard"),
    qemu=("avr", "arduino-uno"),
    pins_beyond_qemu=["D9", "D10"],
    simavr="atmega328p",
    programmers=_avrdude("atmega328p", "arduino"),
)
MEGA = replace(
    UNO,
    model="mega",
    title="Arduino Mega 2560",
    flash=253_952,
    ram=8192,
    analog_pins={f"A{channel}": channel for channel in range(16)},
    # Pin 13 is left out, because the bootloader blinks it.
    pwm_pins={f"D{pin}": pin for pin in (*range(2, 13), 44, 45, 46)},
    toolchain=_toolchain("atmega2560", "ARDUINO_AVR_MEGA2560", "mega"),
    qemu=("avr", "arduino-mega-2560-v3"),
    pins_beyond_qemu=["D11", "D12"],
    simavr="atmega2560",
    programmers=_avrdude("atmega2560", "wiring"),
)
