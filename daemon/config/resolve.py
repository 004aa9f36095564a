"""Joins the configured conditions and the control's signals into the cut that is in force."""

from collections.abc import Mapping
from typing import Any

from daemon.config import Config
from daemon.core.cut import SLOWEST_RPM, Cut, Motion
from daemon.core.tool import ToolConfig

ONLY_TOOL = "T1"  # where nothing names a tool
# Unless cut.rapid_mm_min says otherwise, a feed is a rapid if it passes both of these.
RAPID_MM_MIN = 5000.0
RAPID_MM_TOOTH = 1.0
_OF_MOTION = ("cutting", "rapid", "running")


def resolve_cut(config: Config, signals: Mapping[str, Any]) -> Cut:
    """A signal overrides the section, which overrides the tool, which overrides [cut]."""
    signals = {setting: value for setting, value in signals.items() if value not in ("", None)}
    name = signals.get("tool") or config.cut.tool or (config.tools[0].id if config.tools else ONLY_TOOL)
    listed = config.find_tool(name)
    tool = listed or config.unlisted_tool(name)
    layers = [config.cut.stated(), tool.cut.stated()]
    layers += [section.stated() for section in config.sections if section.id == signals.get("section")]
    settings: dict[str, Any] = {}
    for layer in (*layers, signals):
        if "feed_mm_min" in layer or "feed_mm_rev" in layer:
            settings = {key: value for key, value in settings.items() if not key.startswith("feed_mm_")}
        settings |= layer
    _apply_overrides(settings, signals)
    feed_mm_rev = settings.pop("feed_mm_rev", None)
    if feed_mm_rev is not None and "spindle_rpm" in settings:
        settings.setdefault("feed_mm_min", feed_mm_rev * settings["spindle_rpm"])
    motion = _motion(config, tool, signals, settings.get("spindle_rpm"), settings.get("feed_mm_min"))
    for key in ("tool", *_OF_MOTION):
        settings.pop(key, None)
    sister = min(int(settings.pop("sister", 1)), 99_999)
    settings["states_direction"] = "direction" in settings
    settings["states_feed_direction"] = "feed_direction_deg" in settings
    return Cut(tool.sister(sister), listed is not None, motion=motion, **settings)


def _apply_overrides(settings: dict[str, Any], signals: Mapping[str, Any]) -> None:
    """Overrides scale a configured speed or feed. A measured one includes them already."""
    speed = settings.pop("speed_override_percent", 100) / 100 * bool(settings.pop("spindle_turning", True))
    feed = settings.pop("feed_override_percent", 100) / 100
    for name, factor in (("spindle_rpm", speed), ("feed_mm_min", feed), ("feed_mm_rev", feed)):
        if name in settings and name not in signals:
            settings[name] *= factor


def _motion(
    config: Config, tool: ToolConfig, signals: Mapping[str, Any], rpm: float | None, feed_mm_min: float | None
) -> Motion | None:
    """Returns None if the control does not say enough, so that sensors must tell when the tool cuts."""
    if signals.get("stale"):
        return None
    if "cutting" in signals:
        return Motion.FLAGGED if signals["cutting"] else Motion.FLAG_OFF
    has_feed = not signals.keys().isdisjoint(("feed_mm_min", "feed_mm_rev"))
    has_speed = not signals.keys().isdisjoint(("spindle_rpm", "spindle_turning"))
    if not (has_feed or (has_speed and ("running" in signals or not config.has_sensor))):
        return None
    feeds = signals.get("feed_mm_min", signals.get("feed_mm_rev", signals.get("feed_override_percent"))) != 0
    if not (feeds and signals.get("running", True)) or signals.get("rapid"):
        return Motion.IDLE
    speeds = signals.get("speeds_rpm") or (() if rpm is None else (rpm,))
    turns = max(speeds) >= SLOWEST_RPM if speeds else signals.get("spindle_turning", True)
    if "rapid" not in signals and has_feed and tool.shape != "broach":
        limit_mm_min = max(RAPID_MM_MIN, RAPID_MM_TOOTH * (tool.teeth or 1) * (rpm or 0.0))
        if (feed_mm_min or 0.0) > (config.cut.rapid_mm_min or limit_mm_min):
            return Motion.FAST if turns and not config.cut.rapid_mm_min else Motion.IDLE
    return Motion.FEEDING if turns or tool.shape == "broach" else Motion.SPINDLE_STANDS
