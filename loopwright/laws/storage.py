"""controller.json: a law as text that loads back exactly."""

import hashlib
import json
import math
from dataclasses import asdict, fields
from operator import index
from pathlib import Path
from typing import Any

import numpy as np

from loopwright.errors import InputError, located
from loopwright.laws.decoupled import DecoupledLaw, Decoupler
from loopwright.laws.imc import ImcLaw, ImcLoop
from loopwright.laws.law import Law
from loopwright.laws.pid import PidGains, PidLaw
from loopwright.laws.predictive import Agent, PredictiveLaw
from loopwright.models.sampled import SampledModel
from loopwright.models.signals import Disturbance, Input, Output, Signal
from loopwright.support.arrays import Array
from loopwright.support.text import read_text

FORMAT = 1

AnyLaw = PidLaw | PredictiveLaw | ImcLaw

_KINDS = (PidLaw.kind, DecoupledLaw.kind, ImcLaw.kind, PredictiveLaw.kind)
_SIGNALS = {"inputs": Input, "outputs": Output, "disturbances": Disturbance}
_SETTINGS = ("name", "method", "sample_time", "time_unit", "precision")
_GAINS = ("kp", "ki", "kd", "setpoint_weight", "derivative_weight", "derivative_filter")
_TUNING = (
    *("prediction_start", "prediction_horizon", "move_times", "output_weights", "move_weights", "limit_weights"),
    *("reference_time_constant", "trajectory", "constrained", "iteration_limit", "padding", "separate_blocks"),
    "limit_samples",
)
# JSON has no infinity, so an open limit is stored as null.
_OPEN = {"min": -math.inf, "max": math.inf, "max_move": math.inf}


def law_hash(law: Law) -> str:
    """Sixteen hexadecimal digits that change with anything in the law."""
    return hashlib.sha256(json.dumps(_document(law), sort_keys=True).encode()).hexdigest()[:16]


def law_to_json(law: Law) -> str:
    document = {**_document(law), "hash": law_hash(law)}
    entries = [f"  {json.dumps(key)}: {_row_per_line(value)}" for key, value in document.items()]
    return "{\n" + ",\n".join(entries) + "\n}\n"


def load_law(path: str | Path) -> AnyLaw:
    """The law in a controller.json."""
    text = read_text(Path(path))
    remedy = "Write the file again with `loopwright design`."
    with located(path):
        try:
            return _law(json.loads(text))
        except InputError:
            raise
        except KeyError as error:
            raise InputError(f"the key {error} is missing. {remedy}") from None
        except (ValueError, TypeError, AttributeError, IndexError, OverflowError, RecursionError) as error:
            raise InputError(f"this is not a controller file ({error}). {remedy}") from None


def _row_per_line(value: Any) -> str:
    if isinstance(value, list) and value and isinstance(value[0], list | dict):
        return "[\n" + ",\n".join(f"    {json.dumps(row)}" for row in value) + "\n  ]"
    return json.dumps(value)


def _document(law: Law) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "kind": law.kind,
        **{key: _plain(getattr(law, key)) for key in _SETTINGS},
        **{key: [_signal_document(signal) for signal in getattr(law, key)] for key in _SIGNALS},
        **_own_keys(law),
    }


def _own_keys(law: Law) -> dict[str, Any]:
    if isinstance(law, PidLaw):
        keys = {key: getattr(law.gains, key).tolist() for key in _GAINS}
        if isinstance(law, DecoupledLaw):
            decoupler = law.decoupler
            keys |= {"decoupler": decoupler.kind, "delays": decoupler.delays, "invertible": decoupler.invertible}
            keys["cross"] = _model_document(decoupler.cross)
        return keys
    if isinstance(law, ImcLaw):
        return {
            "loops": [asdict(loop) | {"zeros": [[zero.real, zero.imag] for zero in loop.zeros]} for loop in law.loops],
            "recovery_time": law.recovery_time,
            **{key: _model_document(getattr(law, key)) for key in ("model", "inverse")},
        }
    assert isinstance(law, PredictiveLaw)
    return {
        **{key: getattr(law, key) for key in _TUNING},
        # Only where it is off, so that the hashes of other laws do not depend on this key.
        **({} if law.anti_windup else {"anti_windup": False}),
        "partners": [_signal_document(signal) for signal in law.partners],
        "agents": [_agent_document(agent) for agent in law.agents],
    }


