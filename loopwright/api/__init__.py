"""The public API. It takes and returns NumPy arrays and python-control systems."""

from loopwright.api.analysis import analyse_loop, analyse_plant, performance, simulate, to_control
from loopwright.api.code import build_project, design_project, generate_code, verify_code
from loopwright.api.design import predictive, tune, vrft
from loopwright.api.fitting import Fit, fit_grey_box, identify
from loopwright.laws.imc import ImcLaw
from loopwright.laws.pid import PidGains, PidLaw
from loopwright.laws.predictive import PredictiveLaw
from loopwright.laws.storage import load_law
from loopwright.models.plants.builtin import BuiltinPlant, Equilibrium
from loopwright.models.plants.catalogue import builtin_plant
from loopwright.models.signals import Disturbance, Input, Output
from loopwright.simulation.closed_loop import Response

__all__ = ["Disturbance", "Input", "Output", "PidGains", "PidLaw", "Response", "load_law"]
__all__ += ["Fit", "fit_grey_box", "identify"]
__all__ += ["BuiltinPlant", "Equilibrium", "ImcLaw", "PredictiveLaw", "builtin_plant"]
__all__ += ["analyse_loop", "analyse_plant", "performance", "simulate", "to_control"]
__all__ += ["build_project", "design_project", "generate_code", "predictive", "tune", "verify_code", "vrft"]
