"""The built-in plants, by name."""

from collections.abc import Mapping

from loopwright.errors import InputError, nearest
from loopwright.models.plants.builtin import BuiltinPlant
from loopwright.models.plants.pilot_plant import PilotPlant
from loopwright.models.plants.quadruple_tank import QuadrupleTank
from loopwright.models.plants.three_tank import ThreeTank
from loopwright.models.plants.wood_berry import WoodBerry
from loopwright.support.units import TimeUnit

_KINDS: tuple[type[BuiltinPlant], ...] = (PilotPlant, ThreeTank, QuadrupleTank, WoodBerry)
PLANTS = {kind.name: kind for kind in _KINDS}


def builtin_plant(
    name: str,
    *,
    variant: str | None = None,
    constants: Mapping[str, float] | None = None,
    time_unit: TimeUnit | None = None,
) -> BuiltinPlant:
    """Return a plant from the literature. Its times are in `time_unit`, by default the unit of its source.

    >>> builtin_plant("quadruple_tank").equilibrium().states.round(3).tolist()
    [12.263, 12.783, 1.634, 1.409]
    """
    if name not in PLANTS:
        raise InputError(
            f"there is no built-in plant {name!r}. Did you mean `{nearest(str(name), PLANTS)}`? "
            f"Choose from {', '.join(PLANTS)}."
        )
    return PLANTS[name](variant, constants or {}, time_unit)
