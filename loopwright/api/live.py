"""Work over a link: serving a block or a plant, testing a live plant, and OPC UA certificates.

Messages name an argument by the command's flag, so `--bit-time` stands for `bit_time`.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from threading import Event
from typing import Literal

from loopwright.api.arguments import warn
from loopwright.comms.addresses import LOOPBACK, NetworkAddress, SerialAddress, parse_serial
from loopwright.comms.hosts import Host, keep_time
from loopwright.comms.options import LinkOptions
from loopwright.comms.values import RegisterMap
from loopwright.errors import InputError
from loopwright.live import serving
from loopwright.live.experiment.limits import AbortLimit, amount
from loopwright.live.experiment.logfile import check_target
from loopwright.live.experiment.plan import prepare
from loopwright.live.experiment.recording import Watcher
from loopwright.live.experiment.request import ExperimentRequest, Ranges, Sizes, Test
from loopwright.live.experiment.schedule import time_text
from loopwright.live.experiment.session import Session, open_session
from loopwright.models.signals import Signal
from loopwright.project.document import Project, as_project
from loopwright.support.findings import Finding
from loopwright.support.interrupts import caught_interrupts
from loopwright.support.progress import Progress, cancellable, checkpoint

_DEFAULTS = LinkOptions()
_TITLES = {"step": "Step", "prbs": "PRBS", "relay": "Relay", "sine": "Sine"}


@dataclass(frozen=True)
class Server:
    """A block or a plant that is being served at `url`. `period` is the seconds of a sample, or None in lock step."""

    url: str
    kind: Literal["block", "plant"]
    title: str
    period: float | None
    registers: RegisterMap
    """Each value's `table`, `address` (from 0) and `type` in Modbus. In OPC UA its name is its node's."""
    findings: tuple[Finding, ...]
    _host: Host = field(repr=False)
    _clock: "Future[None]" = field(repr=False)

    def read(self) -> dict[str, float]:
        """Return every value by its name, all of one scan."""
        return self._host.read()

    def wait(self, cancel: Event | None = None) -> None:
        """Return once `cancel` is set, a signal has been caught, or the server has failed."""
        while not (cancel and cancel.is_set()) and wait([self._clock], 0.1).not_done:
            pass


@dataclass(frozen=True)
class Experiment:
    """A plant test's `plan` in words. Once it has run, `log` is its file and `notes` say how it ended."""

    plan: tuple[str, ...]
    findings: tuple[Finding, ...]
    log: Path | None = None
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class CertificateFiles:
    """Give `certificate` to the other end, which shows the same SHA-1 `thumbprint`. Keep `private_key` to yourself."""

    certificate: Path
    private_key: Path
    thumbprint: str


@contextmanager
def serve(
    path: Project | str | Path,
    *,
    plant: bool = False,
    link: Literal["modbus", "opcua"] = "modbus",
    host: str = LOOPBACK,
    port: int | None = None,
    serial: str | None = None,
    real_time: bool | None = None,
    speed: float | None = None,
    noise: Sizes | None = None,
    seed: int = 0,
    save_map: str | Path | None = None,
    options: LinkOptions = _DEFAULTS,
    tell: Callable[[Finding], object] | None = None,
    catch_signals: bool = False,
) -> Iterator[Server]:
    """Serve a controller's folder or a project's plant from other threads, for as long as the `with` block runs.

    `port` is 5020 for Modbus and 4840 for OPC UA, and 0 picks a free one. `serial`, such as "COM3:9600:8E1", speaks
    Modbus RTU instead. Each new `scan_request` runs one sample, unless `real_time` or a `speed` starts the clock;
    `tell` then hears of samples that are left out. `plant` refuses a controller's folder. `noise` is the standard
    deviation of a plant's PVs: one number, or a dict by CV in which "*" stands for the rest. `save_map` names a CSV
    for the registers and nodes. With `catch_signals`, Ctrl-C and SIGTERM only end `Server.wait`.

    If the block crashes or the plant runs away, leaving the `with` block raises that.
    """
    address = _address(link, host, port, serial)
    _check_seed(seed)
    if speed is not None and (real_time is False or not 1e-6 <= speed <= 1e9):
        raise InputError("--speed is a factor on real time. Make it positive, and leave out --lock-step.")
    lock_step = not real_time and speed is None
    folder = None if isinstance(path, Project) else serving.controller_folder(Path(path))
    if folder and (plant or noise is not None):
        raise InputError(f"{folder} is a controller's folder. For --plant and --noise, name the project file.")
    with ExitStack() as cleanup:
        interrupts, stop = cleanup.enter_context(caught_interrupts()) if catch_signals else [], Event()
        if folder:
            hosted = cleanup.enter_context(serving.hosted_block(folder, lock_step=lock_step))
        else:
            hosted = serving.hosted_plant(as_project(path), noise, seed, lock_step=lock_step)
        address = serving.listen(hosted, address, options, cleanup)
        if save_map:
            serving.save_map(hosted, Path(save_map))
        findings = list(hosted.warnings)
        if isinstance(address, NetworkAddress) and not (address.is_loopback or options.security.certificate):
            text = f"anyone who can reach {address} can read and write every value."
            remedy = "Pass --certificate and --trust." if link == "opcua" else "Modbus has no passwords, so beware."
            findings.append(Finding("server-unprotected", text, remedy))
        warn(findings, stacklevel=4)
        period = hosted.host.spec.sample_seconds / (speed or 1.0)
        clock = cleanup.enter_context(ThreadPoolExecutor(1)).submit(
            keep_time, hosted.host, period, lambda: bool(interrupts) or stop.is_set(), tell or _ignore
        )
        try:
            yield Server(
                url=str(address),
                kind="block" if folder else "plant",
                title=hosted.title,
                period=None if lock_step else period,
                registers=hosted.registers,
                findings=tuple(findings),
                _host=hosted.host,
                _clock=clock,
            )
        finally:
            stop.set()
        # Ctrl-C ends the compiled block's process too, which is no failure.
        if (failure := clock.exception() or hosted.host.failure) and not interrupts:
            raise failure


