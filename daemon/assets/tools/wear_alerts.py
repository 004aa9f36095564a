"""Turns a wear estimate into the warning and the limit alert."""

from dataclasses import dataclass

from daemon.assets.alerts import AlertBook
from daemon.config.wear import WearConfig
from daemon.core.messages import AlertKind, Severity
from daemon.core.records import Changes, EdgeRecord, WearAlertsSet
from daemon.core.results import Finding, Recovery
from daemon.core.tool import ToolConfig
from estimators.wear import WearEstimate


@dataclass(frozen=True)
class WearRule:
    kind: AlertKind
    severity: Severity
    probability: float
    threshold: float
    message: str
    is_measured: bool = False  # a reading has shown it

    @property
    def holds(self) -> bool:
        return self.is_measured or self.probability >= self.threshold

    @property
    def refuted(self) -> bool:
        return not self.is_measured and self.probability < self.threshold / 2


class WearAlerts:
    """Raises each of an edge's alerts once, so that a wavering sensor cannot flap it.

    Only a microscope or a changed limit takes one back.
    """

    def __init__(self, tool: ToolConfig, record: EdgeRecord, settings: WearConfig, book: AlertBook) -> None:
        self._tool, self._record, self._settings, self._book = tool, record, settings, book
        keys = {"warning_share", "warning_probability", "limit_probability"}
        self._limits = {"wear_limit_um": tool.wear_limit_um, **settings.model_dump(include=keys)}

    def review(self, now_s: float, estimate: WearEstimate, *, inspected: bool) -> Changes:
        rules = wear_rules(
            self._tool, self._settings, estimate, self._last_reading_um() if inspected else None
        )
        return self._follow(now_s, rules, [rule for rule in rules if inspected and rule.refuted])

    def follow_limits(self, now_s: float, estimate: WearEstimate) -> Changes:
        """Brings the alerts in line with limits that have changed since they were last reviewed."""
        before = self._record.limits
        if before == self._limits or not self._record.rows:
            return Changes()
        reading_um = self._last_reading_um()
        standing_um = None if reading_um in estimate.outliers_um else reading_um
        rules = wear_rules(self._tool, self._settings, estimate, standing_um)
        # An older store does not say what the limits were, so there an alert must be plainly wrong.
        ended = [rule for rule in rules if (rule.refuted if before is None else not rule.holds)]
        return self._follow(now_s, rules, ended)

    def _last_reading_um(self) -> float | None:
        return next((row.vb_um for row in reversed(self._record.rows) if row.vb_um is not None), None)

    def _follow(self, now_s: float, rules: list[WearRule], ended: list[WearRule]) -> Changes:
        tool, record, changes = self._tool.id, self._record, Changes()
        before = set(record.raised), record.limits
        for rule in rules:
            if rule.holds and rule.kind not in record.raised:
                record.raised.add(rule.kind)
                details = {"probability": round(rule.probability, 3), "edge": record.number}
                finding = Finding(now_s, rule.kind, rule.severity, tool, rule.message, details)
                changes.extend(self._book.apply(finding))
            elif rule in ended and rule.kind in record.raised:
                record.raised.remove(rule.kind)
                changes.extend(self._book.apply(Recovery(tool, rule.kind)))
        record.limits = self._limits
        if (record.raised, record.limits) != before:
            changes.records.append(WearAlertsSet(tool, record.number, sorted(record.raised), self._limits))
        return changes


def wear_rules(
    tool: ToolConfig, settings: WearConfig, estimate: WearEstimate, reading_um: float | None
) -> list[WearRule]:
    limit_um, wear_um, life_s = tool.wear_limit_um, estimate.vb_um, estimate.rul_s
    state = f"flank wear {wear_um.p50:.0f} µm ({wear_um.p05:.0f} to {wear_um.p95:.0f}) against {limit_um:.0f}"
    is_over = reading_um is not None and reading_um > limit_um
    verdict = (
        f"was measured at {reading_um:g} µm, over its wear limit of {limit_um:.0f}"
        if is_over
        else f"has probably reached its wear limit: {state}"
    )
    return [
        WearRule(
            "wear_warning",
            "warning",
            estimate.probability_above(settings.warning_share * limit_um),
            settings.warning_probability,
            f"Tool {tool.id} is nearing its wear limit: {state}, with {life_s.p05 / 60:.1f} to "
            f"{life_s.p95 / 60:.1f} min of cutting left. Inspect it, or have its replacement ready.",
        ),
        WearRule(
            "wear_limit",
            "critical",
            estimate.probability_above(limit_um),
            settings.limit_probability,
            f"Tool {tool.id} {verdict}. Change it before the next part.",
            is_over,
        ),
    ]
