"""Metropolis inference of the wear curve, its pace, and how both vary from tool to tool."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from estimators.kernel import Floats
from estimators.metropolis.packing import pack
from estimators.metropolis.priors import LogNormal, Normal, Parameter
from estimators.metropolis.sampler import Effort, Posterior, sample
from estimators.wear.curves import AGES, curve_named
from estimators.wear.factors import Factor, values_at
from estimators.wear.learning.endings import Ending, ending_weights
from estimators.wear.learning.likelihood import (
    ENDING,
    FIRST_EXPONENT,
    HEADER,
    POPULATION,
    STEP,
    TOOL,
    log_density,
)
from estimators.wear.learning.records import Record, factors_of
from estimators.wear.model import Scatter, WearModel, as_matrix, summarise_curves
from estimators.wear.tracking.evidence import Records

_MOST_READINGS = 12
_MOST_STEPS_BETWEEN_READINGS = 6
_FULL = Effort(effective_draws=200, r_hat=1.05, max_evaluations=400_000)
# Evaluations times steps, which bounds the time. Many tools make the posterior nearly normal, and easy to sample.
_MOST_WORK = 40_000_000
_REFIT = Effort(effective_draws=30, r_hat=1.2, max_evaluations=6_000, chains=2)
_ENOUGH_REWEIGHTED_DRAWS = 30
_SUMMARY_DRAWS = 600
_HELD_SHAPE = 0.05


class _Steps(NamedTuple):
    """One tool's `STEP` records, and the factor values (steps, factors) at which each was cut."""

    records: Records
    factors: Floats


