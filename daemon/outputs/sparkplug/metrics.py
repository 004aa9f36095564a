"""The metrics of the machine and of each tool."""

from collections.abc import Sequence

from daemon.config.alert_filter import gravity
from daemon.core.messages import Alert, Interval, Status, Wear
from daemon.outputs.sparkplug.payload import DataType, Metric, Metrics

INT64, DOUBLE, BOOLEAN, STRING = DataType


def machine_metrics(status: Status, open_alerts: Sequence[Alert], parts: int | None) -> Metrics:
    """Messages can be lost at QoS 0, so alerts are given as a state, which each birth repeats."""
    gravest = max(reversed(open_alerts), key=lambda alert: gravity(alert.severity), default=None)
    is_watching = bool(status.sources) and set(status.states().values()) == {"ok"}
    return {
        "Watching": Metric(BOOLEAN, is_watching),
        "Simulated": Metric(BOOLEAN, status.simulated),
        "Tool": Metric(STRING, status.tool),
        "Parts": Metric(INT64, parts),
        "Alerts/Open": Metric(INT64, len(open_alerts)),
        "Alerts/Critical": Metric(INT64, sum(alert.severity == "critical" for alert in open_alerts)),
        **{
            f"Alerts/Gravest/{field.capitalize()}": Metric(STRING, getattr(gravest, field, None))
            for field in ("id", "kind", "severity", "tool", "message")
        },
    }


def tool_metrics(wear: Wear) -> Metrics:
    """A figure that rests on nothing is null."""
    return {
        "Edge": Metric(INT64, wear.edge),
        "State": Metric(STRING, wear.state),
        "Basis": Metric(STRING, wear.basis),
        "Calibrated": Metric(BOOLEAN, wear.calibrated),
        "Cutting_time_s": Metric(DOUBLE, wear.cutting_time_s),
        "Parts": Metric(INT64, wear.parts),
        "Wear_limit_um": Metric(DOUBLE, wear.wear_limit_um),
        **_interval("Wear_um", None if wear.basis in ("none", "count") else wear.vb_um),
        **_interval("Life_left_s", None if wear.basis == "none" else wear.rul_s),
        **_interval("Life_left_parts", wear.rul_parts),
    }


def _interval(name: str, interval: Interval | None) -> Metrics:
    return {
        f"{name}/{bound}": Metric(DOUBLE, getattr(interval, bound, None)) for bound in Interval.model_fields
    }
