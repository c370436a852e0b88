"""The tables and keys of a project file. Each key's description completes the sentence "Give ..."."""

import json
import math
from datetime import date, datetime, time as time_of_day
from typing import Annotated, Literal, get_args

from pydantic import Field

from loopwright.design.options import (
    ACTUATOR_NOISE,
    GIVE_NOISE_SHARE,
    GIVE_PATHS,
    GIVE_PEAK,
    GIVE_PRECISION,
    GIVE_SPEED,
    GIVE_SWITCH,
    PEAK_SENSITIVITY,
    ControllerTable,
    Deviation,
    Matrix,
    Number,
    OptionTable,
    Pair,
    Peak,
    Positive,
    Share,
    Speed,
    Transfers,
)
from loopwright.identification.settings import FitSettings, Structure
from loopwright.laws.law import Precision
from loopwright.logs.form import ColumnUnit, DateOrder, Decimal
from loopwright.support.units import TimeUnit
from loopwright.targets.boards.board import Parity

FORMAT = 1
MEMORY_BUDGET = 2**20

Spread = Annotated[float, Field(ge=0, le=0.9)]
Limit = Annotated[float, Field(ge=-math.inf)]
Moment = Number | datetime | date | time_of_day | str
Events = list[dict[str, Number | dict[str, Number]]]

_NAME = 'a name in quotes, such as "level1" or "LT-101.PV"'
_COLUMN = "a header in quotes, or a position counted from 1"
_MOMENT = "a time in `time_unit`, a date and time such as 2026-01-31 13:45:00, or a time of day"
_LIMIT = "a number without quotes; inf and -inf leave that side open"
_TIME_UNIT = '"ms", "s", "min" or "h"'
_MATRIX = "a matrix of numbers, such as [[1, 0], [0, 1]]"
_SEED = "a whole number, 0 or more"
_SPREAD = "a share from 0 to 0.9, such as 0.2"
_EVENTS = "a list of times and numbers, such as [{ at = 0, level1 = 0.5 }, { at = 9, level1 = { to = 1, over = 5 } }]"


class SignalTable(OptionTable):
    name: str = Field(description=_NAME)
    unit: str = Field("", description='a unit in quotes, such as "cm"')
    nominal: Number | None = Field(None, description="the operating point, as a number without quotes")
    column: str | int | None = Field(None, description=_COLUMN)
    time: str | int | None = Field(None, description=f"this signal's own time column: {_COLUMN}")


class InputTable(SignalTable):
    min: Limit = Field(description=_LIMIT)
    max: Limit = Field(description=_LIMIT)
    max_move: Limit = Field(
        math.inf, description="the rate limit, which is the largest change per sample, without quotes"
    )
    safe: Number | None = Field(None, description="the value that a board falls back to, as a number without quotes")
    guessed: list[Literal["min", "max", "max_move"]] = Field(
        [], description='the limits that are yet to be confirmed, such as ["min", "max"]'
    )


class DisturbanceTable(SignalTable):
    valid: list[Limit] = Field(
        [-math.inf, math.inf], min_length=2, max_length=2, description="two numbers, as [lowest, highest]"
    )


class OutputTable(DisturbanceTable):
    min: Limit = Field(-math.inf, description=_LIMIT)
    max: Limit = Field(math.inf, description=_LIMIT)
    noise: Deviation | None = Field(None, description="the standard deviation of the PV, 0 or more")


class DataTable(OptionTable):
    file: str | Annotated[list[str], Field(min_length=1)] = Field(description=GIVE_PATHS)
    sheet: str | int | None = Field(None, description="a sheet's name in quotes, or its position counted from 1")
    encoding: str | None = Field(None, description='a name in quotes, such as "cp1251"')
    decimal: Decimal | None = Field(None, description='"." or ","')
    time: str | int | Annotated[list[str | int], Field(min_length=1, max_length=2)] | None = Field(
        None, description=f'{_COLUMN}; or two, as ["Date", "Time"]'
    )
    time_unit: ColumnUnit | None = Field(None, description='"us", "ms", "s", "min", "h" or "d"')
    period: Annotated[float, Field(ge=1e-9, le=1e9)] | None = Field(
        None, description="the time between rows, without quotes"
    )
    date_order: DateOrder | None = Field(None, description='"day_first", "month_first" or "year_first"')
    time_zone: str | None = Field(None, description='a name in quotes, such as "Europe/Berlin" or "UTC"')
    start: Moment | None = Field(None, description=_MOMENT)
    end: Moment | None = Field(None, description=_MOMENT)
    max_gap: Deviation | None = Field(None, description="the longest gap to fill: a time, 0 or more, without quotes")
    on_change: bool | None = Field(None, description=GIVE_SWITCH)
    missing: list[float | str] = Field([], description='a list of what stands for no value, such as [-9999, "<0.1"]')
    tag: str | int | None = Field(None, description=f"the column that names the tag of each row: {_COLUMN}")
    value: str | int | None = Field(None, description=f"the column with that tag's value: {_COLUMN}")
    quality: str | int | None = Field(None, description=f"the column that says which rows are good: {_COLUMN}")
    good: list[int | str] = Field([], description='a list of the qualities that mean good, such as [192, "Good"]')


class PlantTable(OptionTable):
    transfer: Transfers | None = Field(None, description='a matrix [CV][MV], such as [["2/(5*s+1)", "0"]]')
    a: Matrix | None = Field(None, description=_MATRIX)
    b: Matrix | None = Field(None, description=_MATRIX)
    c: Matrix | None = Field(None, description=_MATRIX)
    d: Matrix | None = Field(None, description=_MATRIX)
    domain: Literal["s", "z"] = Field("s", description='"s" for a continuous model or "z" for a sampled one')
    delay: Number | list[Number] | Matrix = Field(
        0.0, description="one dead time, a list with one for each MV, or a matrix [CV][MV]"
    )
    builtin: str | None = Field(None, description='the name of a built-in plant in quotes, such as "three_tank"')
    variant: str | None = Field(None, description='a name in quotes, such as "non_minimum_phase"')
    constants: dict[str, Number] = Field({}, description="names and numbers, such as { actuator_lag = 2.5 }")


