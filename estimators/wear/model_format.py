"""A model as plain, versioned data, and the checks on one that comes back from a file."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, astuple
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from estimators.errors import ModelError
from estimators.wear.curves import AGES
from estimators.wear.model import WearModel
from estimators.wear.sensors import WEAR_SHARES, Matrix

FORMAT, VERSION = "flankwatch wear model", 1
_ADAPTER = TypeAdapter(WearModel)


def model_to_dict(model: WearModel) -> dict[str, Any]:
    return {"format": FORMAT, "version": VERSION, **_ADAPTER.dump_python(model, mode="json")}


def model_from_dict(content: Mapping[str, Any]) -> WearModel:
    if not isinstance(content, Mapping) or content.get("format") != FORMAT:
        raise ModelError("this is not a wear model; make one with `flankwatch learn`")
    if content.get("version") != VERSION:
        raise ModelError(
            f"the wear model has version {content.get('version')!r}, and this flankwatch reads version "
            f"{VERSION}; learn it again, or upgrade flankwatch"
        )
    try:
        model = _ADAPTER.validate_python(dict(content))
        fault = next(_faults(model), None)
    except ValidationError as error:
        first = error.errors()[0]
        fault = f"{'.'.join(map(str, first['loc']))}: {first['msg'].lower()}"
    if fault:
        raise ModelError(f"the wear model is damaged ({fault}); correct it, or learn it again")
    return model


def _faults(model: WearModel) -> Iterator[str]:
    sensors, scatter = model.sensors, model.scatter
    if not _finite(asdict(model)):
        yield "a number is not finite"
    if min(model.scale_um, model.life_s, scatter.wander_span, scatter.reading_sd_um, sensors.freedom) <= 0:
        yield "scale_um, life_s, wander_span, reading_sd_um and freedom must be positive"
    if min(astuple(scatter)) < 0 or scatter.used_share >= 1 or not 0 <= sensors.trust <= 1:
        yield "scatter cannot be negative, and used_share and trust lie between 0 and 1"
    if len(model.wear_um) != AGES.size or np.diff(model.wear_um).min() <= 0:
        yield f"wear_um needs {AGES.size} rising values"
    if any(len(mode) != AGES.size - 1 for mode in model.curve_modes):
        yield f"each of curve_modes needs {AGES.size - 1} values"
    for factor in model.factors:
        logarithmic = factor.level is None and factor.unit is None
        if factor.unit == 0 or (logarithmic and factor.reference is not None and factor.reference <= 0):
            yield f"{factor.label} needs a positive reference or unit"
    for response in sensors.responses:
        if len(response.rise) != WEAR_SHARES.size or response.noise_sd <= 0 or response.unit == 0:
            yield f"{response.name} needs {WEAR_SHARES.size} values of rise, and a positive noise_sd and unit"
    if (soft := model.soft_sensor) and not (
        min(soft.error_um, soft.freedom, soft.error_span, soft.white_share, soft.lasting_share) > 0
        and max(soft.white_share, soft.lasting_share) <= 1
    ):
        yield "soft_sensor needs a positive error_um, freedom and error_span, and shares between 0 and 1"
    if not _is_correlation(model.exponent_correlation, len(model.factors)):
        yield "exponent_correlation is not a correlation matrix of the factors"
    for kind in ("gain", "offset", "drift", "noise"):
        if not _is_correlation(getattr(sensors, f"{kind}_correlation"), len(sensors.responses)):
            yield f"{kind}_correlation is not a correlation matrix of the responses"


def _finite(value: Any) -> bool:
    if isinstance(value, dict):
        value = tuple(value.values())
    if isinstance(value, tuple):
        return all(map(_finite, value))
    return not isinstance(value, float) or bool(np.isfinite(value))


def _is_correlation(matrix: Matrix, most_rows: int) -> bool:
    if len(matrix) > most_rows or any(len(row) != len(matrix) for row in matrix):
        return False
    array = np.array(matrix)
    return not matrix or bool(np.allclose(array, array.T) and np.linalg.eigvalsh(array).min() > 0)
