"""The shop's own rule: so many parts, minutes or holes to an edge."""

from daemon.core.messages import LifeCount
from daemon.core.records import EdgeCounts
from daemon.core.tool import ToolConfig

_ROUNDING = 1e-9


def life_counts(tool: ToolConfig, counts: EdgeCounts, cutting_time_s: float) -> list[LifeCount]:
    """Returns each rule of the tool, the one that is nearest to its limit first."""
    rules = [
        LifeCount(unit="parts", used=counts.parts, limit=tool.life_parts or 0),
        LifeCount(unit="min", used=round(cutting_time_s / 60, 6), limit=tool.life_min or 0),
        LifeCount(unit="holes", used=counts.holes, limit=tool.life_holes or 0),
    ]
    return sorted((rule for rule in rules if rule.limit), key=lambda rule: -rule.used / rule.limit)


def has_reached(rule: LifeCount, share: float) -> bool:
    return rule.used >= share * rule.limit - _ROUNDING


def seconds_each(rule: LifeCount, cutting_time_s: float, part_s: float | None) -> float | None:
    """Returns the cutting time that one unit of the rule takes, once that is known."""
    if rule.unit == "min":
        return 60.0
    if rule.unit == "parts" and part_s:
        return part_s
    return cutting_time_s / rule.used if rule.used and cutting_time_s else None


def seconds_left(rules: list[LifeCount], cutting_time_s: float, part_s: float | None) -> float | None:
    left_s = [
        max(0.0, rule.limit - rule.used) * each_s
        for rule in rules
        if (each_s := seconds_each(rule, cutting_time_s, part_s))
    ]
    return min(left_s, default=None)
