"""Turns a wear estimate, and the count of the shop's own rule, into the warning and the limit alert."""

from dataclasses import dataclass, replace

from daemon.assets.alerts import AlertBook
from daemon.assets.tools.ledger import standing
from daemon.assets.tools.life_rule import has_reached
from daemon.assets.tools.wear_payload import EdgeView
from daemon.config.wear import WearConfig
from daemon.core.messages import AlertKind, LifeCount, Severity
from daemon.core.records import Changes, EdgeRecord, WearAlertsSet
from daemon.core.results import Finding, Recovery
from daemon.core.tool import ToolConfig
from estimators.wear import WearEstimate

WEAR_KINDS = ("wear_warning", "wear_limit")
VERDICT_RATIO = 1.25  # an edge wears on, so a verdict holds only until its cutting time has grown by this


@dataclass(frozen=True)
class WearRule:
    kind: AlertKind
    severity: Severity
    probability: float
    threshold: float
    message: str
    is_measured: bool = False  # a reading or a count has shown it

    @property
    def holds(self) -> bool:
        return self.is_measured or self.probability >= self.threshold

    @property
    def refuted(self) -> bool:
        return not self.is_measured and self.probability < self.threshold / 2


class WearAlerts:
    """Raises each of an edge's alerts once, so that a wavering sensor cannot flap it.

    Only an entry, a new model or a changed limit takes one back.
    """

    def __init__(self, tool: ToolConfig, record: EdgeRecord, settings: WearConfig, book: AlertBook) -> None:
        self._tool, self._record, self._settings, self._book = tool, record, settings, book
        keys = {"warning_share", "warning_probability", "limit_probability"}
        self._limits = {"wear_limit_um": tool.wear_limit_um, **settings.model_dump(include=keys)}
        self._limits |= tool.model_dump(include={"life_parts", "life_min", "life_holes"}, exclude_none=True)

    def is_count_due(self, counts: list[LifeCount], cutting_time_s: float) -> bool:
        shares = {"wear_warning": self._settings.warning_share, "wear_limit": 1.0}
        due = (kind for kind, share in shares.items() if counts and has_reached(counts[0], share))
        return any(
            kind not in self._record.raised and not self._is_denied(kind, cutting_time_s) for kind in due
        )

    def review(self, now_s: float, view: EdgeView, *, inspected: bool) -> Changes:
        rules = self._rules(view, self._last_reading_um() if inspected else None)
        return self._follow(now_s, rules, [rule for rule in rules if inspected and rule.refuted])

    def retrace(self, held: dict[str, WearRule], view: EdgeView, reading_um: float | None) -> None:
        """Brings `held` from one earlier moment of the edge to the next, as `review` would have."""
        for rule in self._rules(view, reading_um):
            if rule.holds:
                held.setdefault(rule.kind, rule)
            elif (reading_um is not None and rule.refuted) or self._is_denied(rule.kind, view.cutting_time_s):
                held.pop(rule.kind, None)

    def conclude(self, now_s: float, view: EdgeView, held: dict[str, WearRule]) -> Changes:
        """Leaves the edge with just the alerts that retracing its life has ended with."""
        rules = [rule if rule.holds else held.get(rule.kind, rule) for rule in self._rules(view, None)]
        return self._follow(now_s, rules, [rule for rule in rules if not rule.holds])

    def follow_limits(self, now_s: float, view: EdgeView) -> Changes:
        """Brings the alerts in line with limits that have changed since they were last reviewed."""
        before = self._record.limits
        if (before == self._limits and view.basis != "none") or not self._record.rows:
            return Changes()
        reading_um = self._last_reading_um()
        rules = self._rules(view, None if reading_um in view.estimate.outliers_um else reading_um)
        # An older store does not say what the limits were, so there an alert must be plainly wrong.
        ended = [rule for rule in rules if (rule.refuted if before is None else not rule.holds)]
        return self._follow(now_s, rules, ended)

    def _rules(self, view: EdgeView, reading_um: float | None) -> list[WearRule]:
        rules = wear_rules(self._tool, self._settings, view.estimate, reading_um)
        if not view.trusts_estimate:
            rules = [replace(rule, probability=0.0) for rule in rules]
        advice = (
            (self._settings.warning_share, "Have its replacement ready."),
            (1.0, "Change it before the next part."),
        )
        for index, (share, remedy) in enumerate(advice):
            if view.rules and has_reached(view.rules[0], share):
                message = f"Tool {self._tool.id} has done {view.rules[0].in_words()}. {remedy}"
                rules[index] = replace(rules[index], probability=1.0, message=message, is_measured=True)
        return [
            replace(rule, probability=0.0, is_measured=False)
            if self._is_denied(rule.kind, view.cutting_time_s)
            else rule
            for rule in rules
        ]

    def _is_denied(self, kind: str, cutting_time_s: float) -> bool:
        """Whether someone has called this alert false, and no reading has been taken since."""
        entries = self._record.entries
        return any(
            verdict.alert_kind == kind
            and verdict.cutting_time_s <= cutting_time_s + 1e-4 <= VERDICT_RATIO * verdict.cutting_time_s + 1
            and not any(
                reading.id > verdict.id
                and verdict.cutting_time_s <= reading.cutting_time_s <= cutting_time_s + 1e-4
                for reading in standing(entries, "reading")
            )
            for verdict in standing(entries, "false_alarm")
        )

    def _last_reading_um(self) -> float | None:
        return next((row.vb_um for row in reversed(self._record.rows) if row.vb_um is not None), None)

    def _follow(self, now_s: float, rules: list[WearRule], ended: list[WearRule]) -> Changes:
        tool, record, changes = self._tool.id, self._record, Changes()
        before = set(record.raised), record.limits
        for rule in rules:
            if rule.holds and rule.kind not in record.raised:
                record.raised.add(rule.kind)
                details = {"probability": round(rule.probability, 3), "edge": record.number}
                details |= {"parts": record.counts.parts} if record.counts.parts else {}
                finding = Finding(now_s, rule.kind, rule.severity, tool, rule.message, details)
                changes.extend(self._book.apply(finding))
            elif rule in ended and rule.kind in record.raised:
                record.raised.remove(rule.kind)
                changes.extend(
                    self._book.close(self._book.matching(Recovery(tool, rule.kind)), "refuted", now_s)
                )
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
