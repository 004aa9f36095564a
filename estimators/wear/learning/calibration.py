"""Calibrates the ensemble's interval, and how its errors persist, on held-out tools."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from estimators.kernel import Floats
from estimators.wear.ensemble import ErrorModel

# For the interval's size, each held-out tool counts as this many independent errors.
_ERRORS_PER_TOOL = 3.0
# Offsets as shares of the wear scale: from an error nearly in proportion to wear to a nearly constant one.
_OFFSET_SHARES = (0.25, 0.5, 1.0, 2.0)
# The half-width of the 90% interval before any tool is held out, as a share of the wear scale, at that wear.
_PRIOR_HALF_WIDTH_SHARE = 0.25
# It counts as one error up to this many held-out tools, and gives way to more.
_PRIOR_TOOLS = 3
_NORMAL_95 = 1.645
_MOST_FREEDOM = 10.0
_SPANS = (0.05, 0.1, 0.15, 0.2, 0.3, 0.5)
_WHITE_SHARES = (0.003, 0.01, 0.03, 0.1, 0.3)
_LASTING_SHARES = (0.3, 0.5, 0.7, 0.85)
_USUAL_PERSISTENCE = {"span": 0.3, "white_share": 0.03, "lasting_share": 0.5}


class HeldOut(NamedTuple):
    """A tool's readings, and the wear that was estimated at each without it: with sensors, and without."""

    ages: Floats
    readings_um: Floats
    wear_um: Floats
    clock_um: Floats


def calibrate(tools: Sequence[HeldOut], scale_um: float) -> ErrorModel:
    """The error's size, with the usual persistence."""
    offset_um = min((share * scale_um for share in _OFFSET_SHARES), key=lambda each: _deviance(tools, each))
    freedom = min(2 + _ERRORS_PER_TOOL * len(tools), _MOST_FREEDOM)
    prior = _PRIOR_HALF_WIDTH_SHARE * scale_um / (scale_um + offset_um)
    scale, clock_scale = (
        _half_width(errors, prior) / float(stdtrit(freedom, 0.95))
        for errors in (
            [_log_errors(tool.readings_um, tool.wear_um, offset_um) for tool in tools],
            [_log_errors(tool.readings_um, tool.clock_um, offset_um) for tool in tools],
        )
    )
    return ErrorModel(offset_um, scale, clock_scale, freedom, **_USUAL_PERSISTENCE)


def covers(error: ErrorModel, tool: HeldOut) -> float:
    """The share of a tool's readings that lie within the 90% interval."""
    errors = _log_errors(tool.readings_um, tool.wear_um, error.offset_um)
    return float(np.mean(np.abs(errors) <= error.scale * stdtrit(error.freedom, 0.95)))


def with_persistence(error: ErrorModel, tools: Sequence[HeldOut]) -> ErrorModel:
    """Choose the span, the white share and the lasting share on a grid, by their posterior."""
    errors = [_log_errors(tool.readings_um, tool.wear_um, error.offset_um) / error.scale for tool in tools]

    def deviance(trial: ErrorModel) -> float:
        total = sum(abs(math.log(getattr(trial, name) / usual)) for name, usual in _USUAL_PERSISTENCE.items())
        for tool, own in zip(tools, errors, strict=True):
            correlation = trial.correlation(tool.ages) + 1e-6 * np.eye(len(own))
            total += np.linalg.slogdet(correlation)[1] + own @ np.linalg.solve(correlation, own)
        return float(total)

    grid = product(_SPANS, _WHITE_SHARES, _LASTING_SHARES)
    return min(
        (
            replace(error, span=span, white_share=white, lasting_share=lasting)
            for span, white, lasting in grid
        ),
        key=deviance,
    )


def _log_errors(readings_um: Floats, wear_um: Floats, offset_um: float) -> Floats:
    errors: Floats = np.log((np.maximum(readings_um, 0.0) + offset_um) / (wear_um + offset_um))
    return errors


def _deviance(tools: Sequence[HeldOut], offset_um: float) -> float:
    """Per reading, of normal log errors with the variance that fits them."""
    square = np.mean([np.mean(_log_errors(each.readings_um, each.wear_um, offset_um) ** 2) for each in tools])
    jacobian = np.mean([np.mean(np.log(np.maximum(each.readings_um, 0.0) + offset_um)) for each in tools])
    return float(np.log(square + 1e-12) + 2 * jacobian)


def _half_width(errors: Sequence[Floats], prior: float) -> float:
    """The half-width of the 90% interval. Each tool weighs the same.

    The errors' own 90% quantile assumes no shape but is noisy, so it is averaged with that of a normal
    distribution. The result is widened, since a new tool is not one of those that set it.
    """
    weights = np.concatenate([np.full(len(each), 1 / len(each)) for each in errors])
    sizes = np.abs(np.concatenate(errors))
    quantile = float(np.quantile(sizes, 0.9, weights=weights, method="inverted_cdf"))
    normal = _NORMAL_95 * math.sqrt(np.average(sizes**2, weights=weights))
    count, prior_count = _ERRORS_PER_TOOL * len(errors), min(_PRIOR_TOOLS / max(len(errors), 1), 1.0)
    variance = (prior_count * prior**2 + count * ((quantile + normal) / 2) ** 2) / (prior_count + count)
    return math.sqrt(variance) * (1 + 0.5 / (count + 1))
