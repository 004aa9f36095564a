"""Turns a wear estimate into the warning and the limit alert."""

from dataclasses import dataclass

from daemon.config.wear import WearConfig
from daemon.core.messages import AlertKind, Severity
from daemon.core.tool import ToolConfig
from estimators.wear import WearEstimate


@dataclass(frozen=True)
class WearRule:
    kind: AlertKind
    severity: Severity
    probability: float
    threshold: float
    message: str

    @property
    def holds(self) -> bool:
        return self.probability >= self.threshold

    @property
    def refuted(self) -> bool:
        return self.probability < self.threshold / 2


def wear_rules(tool: ToolConfig, settings: WearConfig, estimate: WearEstimate) -> tuple[WearRule, WearRule]:
    limit_um, wear_um, life_s = tool.wear_limit_um, estimate.vb_um, estimate.rul_s
    state = f"flank wear {wear_um.p50:.0f} µm ({wear_um.p05:.0f} to {wear_um.p95:.0f}) against {limit_um:.0f}"
    return (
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
            f"Tool {tool.id} has probably reached its wear limit: {state}. Change it before the next part.",
        ),
    )
