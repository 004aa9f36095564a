"""Cutting forces: the mechanistic model, revolution tracking and the coefficients. See docs/forces.md."""

from estimators.force.fit.error_model import CoefficientPrior
from estimators.force.fit.estimator import CoefficientEstimator
from estimators.force.fit.response import FrequencyResponse
from estimators.force.fit.results import WindowFits
from estimators.force.model.cutter import Cutter
from estimators.force.model.design import force_design
from estimators.force.model.engagement import Engagement
from estimators.force.model.ploughing import Ploughing

__all__ = [
    "CoefficientEstimator",
    "CoefficientPrior",
    "Cutter",
    "Engagement",
    "FrequencyResponse",
    "Ploughing",
    "WindowFits",
    "force_design",
]
