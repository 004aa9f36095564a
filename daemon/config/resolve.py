"""Joins the configured conditions and the control's signals into the cut that is in force."""

from collections.abc import Mapping
from typing import Any

from daemon.config import Config
from daemon.core.cut import Cut
from daemon.core.tool import ToolConfig


def resolve_cut(config: Config, signals: Mapping[str, Any]) -> Cut:
    """A signal overrides the section, which overrides the tool, which overrides [cut]."""
    signals = {setting: value for setting, value in signals.items() if value != ""}
    name = signals.get("tool") or config.cut.tool or config.tools[0].id
    tool = config.find_tool(name)
    layers = [config.cut.stated(), tool.cut.stated() if tool else {}]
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
    settings.pop("tool", None)
    sister = min(int(settings.pop("sister", 1)), 99_999)
    return Cut((tool or ToolConfig(id=name[:100])).sister(sister), tool is not None, **settings)


def _apply_overrides(settings: dict[str, Any], signals: Mapping[str, Any]) -> None:
    """Overrides scale a configured speed or feed. A measured one includes them already."""
    speed = settings.pop("speed_override_percent", 100) / 100 * bool(settings.pop("spindle_turning", True))
    feed = settings.pop("feed_override_percent", 100) / 100
    for name, factor in (("spindle_rpm", speed), ("feed_mm_min", feed), ("feed_mm_rev", feed)):
        if name in settings and name not in signals:
            settings[name] *= factor