def run_experiment(
    project: Project | str | Path,
    device: str,
    test: Test,
    out: str | Path,
    *,
    write: bool = False,
    inputs: Sequence[str] | None = None,
    amplitude: Sizes | None = None,
    limits: Ranges | None = None,
    duration: float | None = None,
    rest: float | None = None,
    bit_time: float | None = None,
    seed: int | None = None,
    hysteresis: Sizes | None = None,
    period: float | None = None,
    force: bool = False,
    options: LinkOptions = _DEFAULTS,
    on_plan: Callable[[Experiment], object] | None = None,
    tell: Callable[[Finding | str], object] | None = None,
    progress: Progress | None = None,
    cancel: Event | None = None,
) -> Experiment:
    """Plan a "step", "prbs", "relay" or "sine" test of the plant at the URL `device`. Only with `write`, run it too.

    The log goes to `out`, which only `force` overwrites. `inputs` names the MVs to move, if not all. `amplitude` (of
    the MVs) and `hysteresis` (of a relay's CVs) are one number, or a dict in which "*" stands for the rest. `limits`
    has the (low, high) at which a CV or a DV stops the test; None keeps that end of the project. Times are in the
    project's `time_unit`.

    `on_plan` is given the plan before anything moves, and may refuse it by raising. `progress` hears of each sample,
    and `tell` of each finding or note as it arises. Both are called from another thread, so that neither can hold up
    the plant, and an exception in them is dropped.

    Whatever stops a test, the MVs are restored and the log is kept. After `cancel` that ends in `Cancelled`. If an MV
    is not back where it began, and after Ctrl-C or a fault, a `LoopwrightError` says what is left to do.
    """
    mvs = [inputs] if isinstance(inputs, str) else inputs
    request = ExperimentRequest(test, mvs, amplitude, limits or {}, duration, rest, bit_time, seed, period, hysteresis)
    out = Path(out)
    _check_seed(seed or 0)
    # Interrupts are held until the link is closed, or a second Ctrl-C would take the place of the closing message.
    with cancellable(cancel), ExitStack() as held:
        procedure = prepare(as_project(project), request)
        check_target(out, [procedure.project.path, *([Path(options.map)] if options.map else [])], force=force)
        with open_session(procedure, device, options) as session:
            planned = Experiment(tuple(_plan_in_words(session, out)), tuple(session.plan.warnings))
            warn(planned.findings)
            if on_plan:
                on_plan(planned)
            if not write:
                return planned
            checkpoint()
            interrupts = held.enter_context(caught_interrupts())
            # A full pipe, or a click into a Windows console, blocks whoever prints there.
            with ThreadPoolExecutor(1) as relay:
                watcher = Watcher(
                    lambda *sample: progress and relay.submit(progress, *_status(session, *sample)),
                    lambda message: tell and relay.submit(tell, message),
                )
                ending = session.run(out, watcher, interrupts, force=force)
    findings, notes = (
        [each for each in ending if isinstance(each, Finding)],
        [each for each in ending if isinstance(each, str)],
    )
    warn(findings)
    return Experiment(planned.plan, (*planned.findings, *findings), out, tuple(notes))