def _agent_document(agent: Agent) -> dict[str, Any]:
    return {
        "inputs": agent.inputs,
        "outputs": agent.outputs,
        **_model_document(agent.model),
        **{key: getattr(agent, key).tolist() for key in ("state_gain", "output_gain")},
    }


def _model_document(model: SampledModel) -> dict[str, Any]:
    return {"taps": model.taps, **{key: getattr(model, key).tolist() for key in "abcd"}}


def _signal_document(signal: Signal) -> dict[str, Any]:
    # A tag is there only where it is set, so that the hashes of other laws do not depend on that key.
    return {
        each.name: _plain(getattr(signal, each.name)) for each in fields(signal) if each.name != "tag" or signal.tag
    }


def _plain(value: Any) -> Any:
    if isinstance(value, str):
        return value
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    return float(value) if math.isfinite(value) else None


def _law(document: dict[str, Any]) -> AnyLaw:
    if document["format"] != FORMAT or document["kind"] not in _KINDS:
        raise InputError(
            f"this release cannot read format {document['format']} of kind {document['kind']!r}. Upgrade Loopwright."
        )
    values = {key: document[key] for key in _SETTINGS}
    for key, kind in _SIGNALS.items():
        values[key] = tuple(kind(**_signal_values(entry)) for entry in document[key])
    inputs = len(values["inputs"])
    if document["kind"] == ImcLaw.kind:
        values |= {"model": _model(document["model"], inputs), "inverse": _model(document["inverse"], 2 * inputs)}
        return ImcLaw(**values, loops=tuple(map(_loop, document["loops"])), recovery_time=document["recovery_time"])
    if document["kind"] != PredictiveLaw.kind:
        values["gains"] = PidGains(**{key: document[key] for key in _GAINS})
        if document["kind"] == PidLaw.kind:
            return PidLaw(**values)
        cross, delays = _model(document["cross"], inputs), tuple(map(index, document["delays"]))
        return DecoupledLaw(**values, decoupler=Decoupler(document["decoupler"], cross, delays, document["invertible"]))
    values |= {key: tuple(document[key]) if isinstance(document[key], list) else document[key] for key in _TUNING}
    values["anti_windup"] = document.get("anti_windup", True)
    values["partners"] = tuple(Input(**_signal_values(entry)) for entry in document["partners"])
    sources = sum(len(values[key]) for key in ("inputs", "partners", "disturbances"))
    return PredictiveLaw(**values, agents=tuple(_agent(entry, sources) for entry in document["agents"]))


def _matrix(rows: list[Any], columns: int) -> Array:
    return np.array(rows, dtype=float) if rows else np.zeros((0, columns))


def _model(entry: dict[str, Any], sources: int) -> SampledModel:
    taps = tuple((index(source), index(delay)) for source, delay in entry["taps"])
    a, b, c, d = (_matrix(entry[key], len(taps) * (key == "b")) for key in "abcd")
    return SampledModel(a, b, c, d, taps, sources)


def _agent(entry: dict[str, Any], sources: int) -> Agent:
    model = _model(entry, sources)
    inputs, outputs = (tuple(map(index, entry[key])) for key in ("inputs", "outputs"))
    state_gain, output_gain = (_matrix(entry[key], len(outputs)) for key in ("state_gain", "output_gain"))
    return Agent(inputs, outputs, model, state_gain, output_gain)


def _loop(entry: dict[str, Any]) -> ImcLoop:
    zeros = tuple(complex(*parts) for parts in entry["zeros"])
    return ImcLoop(
        index(entry["input"]), float(entry["time_constant"]), index(entry["order"]), float(entry["dead_time"]), zeros
    )


def _signal_values(entry: dict[str, Any]) -> dict[str, Any]:
    values: dict[str, Any] = {key: _OPEN[key] if value is None else value for key, value in entry.items()}
    if "valid" in values:
        low, high = values["valid"]
        values["valid"] = (-math.inf if low is None else low, math.inf if high is None else high)
    return values


LAW = "controller.json"
