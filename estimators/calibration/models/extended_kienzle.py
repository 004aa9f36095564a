"""Kienzle's force with a ploughing term, which stays when the chip thins to nothing (Salehi 2019, 4.3)."""

import math
from dataclasses import replace

from estimators.calibration.likelihood import log_likelihood, workspace
from estimators.calibration.model import Model
from estimators.calibration.models.kienzle import kienzle
from estimators.kernel import Floats, kernel
from estimators.metropolis.priors import LogNormal, Parameter


def extended_kienzle(lead_angle_deg: float = 90.0) -> Model:
    shearing = kienzle(lead_angle_deg)
    return replace(
        shearing,
        name="extended_kienzle",
        formula="F = K·b·h^(1−c) + Ke·b",
        parameters=(*shearing.parameters, Parameter("Ke", LogNormal(20, 1.2), low=0)),
        units={**shearing.units, "Ke": "N/mm"},
        curve=_curve,
        log_density=_log_density,
    )


@kernel
def _curve(values: Floats, chips: Floats, force_n: Floats) -> None:
    for row in range(force_n.size):
        force_n[row] = chips[row, 1] * (values[0] * math.exp((1 - values[1]) * chips[row, 0]) + values[2])


@kernel
def _log_density(values: Floats, data: Floats, block: int) -> float:
    _curve(values, *workspace(data))
    return log_likelihood(values, data)
