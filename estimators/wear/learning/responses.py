"""How indicators respond to wear across tools: a linear mixed model, fitted to all indicators at once.

Fitting them together finds the errors that they share, such as a hard spot that raises every force, so that
what is left of their differences can show wear more clearly than any one of them.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from estimators.kernel import Floats
from estimators.wear.learning.records import Record
from estimators.wear.learning.smoothing import SmoothedWear
from estimators.wear.model import MOST_INDICATORS, WearModel, as_matrix
from estimators.wear.sensors import OVER_SHARP, WEAR_SHARES, Response, Sensors
from estimators.wear.tracking.evidence import UNKNOWN_SLOPE_SD, error_patterns

# The variance components: `evidence.ERROR_KINDS` in their order, then the tool's gain.
_OFFSET, _DRIFT, _NOISE, _REGIME, _GAIN = range(5)
# The prior of each kind of error: its sd, in spans of the indicator (the gain's is relative), and how many
# tools' worth of evidence that is.
_PRIOR_SDS = np.array([0.2, 0.12, 0.03, 0.2, 0.25])
_PRIOR_WEIGHTS = np.array([2.0, 4.0, 4.0, 2.0, 3.0])
_OVER_SHARP_GAIN_SD = 0.12  # the cut is the same for each tool, so only the tools differ
_PRIOR_CORRELATION = 0.5
_ROUNDS = 10
_FEWEST_VALUES = 3
# The rise is a smooth function of this measure of wear, and goes on straight in it beyond the history.
_KNOTS = np.log1p(WEAR_SHARES)
_SLOPE_SPANS, _BEND_SPANS = 2.0, 1.5


def unfitted_responses(records: Sequence[Record]) -> tuple[Response, ...]:
    """Choose the indicators to fit, and their scales. Of too many, keep those that follow time best."""
    series: dict[str, list[Floats]] = {}
    for record in records:
        groups = record.groups
        for name in {name for group in groups for name in group.values}:
            pairs = [(each.sensed_at_s, each.median(name)) for each in groups if name in each.values]
            series.setdefault(name, []).append(np.array(pairs))
    ranked = []
    for name, tools in series.items():
        values = np.vstack(tools)[:, 1]
        low, middle, high = np.quantile(values, [0.02, 0.5, 0.98]).tolist()
        if len(values) >= _FEWEST_VALUES and high > low:
            unit = None if low > 0.01 * middle > 0 else float(max(-low, high))
            trend = abs(sum(_rank_correlation(pairs) for pairs in tools))
            ranked.append(
                (-trend, name, Response(name, 0.0, (0.0,) * WEAR_SHARES.size, 1, 1, 1, 1, unit=unit))
            )
    return tuple(sorted((each for *_, each in sorted(ranked)[:MOST_INDICATORS]), key=lambda each: each.name))


def _rank_correlation(pairs: Floats) -> float:
    if np.ptp(pairs, axis=0).min() == 0:
        return 0.0
    return float(np.asarray(np.corrcoef(pairs.argsort(axis=0).argsort(axis=0).T))[0, 1])


class _Tool:
    """One tool's values, the design of the type's coefficients, and the pattern of each kind of error."""

    def __init__(self, smoothed: SmoothedWear, channels: int, factors: int) -> None:
        points, count = smoothed.points, len(smoothed.points)
        self.values, self.channel = points["value"], points["channel"] - 1
        self.members = np.eye(channels)[self.channel]
        self.wear_shares = smoothed.wear_shares
        # One ramp for each segment of the table, so that the coefficients are its slopes.
        ramps = np.clip((smoothed.wear_shares[:, None] - WEAR_SHARES[:-1]) / np.diff(WEAR_SHARES), 0, 1)
        self.ramps = ramps * np.diff(_KNOTS)
        self.own = np.hstack([np.ones((count, 1)), points["factors"][:, :factors], self.ramps])
        self.design = (self.members[:, :, None] * self.own[:, None, :]).reshape(count, -1)
        self.patterns = np.concatenate([error_patterns(points, factors), np.zeros((1, count, count))])

    def precision(self, covariances: Floats) -> Floats:
        spread = covariances[:, self.channel][:, :, self.channel]
        return np.linalg.inv(np.einsum("kij,kij->ij", spread, self.patterns))


def fit_sensors(
    smoothed: Sequence[SmoothedWear], unfitted: tuple[Response, ...], model: WearModel
) -> Sensors:
    """The posterior mode of the errors' covariances, with the type's coefficients integrated out."""
    channels, factors = len(unfitted), len(model.factors)
    tools = [_Tool(each, channels, factors) for each in smoothed if len(each.points)]
    if not tools:
        return Sensors()
    spans = _spans(tools, channels, factors)
    scales = _PRIOR_SDS[:, None] * np.vstack([np.tile(spans, (_GAIN, 1)), np.ones(channels)])
    scales[_GAIN, [each.name.endswith(OVER_SHARP) for each in unfitted]] = _OVER_SHARP_GAIN_SD
    expected = (
        scales[:, :, None]
        * scales[:, None, :]
        * (_PRIOR_CORRELATION + (1 - _PRIOR_CORRELATION) * np.eye(channels))
    )
    prior_precision = _coefficient_precision(spans, model)
    covariances = expected.copy()
    for _ in range(_ROUNDS):
        precisions = [tool.precision(covariances) for tool in tools]
        weighted_designs = [
            precision @ tool.design for tool, precision in zip(tools, precisions, strict=True)
        ]
        coefficient_covariance = np.linalg.inv(
            prior_precision
            + sum(
                tool.design.T @ weighted_design
                for tool, weighted_design in zip(tools, weighted_designs, strict=True)
            )
        )
        flat = coefficient_covariance @ sum(
            tool.values @ weighted_design
            for tool, weighted_design in zip(tools, weighted_designs, strict=True)
        )
        coefficients = flat.reshape(channels, -1)
        # Minorise and maximise (Zhou, Hu, Zhou and Lange, 2019), with an inverse Wishart prior.
        information = _PRIOR_WEIGHTS[:, None, None] * np.linalg.inv(covariances)
        scatter = np.zeros_like(covariances)
        for tool, precision, weighted_design in zip(tools, precisions, weighted_designs, strict=True):
            misfit = tool.members * (precision @ (tool.values - tool.design @ flat))[:, None]
            information += (
                tool.members.T
                @ (tool.patterns * (precision - weighted_design @ coefficient_covariance @ weighted_design.T))
                @ tool.members
            )
            scatter += misfit.T @ tool.patterns @ misfit
            rise = (tool.ramps * coefficients[tool.channel, 1 + factors :]).sum(axis=1)
            tool.patterns[_GAIN] = np.outer(rise, rise)
        scatter = covariances @ scatter @ covariances + _PRIOR_WEIGHTS[:, None, None] * expected
        root = _power(information, 0.5)
        inverse_root = np.linalg.inv(root)
        covariances = inverse_root @ _power(root @ scatter @ root, 0.5) @ inverse_root

    counts = np.sum([tool.members.any(axis=0) for tool in tools], axis=0, dtype=float)
    return _sensors(
        unfitted,
        model,
        coefficients,
        np.diag(coefficient_covariance).reshape(channels, -1),
        covariances,
        counts,
    )


def _spans(tools: Sequence[_Tool], channels: int, factors: int) -> Floats:
    """About how far each indicator moves in a life, leaving aside what conditions do."""
    spans = np.ones(channels)
    for channel in range(channels):
        centred = [
            columns - columns.mean(axis=0)
            for tool in tools
            if len(
                columns := np.column_stack([tool.values, tool.own[:, 1 : 1 + factors]])[
                    tool.channel == channel
                ]
            )
        ]
        if centred:
            values, conditions = np.hsplit(np.vstack(centred), [1])
            ridge = conditions.T @ conditions + 0.01 * np.eye(factors)
            spans[channel] = max(
                3 * np.std(values - conditions @ np.linalg.solve(ridge, conditions.T @ values)), 0.02
            )
    return spans


def _coefficient_precision(spans: Floats, model: WearModel) -> Floats:
    """Per indicator: a free level, slopes on the factors, and a rise whose slope is a random walk."""
    middles = (_KNOTS[1:] + _KNOTS[:-1]) / 2
    slopes = np.linalg.inv(_SLOPE_SPANS**2 + _BEND_SPANS**2 * np.minimum.outer(middles, middles))
    plain = [1e-6] + [UNKNOWN_SLOPE_SD**-2 if factor.learned else 1e12 for factor in model.factors]
    width = len(plain) + len(middles)
    precision = np.zeros((len(spans) * width,) * 2)
    for channel, span in enumerate(spans):
        block = precision[channel * width : (channel + 1) * width, channel * width : (channel + 1) * width]
        block[: len(plain), : len(plain)] = np.diag(plain)
        block[len(plain) :, len(plain) :] = slopes / span**2
    return precision


def _power(matrices: Floats, exponent: float) -> Floats:
    values, axes = np.linalg.eigh(matrices)
    powered: Floats = (axes * np.maximum(values, 1e-300)[:, None, :] ** exponent) @ axes.transpose(0, 2, 1)
    return powered


def _sensors(
    unfitted: tuple[Response, ...],
    model: WearModel,
    coefficients: Floats,
    variances: Floats,
    covariances: Floats,
    counts: Floats,
) -> Sensors:
    sds = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))
    correlations = 0.999 * covariances / (sds[:, :, None] * sds[:, None, :])
    correlations = (correlations + correlations.transpose(0, 2, 1)) / 2 + 0.001 * np.eye(len(unfitted))
    responses = []
    for channel, template in enumerate(unfitted):
        level, *rest = coefficients[channel].tolist()
        rise = np.cumsum([0.0, *(rest[len(model.factors) :] * np.diff(_KNOTS))])
        slopes = {
            factor.label: (slope, math.sqrt(variance))
            for factor, slope, variance in zip(model.factors, rest, variances[channel, 1:], strict=False)
            if factor.learned or (factor.level is not None and factor.exponent_sd == 0)
        }
        # A new tool differs from the few that were smoothed by more than they differ from their own mean.
        offset, drift, noise, regime, gain = (
            sds[:, channel] * math.sqrt(1 + 1 / max(counts[channel], 0.1))
        ).tolist()
        responses.append(
            replace(
                template,
                level=level,
                rise=tuple(rise.tolist()),
                gain_log_sd=min(gain, 1.0),
                offset_sd=offset,
                drift_sd=drift,
                noise_sd=noise,
                regime_sd=regime,
                slopes=slopes,
            )
        )
    gains, offsets, drifts, noises = map(as_matrix, correlations[[_GAIN, _OFFSET, _DRIFT, _NOISE]])
    return Sensors(tuple(responses), gains, offsets, drifts, noises)
