"""One physical cutting edge: its history, its filter and its wear alerts."""

from daemon.assets.alerts import AlertBook
from daemon.assets.tools.rows import RowBuilder
from daemon.assets.tools.wear_alerts import WearAlerts
from daemon.config.wear import WearConfig
from daemon.core.cut import Conditions
from daemon.core.messages import Interval, Notice, Outlook, Wear, WearPoint
from daemon.core.records import Changes, EdgeBroke, EdgeRecord, EdgeThinned, Record, RowAdded
from daemon.core.results import Detail
from daemon.core.thinning import kept_indices
from daemon.core.tool import ToolConfig
from estimators.wear import Observation, Quantiles, WearEstimate, WearFilter, WearModel

UNSAVED_S = 1.5
MOST_ROWS = 4000
FORECAST_STEPS = 12
LIFE_PROBABILITIES = [0.01, *(step / 20 for step in range(1, 20)), 0.99]


class Edge:
    """Without an alert book, as for a tool that is not configured, it is timed and raises nothing."""

    def __init__(
        self,
        tool: ToolConfig,
        record: EdgeRecord,
        model: WearModel,
        settings: WearConfig,
        detail: Detail,
        alerts: AlertBook | None,
    ) -> None:
        self.tool, self.record = tool, record
        self._settings, self._detail = settings, detail
        self._alerts = WearAlerts(tool, record, settings, alerts) if alerts else None
        self.rows = RowBuilder(record.rows[-1] if record.rows else None)
        self.last_part_s: float | None = None
        self.use_model(model)

    def use_model(self, model: WearModel) -> None:
        """Runs a new filter over the whole history, as `flankwatch track` would."""
        self._filter = WearFilter(model, self.tool.wear_limit_um, particles=self._settings.particles)
        for row in self.record.rows:
            self._filter.update(row)

    def cut(self, now_s: float, conditions: Conditions, seconds: float) -> Changes:
        row = self.rows.add_time(conditions, seconds)
        return self._update(now_s, row) if row else Changes()

    def settle(self, now_s: float) -> Changes:
        """Brings the estimate up to the last moment of cutting."""
        return self._update(now_s, self.rows.take_row()) if self.rows.pending_s > 0 else Changes()

    def progress(self) -> list[Record]:
        """Returns a provisional row if need be: an old edge's rows are further apart than a kill may cost."""
        if self.rows.pending_s <= UNSAVED_S:
            return []
        return [RowAdded(self.tool.id, self.record.number, self.rows.progress(), provisional=True)]

    def inspect(self, now_s: float, vb_um: float) -> Changes:
        return self._update(now_s, self.rows.take_row(vb_um))

    def announce(self, now_s: float) -> Changes:
        estimate = self._estimate()
        changes = Changes([], [self._payload(now_s, estimate, None), *self._outlook(now_s, estimate)])
        if self._alerts:
            changes.extend(self._alerts.follow_limits(now_s, estimate))
        return changes

    def mark_broken(self) -> EdgeBroke:
        self.record.broken_at_s = self.rows.cutting_time_s
        return EdgeBroke(self.tool.id, self.record.number, self.rows.cutting_time_s)

    @property
    def outliers_um(self) -> tuple[float, ...]:
        return self._estimate().outliers_um

    def report(self, now_s: float) -> Wear:
        return self._payload(now_s, self._estimate(), None)

    @property
    def _part_s(self) -> float | None:
        return self.tool.part_time_s or self.last_part_s

    @property
    def _horizon_s(self) -> float:
        return self._part_s or self._settings.horizon_s

    def _estimate(self) -> WearEstimate:
        return self._filter.estimate(self._horizon_s, self._settings.risk, part_s=self._part_s)

    def _update(self, now_s: float, row: Observation) -> Changes:
        self._filter.update(row)
        estimate = self._estimate()
        changes = Changes(self._keep(row), [self._payload(now_s, estimate, row.vb_um)])
        if self._alerts:
            changes.extend(self._alerts.review(now_s, estimate, inspected=row.vb_um is not None))
        changes.messages += [*self._outlook(now_s, estimate), *self._notices(now_s, estimate)]
        return changes

    def _notices(self, now_s: float, estimate: WearEstimate) -> list[Notice]:
        tool, found = self.tool.id, {}
        if self._filter.model.calibrated and estimate.reason:
            found["outside_history"] = (
                f"tool {tool} cuts unlike those that its model was learned from: {estimate.reason}. "
                "Its wear is uncalibrated, and the interval wider; measure an edge under these conditions"
            )
        if unused := self._filter.unused_indicators:
            found["indicator_unused"] = (
                f"the wear model of tool {tool} was learned without {', '.join(unused)}, and does not use it; "
                "measure an edge when it comes out, and the next model may"
            )
        return [Notice(run_time_s=now_s, code=code, tool=tool, message=text) for code, text in found.items()]

    def _outlook(self, now_s: float, estimate: WearEstimate) -> list[Outlook]:
        if not self._detail.for_dashboards:
            return []
        ahead_s = [estimate.rul_s.p95 * step / FORECAST_STEPS for step in range(FORECAST_STEPS + 1)]
        forecast = [
            WearPoint(cutting_time_s=round(self.rows.cutting_time_s + seconds, 2), **dict(_interval(wear_um)))
            for seconds, wear_um in zip(
                ahead_s, self._filter.forecast(ahead_s, part_s=self._part_s), strict=True
            )
        ]
        return [
            Outlook(
                run_time_s=now_s,
                tool=self.tool.id,
                edge=self.record.number,
                forecast=forecast,
                probabilities=LIFE_PROBABILITIES,
                rul_s=[round(seconds, 2) for seconds in estimate.life_quantiles_s(LIFE_PROBABILITIES)],
            )
        ]

    def _keep(self, row: Observation) -> list[Record]:
        tool, number, rows = self.tool.id, self.record.number, self.record.rows
        rows.append(row)
        if len(rows) <= MOST_ROWS:
            return [RowAdded(tool, number, row)]
        times_s, inspected = [each.time_s for each in rows], [each.vb_um is not None for each in rows]
        rows[:] = [rows[index] for index in kept_indices(times_s, inspected, MOST_ROWS // 2)]
        return [RowAdded(tool, number, row), EdgeThinned(tool, number, MOST_ROWS // 2)]

    def _payload(self, now_s: float, estimate: WearEstimate, inspected_vb_um: float | None) -> Wear:
        return Wear(
            run_time_s=now_s,
            tool=self.tool.id,
            edge=self.record.number,
            cutting_time_s=round(self.rows.cutting_time_s, 4),
            vb_um=_interval(estimate.vb_um),
            rul_s=_interval(estimate.rul_s),
            calibrated=estimate.calibrated,
            uncalibrated_reason=estimate.reason,
            wear_limit_um=self.tool.wear_limit_um,
            limit_probability=estimate.probability_above(self.tool.wear_limit_um),
            horizon_s=self._horizon_s,
            finish_probability=estimate.finish_probability,
            risk=self._settings.risk,
            change_by_s=round(estimate.change_by_s, 2),
            part_time_s=self._part_s,
            inspected_vb_um=inspected_vb_um,
        )


def _interval(quantiles: Quantiles) -> Interval:
    return Interval(p05=round(quantiles.p05, 2), p50=round(quantiles.p50, 2), p95=round(quantiles.p95, 2))
