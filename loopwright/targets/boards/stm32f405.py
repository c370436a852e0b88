"""The STM32F405, a Cortex-M4F, on bare metal."""

from loopwright.codegen.c_printer import CPrinter
from loopwright.codegen.program import Program
from loopwright.laws.law import Law
from loopwright.targets.boards.board import Board, Programmer, Toolchain, Wiring
from loopwright.targets.boards.firmware import Sources

_ANALOG = ["PA0", "PA1", "PA2", "PA3", "PA4", "PA5", "PA6", "PA7", "PB0", "PB1", *(f"PC{n}" for n in range(6))]
_TIMERS = {
    pin: (timer, channel)
    for timer, pins in (
        (2, "PA0 PA1 PA2 PA3"),
        (3, "PA6 PA7 PB0 PB1"),
        (3, "PC6 PC7 PC8 PC9"),
        (4, "PB6 PB7 PB8 PB9"),
        (4, "PD12 PD13 PD14 PD15"),
    )
    for channel, pin in enumerate(pins.split(), 1)
}
_STACK = 8192


def _files(law: Law, program: Program, wiring: Wiring) -> dict[str, str]:
    sources = Sources(law, CPrinter(program), wiring, timers=_TIMERS)
    serial_port = "The serial port sends on {} and receives on {}.".format(*wiring.serial_pins)
    pins = ["The STM32F405's pins, clock and watchdog.", "", serial_port]
    return {
        **sources.shared(),
        **sources.register_list(),
        f"{law.name}_board.c": sources.render("stm32f405/board.c", *pins, *sources.wiring_lines()),
        f"{law.name}_startup.c": sources.render("stm32f405/startup.c", "From a reset to the main loop."),
        f"{law.name}.ld": sources.render("stm32f405/link.ld", "The memory of an STM32F405xG."),
    }


STM32F405 = Board(
    target="stm32f405",
    model="stm32f405",
    title="STM32F405",
    flash=1024 * 1024,
    ram=128 * 1024 - _STACK,
    stack=_STACK,
    seconds_per_operation={"float32": 15e-9, "float64": 200e-9},
    shortest_period=100e-6,
    serial_pins=(("PA9", "PA10"), ("PB6", "PB7")),
    conversion_time=24e-6,
    full_scale=4096,
    analog_references=("supply",),
    analog_pins={pin: channel for channel, pin in enumerate(_ANALOG)},
    pwm_pins=_TIMERS,
    files=_files,
    toolchain=Toolchain(
        "arm-none-eabi-",
        "Install the Debian package gcc-arm-none-eabi, or Arm's GNU Toolchain for arm-none-eabi, on the PATH.",
        flags=("-mcpu=cortex-m4", "-mthumb", "-mfpu=fpv4-sp-d16", "-mfloat-abi=hard", "-O2", "-ffreestanding"),
        link_flags=("-nostdlib", "-T", "{block}.ld", "-lgcc"),
    ),
    qemu=("arm", "netduinoplus2"),
    programmers={
        "openocd": Programmer(
            "Install the Debian package openocd, or put OpenOCD on the PATH.",
            ("-f", "interface/stlink.cfg", "-f", "target/stm32f4x.cfg", "-c", "program {{{image}}} verify reset exit"),
        ),
        "pyocd": Programmer(
            "Run `python -m pip install pyocd`, then `pyocd pack install stm32f405rgtx`.",
            ("load", "--no-wait", "--target", "stm32f405rgtx", "{image}"),
        ),
    },
)