class Population:
    """The posterior of a tool type's wear, from its readings and from how its edges ended."""

    def __init__(
        self,
        records: Sequence[Record],
        endings: Sequence[Ending],
        curve: str,
        prior: WearModel | None,
        seed: int,
    ) -> None:
        self._curve_name, self._curve, self._seed = curve, curve_named(curve), seed
        self._factors = factors_of(records, prior.factors if prior else ())
        self._varied = [factor for factor in self._factors if factor.learned]
        # With a prior's scale, tools that were all removed early are not taken to have run their course.
        highest_um = float(np.median([max(record.readings_um) for record in records]))
        self._scale_um = max(highest_um, prior.scale_um if prior else 0.0)
        self._steps = [_steps_of(record, self._varied, self._scale_um) for record in records]
        self._records, self._endings = records, endings
        self._ending_steps = [_steps_of(each.record, self._varied, self._scale_um) for each in endings]
        # Tools are taken out at much the same wear, whatever their age. Read only then, they would pass for
        # a flat curve, so the curve's shape is learned only if some tool was read on its way.
        self._shape_shows = any(map(_read_on_its_way, records))
        self._parameters = self._priors(records, prior)
        evaluations = _MOST_WORK // sum(len(each.records) for each in self._steps)
        effort = replace(_FULL, max_evaluations=min(_FULL.max_evaluations, evaluations))
        self.posterior = self._sample(range(len(records)), self._parameters, effort)
        self._draws = self.posterior.draws[:: math.ceil(len(self.posterior.draws) / _SUMMARY_DRAWS)].copy()

    def model(self) -> WearModel:
        return self._summarise(self._draws, range(len(self._steps)))

    def model_without(self, tool: int) -> WearModel:
        """The model with one tool held out: by importance weights, or by sampling anew if they degenerate."""
        data = self._pack([tool], unmeasured=False)
        log_weights = -np.array([log_density(draw, data, 0) for draw in self._draws])
        weights = np.exp(log_weights - log_weights.max())
        weights /= weights.sum()
        others = [other for other in range(len(self._steps)) if other != tool]
        if 1 / (weights @ weights) >= _ENOUGH_REWEIGHTED_DRAWS:
            draws = np.random.default_rng(self._seed).choice(self._draws, _SUMMARY_DRAWS // 2, p=weights)
        else:
            parameters = [
                replace(
                    parameter,
                    start=float(np.median(column)),
                    step=float(np.std(np.log(column) if parameter.moves_in_log else column)) + 1e-6,
                )
                for parameter, column in zip(self._parameters, self._draws.T, strict=True)
            ]
            draws = self._sample(others, parameters, _REFIT).draws
        return self._summarise(draws, others)

    def _priors(self, records: Sequence[Record], prior: WearModel | None) -> list[Parameter]:
        """The priors, in the order of `POPULATION`, exponents, curve. With few tools they keep spreads wide."""
        lives_s = [
            record.duration_s * self._scale_um / max(*record.readings_um, 0.05 * self._scale_um)
            for record in records
        ]
        life = Normal(float(np.mean(np.log(lives_s))), 1.0)
        start = life.mean
        if prior and prior.scale_um == self._scale_um:
            centre = {factor.name: factor.reference for factor in self._factors if factor.level is None}
            shift = values_at(prior.factors, {name: value for name, value in centre.items() if value})
            log_life = math.log(prior.life_s) - shift @ [factor.exponent for factor in prior.factors]
            # A seed that the history plainly contradicts was a guess, and must not hold the type back.
            life = Normal(float(log_life), max(prior.scatter.life_log_sd, 0.3, abs(float(log_life) - start)))
        freedom = 1.0 if self._shape_shows else _HELD_SHAPE
        return [
            Parameter("log_life_s", life, start=start, step=0.2),
            Parameter(
                "start_share",
                Normal(0.0, 0.15 * freedom),
                start=0.08 * freedom,
                step=0.03 * freedom,
                low=0.0,
                high=0.8,
            ),
            Parameter("life_log_sd", LogNormal(0.2, 0.6), high=2.0),
            Parameter("height_log_sd", LogNormal(0.08, 0.6), high=1.0),
            Parameter("wander_sd", LogNormal(0.3, 0.4), high=0.7),
            Parameter("wander_span", LogNormal(0.25, 0.5), low=0.03, high=3.0),
            Parameter("used_share", LogNormal(0.04, 0.9), high=0.5),
            Parameter("start_sd_share", LogNormal(0.03, 0.8), high=1.0),
            Parameter("drift_sd_share", LogNormal(0.04, 0.6), high=1.0),
            Parameter("reading_sd_share", LogNormal(0.03, 0.7), low=0.01, high=1.0),
            *(
                Parameter(
                    f"exponent of {factor.label}", Normal(factor.exponent, factor.exponent_sd), step=0.3
                )
                for factor in self._varied
            ),
            *(
                Parameter(name, Normal(mean, sd * freedom), step=sd * freedom / 2)
                for name, (mean, sd) in self._curve.priors.items()
            ),
        ]

    def _pack(self, tools: Sequence[int], *, unmeasured: bool = True) -> Floats:
        """The data of these measured tools for `log_density`, by default with the unmeasured edges."""
        ended = [
            number
            for number, ending in enumerate(self._endings)
            if (unmeasured if ending.tool is None else ending.tool in tools)
        ]
        steps = [self._steps[tool] for tool in tools] + [self._ending_steps[number] for number in ended]
        borders = np.cumsum([0, *(len(own.records) for own in steps)])
        header, index, endings = np.zeros(1, HEADER), np.zeros(len(tools), TOOL), np.zeros(len(ended), ENDING)
        header["curve_code"], header["factor_count"] = self._curve.code, len(self._varied)
        index["first_step"], endings["first_step"] = np.split(borders[:-1], [len(tools)])
        index["stop_step"], endings["stop_step"] = np.split(borders[1:], [len(tools)])
        index["may_be_used"] = [_may_be_used(self._steps[tool].records) for tool in tools]
        endings["broken"] = [self._endings[number].broken for number in ended]
        endings["weight"] = ending_weights(self._endings)[ended]
        records, factors = (np.concatenate(parts) for parts in zip(*steps, strict=True))
        header, records, index, endings = (
            each.view(np.float64) for each in (header, records, index, endings)
        )
        return pack(header, AGES, records, factors, index, endings)

    def _sample(self, tools: Sequence[int], parameters: list[Parameter], effort: Effort) -> Posterior:
        return sample(log_density, self._pack(tools), parameters, effort=effort, seed=self._seed)

    def _summarise(self, draws: Floats, tools: Sequence[int]) -> WearModel:
        """The predictive model of a new tool: the scatter between tools plus the uncertainty about the type."""
        scale_um, count = self._scale_um, len(self._varied)
        mean, sds, root_mean_square = (
            draws.mean(axis=0),
            draws.std(axis=0),
            np.sqrt((draws**2).mean(axis=0)),
        )
        centre, spread, rms, median = (
            each[:FIRST_EXPONENT].view(POPULATION)[0]
            for each in (mean, sds, root_mean_square, np.median(draws, axis=0))
        )
        shapes = draws[:, FIRST_EXPONENT + count :]
        if not self._shape_shows:
            shapes = self._curve.prior_shapes(len(shapes), self._seed)
        heights, modes = summarise_curves(np.array([self._curve.table(shape) for shape in shapes]))
        exponents = slice(FIRST_EXPONENT, FIRST_EXPONENT + count)
        varied = [
            replace(factor, exponent=float(exponent), exponent_sd=float(sd))
            for factor, exponent, sd in zip(self._varied, mean[exponents], sds[exponents], strict=True)
        ]
        standard = (draws - mean)[:, exponents] / np.maximum(sds[exponents], 1e-12)
        correlation = 0.99 * standard.T @ standard / len(draws)
        np.fill_diagonal(correlation, 1.0)
        return WearModel(
            curve=self._curve_name,
            tools=len(tools),
            highest_um=max(max(self._records[tool].readings_um) for tool in tools),
            scale_um=scale_um,
            life_s=math.exp(centre["log_life_s"]),
            scatter=Scatter(
                life_log_sd=math.hypot(rms["life_log_sd"], spread["log_life_s"]),
                height_log_sd=float(rms["height_log_sd"]),
                wander_sd=float(rms["wander_sd"]),
                wander_span=float(median["wander_span"]),
                used_share=float(centre["used_share"]),
                start_sd_um=scale_um * math.hypot(rms["start_sd_share"], spread["start_share"]),
                drift_sd_um=scale_um * float(rms["drift_sd_share"]),
                reading_sd_um=scale_um * float(rms["reading_sd_share"]),
            ),
            wear_um=tuple(
                (scale_um * (centre["start_share"] + (1 - centre["start_share"]) * heights)).tolist()
            ),
            curve_modes=modes,
            factors=(*varied, *self._factors[count:]),
            exponent_correlation=as_matrix(correlation),
        )


def _steps_of(record: Record, factors: Sequence[Factor], scale_um: float) -> _Steps:
    """The steps of one tool, for at most `_MOST_READINGS` readings, which lie closer together early on."""
    count = len(record.readings_um)
    shares = np.linspace(0, 1, _MOST_READINGS) ** 1.25
    chosen = set(range(count) if count <= _MOST_READINGS else np.round(shares * (count - 1)))
    durations_s, readings, means = [], [], []
    durations: dict[tuple[float, ...], float] = {}
    number = -1
    for batch in record.batches:
        for group in batch.groups.values():
            key = tuple(values_at(factors, group.conditions).round(2))
            durations[key] = durations.get(key, 0.0) + group.duration_s
        is_read = batch.reading_um is not None and (number := number + 1) in chosen
        if is_read or batch is record.batches[-1]:
            ranked = sorted(durations, key=durations.__getitem__, reverse=True)
            merged = [[key] for key in ranked[: _MOST_STEPS_BETWEEN_READINGS - 1]]
            for keys in filter(None, [*merged, ranked[len(merged) :]]):
                weights = [durations[key] + 1e-300 for key in keys]
                durations_s.append(sum(weights))
                readings.append(math.nan)
                means.append(np.dot(weights, keys) / sum(weights))
            if batch.reading_um is not None:
                readings[-1] = batch.reading_um / scale_um
            durations.clear()
    steps = np.zeros(len(readings), STEP)
    steps["duration_s"], steps["reading_share"] = durations_s, readings
    return _Steps(steps, np.array(means))


def _read_on_its_way(record: Record) -> bool:
    read_at_s = (batch.end_s for batch in record.batches if batch.reading_um is not None)
    return any(0 < time_s < 0.75 * record.duration_s for time_s in read_at_s)


def _may_be_used(steps: Records) -> bool:
    """Whether the first reading could show a head start, by being far above a steady rate."""
    read = np.flatnonzero(~np.isnan(steps["reading_share"]))
    times, shares = steps["duration_s"].cumsum()[read], steps["reading_share"][read]
    return bool(shares[0] - shares[-1] * times[0] / times[-1] > 0.05)
