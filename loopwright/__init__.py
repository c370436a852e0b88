"""From a plant log or a model to a verified multivariable controller in Structured Text and C.

The names in `__all__` are the public API, described in docs/python.md. Everything else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from loopwright.errors import DesignError, InputError, LoopwrightError, VerificationError
from loopwright.version import __version__

__all__ = [
    "BuiltinPlant",
    "DesignError",
    "Disturbance",
    "Equilibrium",
    "Fit",
    "ImcLaw",
    "Input",
    "InputError",
    "LoopwrightError",
    "Output",
    "PidGains",
    "PidLaw",
    "PredictiveLaw",
    "Response",
    "VerificationError",
    "__version__",
    "analyse_loop",
    "analyse_plant",
    "build_project",
    "builtin_plant",
    "design_project",
    "fit_grey_box",
    "generate_code",
    "identify",
    "load_law",
    "performance",
    "predictive",
    "simulate",
    "to_control",
    "tune",
    "verify_code",
    "vrft",
]

if TYPE_CHECKING:
    from loopwright.api import (
        BuiltinPlant,
        Disturbance,
        Equilibrium,
        Fit,
        ImcLaw,
        Input,
        Output,
        PidGains,
        PidLaw,
        PredictiveLaw,
        Response,
        analyse_loop,
        analyse_plant,
        build_project,
        builtin_plant,
        design_project,
        fit_grey_box,
        generate_code,
        identify,
        load_law,
        performance,
        predictive,
        simulate,
        to_control,
        tune,
        verify_code,
        vrft,
    )
else:

    def __getattr__(name: str) -> object:
        # NumPy and SciPy load on first use, so that the command starts quickly.
        if name in __all__:
            return getattr(import_module("loopwright.api"), name)
        raise AttributeError(f"module 'loopwright' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return list(__all__)
