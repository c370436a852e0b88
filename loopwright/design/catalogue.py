"""The design methods, by the name that a project file gives them. A new project tries them in this order."""

from typing import Any

from loopwright.design.method import Method
from loopwright.design.methods.dmpc.method import DMPC
from loopwright.design.methods.gpc.method import GPC
from loopwright.design.methods.imc.method import IMC
from loopwright.design.methods.mpc.method import MPC
from loopwright.design.methods.mupm.method import MUPM
from loopwright.design.methods.pfc.method import PFC
from loopwright.design.methods.pid.method import PID
from loopwright.design.methods.vrft.method import VRFT

METHODS: dict[str, Method[Any]] = {
    "pid": PID,
    "mupm": MUPM,
    "vrft": VRFT,
    "imc": IMC,
    "pfc": PFC,
    "gpc": GPC,
    "mpc": MPC,
    "dmpc": DMPC,
}
