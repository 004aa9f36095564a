"""Which of a machine's tools needs someone first, and how that ranks the machine in the plant."""

import math
from collections.abc import Sequence

from daemon.core.plan import life_left_s
from daemon.dashboard.alerts import severity_rank
from daemon.dashboard.payloads import Alert, Wear

# A tool that is broken or worn out stays ahead of every warning after its alert is acknowledged.
WARNING, ENDED, CRITICAL = 1, 2, 3
RANK_STEP = 100  # more than any life adds


def alert_rank(alert: Alert) -> int:
    return (0, WARNING, CRITICAL)[severity_rank(alert)]


def tool_need(name: str, wear: Wear | None, alerts: Sequence[Alert]) -> tuple[int, float, float]:
    """The highest is the most urgent: by its gravest alert or its state, and then by the least life left."""
    ranks = [alert_rank(alert) for alert in alerts if alert.tool == name]
    if wear and wear.state in ("worn", "broken"):
        ranks.append(ENDED)
    left_s = life_left_s(wear) if wear else None
    return max(ranks, default=0), *((-left_s[0], -left_s[1]) if left_s else (-math.inf, -math.inf))


def machine_urgency(
    need: tuple[int, float, float], alerts: Sequence[Alert], *, is_unmonitored: bool
) -> float:
    rank = max([need[0], *map(alert_rank, alerts)])
    soonest, likely = (min(math.log1p(max(0.0, -each)), RANK_STEP / 2) for each in need[1:])
    return (2 * rank + is_unmonitored) * RANK_STEP - soonest - likely / 1e4
