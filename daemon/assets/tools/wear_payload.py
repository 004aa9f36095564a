"""An edge's estimate and its counts, as the `wear` and `outlook` payloads."""

import math
from dataclasses import dataclass

from daemon.assets.tools.life_rule import life_counts, seconds_left
from daemon.config.wear import WearConfig
from daemon.core.messages import Basis, Interval, Outlook, ToolState, Wear, WearPoint
from daemon.core.records import EdgeRecord
from daemon.core.tool import ToolConfig
from estimators.wear import Quantiles, WearEstimate, WearFilter

FORECAST_STEPS = 12
LIFE_PROBABILITIES = [0.01, *(step / 20 for step in range(1, 20)), 0.99]


@dataclass
class EdgeView:
    """One edge at one moment. `trusts_estimate` says whether the estimate may end its life before a count does."""

    tool: ToolConfig
    record: EdgeRecord
    settings: WearConfig
    cutting_time_s: float
    estimate: WearEstimate
    basis: Basis
    trusts_estimate: bool

    def __post_init__(self) -> None:
        self.part_s = self.tool.part_time_s or self.record.counts.part_s
        self.rules = life_counts(self.tool, self.record.counts, self.cutting_time_s)
        self._counted_s = seconds_left(self.rules, self.cutting_time_s, self.part_s)

    def wear(self, now_s: float, state: ToolState, inspected_vb_um: float | None) -> Wear:
        tool, estimate, counts = self.tool, self.estimate, self.record.counts
        horizon_s, finish_probability = self.part_s or self.settings.horizon_s, estimate.finish_probability
        if self._counted_s is not None and (self._counted_s < horizon_s or not self.trusts_estimate):
            finish_probability = float(self._counted_s >= horizon_s)
        return Wear(
            run_time_s=now_s,
            tool=tool.id,
            edge=self.record.number,
            cutting_time_s=round(self.cutting_time_s, 4),
            vb_um=_interval(estimate.vb_um),
            rul_s=_interval(Quantiles(*map(self._left_s, estimate.rul_s))),
            calibrated=estimate.calibrated,
            uncalibrated_reason=estimate.reason,
            wear_limit_um=tool.wear_limit_um,
            limit_probability=estimate.probability_above(tool.wear_limit_um),
            horizon_s=horizon_s,
            finish_probability=finish_probability,
            risk=self.settings.risk,
            change_by_s=round(self._left_s(estimate.change_by_s), 2),
            part_time_s=self.part_s,
            inspected_vb_um=inspected_vb_um,
            basis=self.basis,
            state=state,
            parts=counts.parts,
            rul_parts=self._parts_left(),
            holes=counts.holes if tool.counts_holes else None,
            life_rules=self.rules,
            timed_by=counts.timed_by,
            spindle=tool.spindle or counts.spindle,
            inserted=self.record.inserted,
        )

    def outlook(self, now_s: float, tracker: WearFilter) -> Outlook:
        end_s = self._left_s(self.estimate.rul_s.p95)
        ahead_s = [end_s * step / FORECAST_STEPS for step in range(FORECAST_STEPS + 1)]
        forecast = [
            WearPoint(cutting_time_s=round(self.cutting_time_s + seconds, 2), **dict(_interval(wear_um)))
            for seconds, wear_um in zip(ahead_s, tracker.forecast(ahead_s, part_s=self.part_s), strict=True)
        ]
        lives_s = self.estimate.life_quantiles_s(LIFE_PROBABILITIES)
        return Outlook(
            run_time_s=now_s,
            tool=self.tool.id,
            edge=self.record.number,
            forecast=forecast,
            probabilities=LIFE_PROBABILITIES,
            rul_s=[round(self._left_s(seconds), 2) for seconds in lives_s],
        )

    def _left_s(self, estimated_s: float) -> float:
        if self._counted_s is None:
            return estimated_s
        return min(estimated_s, self._counted_s) if self.trusts_estimate else self._counted_s

    def _parts_left(self) -> Interval | None:
        """Whole parts, because one that the edge cannot finish is no use."""
        counted = min((max(0.0, r.limit - r.used) for r in self.rules if r.unit == "parts"), default=math.inf)
        if self.basis == "none" or not (self.part_s or counted < math.inf):
            return None
        if not self.part_s:
            return _interval(Quantiles(counted, counted, counted))
        left = (math.floor(self._left_s(each) / self.part_s + 1e-6) for each in self.estimate.rul_s)
        return _interval(Quantiles(*(min(each, counted) for each in left)))


def _interval(quantiles: Quantiles) -> Interval:
    return Interval(p05=round(quantiles.p05, 2), p50=round(quantiles.p50, 2), p95=round(quantiles.p95, 2))
