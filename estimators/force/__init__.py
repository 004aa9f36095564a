"""Cutting forces: the mechanistic model, the revolution clock and the coefficients. See docs/forces.md."""

from estimators.force.clock.revolutions import RevolutionClock
from estimators.force.fit.estimator import CoefficientEstimator
from estimators.force.fit.response import FrequencyResponse
from estimators.force.fit.results import Runout, WindowFits, combine_runout
from estimators.force.fit.trust import CoefficientPrior
from estimators.force.model.cutter import Cutter
from estimators.force.model.design import (
    force_design,
    mean_force_design,
    mean_power_design,
    mean_torque_design,
)
from estimators.force.model.engagement import Engagement, check_engagement
from estimators.force.model.ploughing import Ploughing
from estimators.force.turning import KIENZLE_EXPONENTS, turning_coefficients

__all__ = [
    "KIENZLE_EXPONENTS",
    "CoefficientEstimator",
    "CoefficientPrior",
    "Cutter",
    "Engagement",
    "FrequencyResponse",
    "Ploughing",
    "RevolutionClock",
    "Runout",
    "WindowFits",
    "check_engagement",
    "combine_runout",
    "force_design",
    "mean_force_design",
    "mean_power_design",
    "mean_torque_design",
    "turning_coefficients",
]
