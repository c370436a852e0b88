"""The public API. It takes and returns NumPy arrays and python-control systems."""

from loopwright.api.analysis import analyse_loop, analyse_plant, performance, simulate, to_control
from loopwright.api.code import build_project, design_project, generate_code, verify_code
from loopwright.api.design import predictive, tune, vrft
from loopwright.api.fitting import Fit, fit_grey_box, identify
from loopwright.design.laws.imc import ImcLaw
from loopwright.design.laws.pid import PidGains, PidLaw
from loopwright.design.laws.predictive import PredictiveLaw
from loopwright.design.laws.signals import Disturbance, Input, Output
from loopwright.design.laws.storage import load_law
from loopwright.design.plants.builtin import BuiltinPlant, Equilibrium
from loopwright.design.plants.catalogue import builtin_plant
from loopwright.design.simulation import Response

__all__ = ["Disturbance", "Input", "Output", "PidGains", "PidLaw", "Response", "load_law"]
__all__ += ["Fit", "fit_grey_box", "identify"]
__all__ += ["BuiltinPlant", "Equilibrium", "ImcLaw", "PredictiveLaw", "builtin_plant"]
__all__ += ["analyse_loop", "analyse_plant", "performance", "simulate", "to_control"]
__all__ += ["build_project", "design_project", "generate_code", "predictive", "tune", "verify_code", "vrft"]
