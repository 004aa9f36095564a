"""Wear and remaining life: a model of the tool type, learned across tools, and a filter for each tool."""

from estimators.wear.estimate import Quantiles, WearEstimate
from estimators.wear.learning.learn import LearnResult, learn
from estimators.wear.model import WearModel
from estimators.wear.observation import Observation
from estimators.wear.tracking.filter import WearFilter

__all__ = ["LearnResult", "Observation", "Quantiles", "WearEstimate", "WearFilter", "WearModel", "learn"]