def make_certificate(name: str | Path) -> CertificateFiles:
    """Write NAME.der and NAME.key.pem: a self-signed OPC UA certificate for a client or a server on this computer.

    The key is encrypted if the environment variable LOOPWRIGHT_KEY_PASSWORD is set. No file is replaced.
    """
    from loopwright.comms.certificates import write_certificate

    return CertificateFiles(*write_certificate(Path(name)))


def _ignore(_: object) -> None:
    pass


def _check_seed(seed: int) -> None:
    if seed < 0:
        raise InputError(f"--seed is {seed}. Give a whole number from 0.")


def _address(link: str, host: str, port: int | None, serial: str | None) -> NetworkAddress | SerialAddress:
    if link not in ("modbus", "opcua"):
        raise InputError(f"--link is {link!r}. Choose modbus or opcua.")
    if serial is not None:
        if link == "opcua" or host != LOOPBACK or port is not None:
            raise InputError("--serial speaks Modbus RTU. Leave out --link opcua, --host and --port.")
        return parse_serial(serial)
    if not host.strip():
        raise InputError("--host is empty. Give an address of this computer, or 0.0.0.0 for all of them.")
    if port is not None and not 0 <= port <= 65535:
        raise InputError(f"--port is {port}. Give one up to 65535, or 0 for a free one.")
    # The name stands for two addresses, which would get different free ports.
    host = LOOPBACK if host.lower() == "localhost" else host.strip("[]")
    if link == "opcua":
        return NetworkAddress("opc.tcp", host, 4840 if port is None else port)
    return NetworkAddress("modbus", host, 5020 if port is None else port)


def _plan_in_words(session: Session, out: Path) -> Iterator[str]:
    plan, procedure, spacing = session.plan, session.plan.procedure, session.pace.spacing
    project, schedule = procedure.project, procedure.schedule
    pace = f"in real time ({_clock_time(procedure.samples * spacing)})" if spacing else "in lock step"
    yield f"{_TITLES[procedure.test]} test of {project.file.name} {pace}, logged to {out}."
    yield (
        f"It rests for {time_text(schedule.rest, project)}, and then moves for "
        f"{time_text(schedule.driver.samples, project)}, with a sample every {time_text(1, project)}."
    )
    yield from schedule.description
    width = max(map(len, plan.present))

    def line(signal: Signal, text: str) -> str:
        return f"  {signal.name:{width}}  is at {amount(plan.present[signal.name], signal)}, {text}"

    for mv in project.inputs:
        if size := plan.amplitudes.get(mv.name):
            low, high = (f"{plan.present[mv.name] + way * size:.6g}" for way in (-1, 1))
            ramp = f", by at most {mv.max_move:g} a sample" if mv.max_move < 2 * size else ""
            yield line(mv, f"moves by ±{size:g} between {low} and {high}{ramp}")
        else:
            yield line(mv, "is only logged")
    for limit in procedure.limits:
        ends = plan.expected.get(limit.signal.name)
        expected = f"goes from {ends[0]:.5g} to {ends[1]:.5g} by the model, " if ends else ""
        yield line(limit.signal, expected + _stops(limit))


def _stops(limit: AbortLimit) -> str:
    ends = {"below": limit.low.value, "above": limit.high.value}
    sides = [f"{side} {value:g}" for side, value in ends.items() if math.isfinite(value)]
    return f"stops the test {' or '.join(sides)}" if sides else "has no limits"


def _status(session: Session, sample: int, share: float, row: Mapping[str, float]) -> tuple[int, int, str]:
    """Return the arguments of `progress`. A relay test that ends on its cycles counts faster than its samples."""
    procedure, spacing = session.plan.procedure, session.pace.spacing
    samples_left = sample * (1 - share) / share if share else procedure.samples
    left = f", {_clock_time(samples_left * spacing)} left" if spacing else ""
    values = "  ".join(f"{name} {value:.5g}" for name, value in row.items())
    title = f"{time_text(sample, procedure.project)}{left}  {values}"
    return round(share * procedure.samples), procedure.samples, title


def _clock_time(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"