class IdentifiedTable(OptionTable):
    """The [plant] table, where the model is fitted to the log."""

    identify: Structure = Field("auto", description=f"one of {', '.join(map(json.dumps, get_args(Structure)))}")
    order: int | None = Field(None, description="a whole number of poles, 1 or more")
    drift: bool | None = Field(None, description=GIVE_SWITCH)
    held_out: Number = Field(FitSettings.held_out, description="a share of the rows, such as 0.3")
    seed: int = Field(0, ge=0, description=_SEED)


class ScenarioPlantTable(PlantTable):
    gain: Number | list[Number] = Field(1.0, description="one factor, or a list with one for each MV")


class ScenarioTable(OptionTable):
    duration: Positive = Field(description="a positive time, without quotes")
    setpoints: Events = Field([], description=_EVENTS)
    disturbances: Events = Field([], description=_EVENTS)
    loads: Events = Field([], description=_EVENTS)
    leaks: Events = Field([], description="a list of times and openings, such as [{ at = 4, until = 6, tank1 = 0.02 }]")
    noise: Deviation | dict[str, Deviation] = Field(
        0.0, description="a standard deviation of 0 or more: one for every CV, or by CV as { level1 = 0.05 }"
    )
    seed: int = Field(0, ge=0, description=_SEED)
    plant: ScenarioPlantTable | None = Field(None, description="one table, such as { gain = 1.2 }")


class RobustnessTable(OptionTable):
    runs: int = Field(20, ge=2, le=1000, description="a whole number from 2 to 1000")
    gain: Spread = Field(0.2, description=_SPREAD)
    time_constant: Spread = Field(0.2, description=_SPREAD)
    delay: Spread = Field(0.2, description=_SPREAD)
    seed: int = Field(0, ge=0, description=_SEED)


class PinTable(OptionTable):
    pin: str | int = Field("register", description='a pin such as "A0", 3 or "PA6", or "register"')
    range: Pair | None = Field(None, description="the signal's values at the two ends of the pin's range, as [0, 100]")
    counts: Pair | None = Field(None, description="the converter's counts at the two ends of `range`, as [205, 1023]")
    duty: Pair | None = Field(None, description="the duty cycles at the two ends of `range`, from 0 to 1, as [0, 0.8]")
    average: int | None = Field(None, ge=1, le=255, description="a whole number of conversions, from 1 to 255")
    setpoint: Number | None = Field(None, description="the set point at power-up, as a number without quotes")


class BoardTable(OptionTable):
    model: str | None = Field(None, description='a name in quotes, such as "uno" or "mega"')
    baud: Literal[9600, 19200, 38400, 57600, 115200] = Field(19200, description="9600, 19200, 38400, 57600 or 115200")
    parity: Parity = Field("none", description='"none", "even" or "odd"')
    unit: int = Field(1, ge=1, le=247, description="a Modbus unit id from 1 to 247")
    serial_pins: list[str] | None = Field(None, description='the pins that send and receive, as ["PB6", "PB7"]')
    timeout: Positive | None = Field(None, description="a positive time, without quotes")
    analog_reference: str = Field("supply", description='"supply", "external" or "internal"')
    signals: dict[str, PinTable] = Field({}, description='a table with lines such as level = { pin = "A0", ... }')


class ProjectFile(OptionTable):
    format: int = Field(FORMAT, ge=1, description=f"the number {FORMAT}")
    name: str = Field(description='a name in quotes, such as "column", above the first table')
    time_unit: TimeUnit = Field("s", description=_TIME_UNIT)
    sample_time: Positive = Field(description="a positive time without quotes, above the first table")
    precision: Precision = Field("float32", description=GIVE_PRECISION)
    memory_budget: int = Field(MEMORY_BUDGET, ge=1, description="a whole number of bytes, such as 65536")
    speed: Speed = Field(1.0, description=GIVE_SPEED)
    peak_sensitivity: Peak = Field(PEAK_SENSITIVITY, description=GIVE_PEAK)
    actuator_noise: Share = Field(ACTUATOR_NOISE, description=GIVE_NOISE_SHARE)
    guessed: list[Literal["sample_time"]] = Field([], description='["sample_time"] until that is confirmed')
    inputs: list[InputTable] = Field(min_length=1, description="an [[inputs]] table for each manipulated variable")
    outputs: list[OutputTable] = Field(min_length=1, description="an [[outputs]] table for each controlled variable")
    disturbances: list[DisturbanceTable] = Field([], description="a [[disturbances]] table for each one measured")
    data: DataTable | None = Field(None, description="one [data] table")
    plant: PlantTable | IdentifiedTable | None = Field(None, description="one [plant] table")
    controllers: dict[str, ControllerTable] = Field({}, description="a [controllers.NAME] table for each controller")
    left_out: dict[str, str] = Field({}, description='methods and reasons, such as pfc = "It has dead times."')
    scenarios: dict[str, ScenarioTable] = Field({}, description="a [scenarios.NAME] table for each scenario")
    robustness: RobustnessTable = Field(RobustnessTable.model_validate({}), description="one [robustness] table")
    boards: dict[str, BoardTable] = Field({}, description="a table such as [boards.arduino] for each board")

    @property
    def signals(self) -> list[SignalTable]:
        return [*self.inputs, *self.outputs, *self.disturbances]
