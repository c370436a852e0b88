"""From the table of a predictive controller to its law."""

from dataclasses import fields

from loopwright.design.methods.predictive.horizon import dmpc, gpc, mpc
from loopwright.design.methods.predictive.pfc import pfc
from loopwright.design.methods.predictive.tuning import Settings
from loopwright.errors import InputError
from loopwright.laws.law import Law
from loopwright.laws.predictive import PredictiveLaw
from loopwright.models.sampled import SampledModel
from loopwright.project.schema import GpcTable, MpcTable, PfcTable, PredictiveTable


def predictive_law(table: PredictiveTable, frame: Law, plant: SampledModel | None) -> PredictiveLaw:
    """`frame` has the law's name, times and signals."""
    if plant is None:
        raise InputError(f"{table.method} predicts with a model. Add a [plant] table.")
    if isinstance(table, PfcTable):
        return pfc(
            frame,
            plant,
            table.reference_time_constant,
            table.internal_model,
            table.siso,
            table.constrained,
            table.anti_windup,
        )
    settings = Settings(**{field.name: getattr(table, field.name) for field in fields(Settings)})
    if isinstance(table, GpcTable):
        if table.predictor == "filtered":
            return gpc(frame, plant, settings, table.residual_gain, table.measured_poles)
        if "residual_gain" in table.model_fields_set:
            raise InputError('the "arx" predictor has no residual. Remove `residual_gain` or `predictor`.')
        return gpc(frame, plant, settings, 0.0, len(plant.a) if table.measured_poles is None else table.measured_poles)
    if isinstance(table, MpcTable):
        return mpc(frame, plant, settings, table.load_speed, table.noise_filter)
    options = table.model_dump(include={"agents", "padding", "separate_blocks"})
    return dmpc(frame, plant, settings, table.load_speed, table.noise_filter, **options)
