"""Checks, before any sample is read, that signals and configuration together say enough."""

from collections.abc import Collection, Mapping, Sequence

from daemon.channels import configured_channels
from daemon.channels.channel import Channel
from daemon.channels.control.reader import CLOCKS
from daemon.channels.power import PowerChannel
from daemon.channels.spectra import SpectrumChannel
from daemon.channels.unit_cycles import UnitChannel
from daemon.config import Config
from daemon.config.resolve import ONLY_TOOL
from daemon.core.tool import ToolConfig
from drivers.errors import InputError


def wanted_signals(config: Config) -> list[str]:
    return [*_named_signals(config), *config.control_signals().values()]


def require_sources(
    config: Config, sources: Sequence[Mapping[str, tuple[Collection[str], Collection[str]]]]
) -> None:
    """Each source maps its files or devices, which it reads in turn, to their wanted and all their signals."""
    for source in sources:
        others = [signals for other in sources if other is not source for signals in other.values()]
        for origin, own in source.items():
            found, available = ([name for each in (own, *others) for name in each[kind]] for kind in (0, 1))
            _require_signals(
                config, f"{origin}, like the other sources," if others else origin, found, available
            )


def _require_signals(config: Config, origin: str, found: Collection[str], available: Collection[str]) -> None:
    has_others = len(_sensors(config)) > 1
    for signal, table in _named_signals(config).items():
        if signal not in found:
            has = ", ".join(list(available)[:20]) or "none"
            spare = (
                f"remove [{table}], or " if table not in ("cut.signals", "spindles") and has_others else ""
            )
            raise InputError(
                f"{origin} has no signal {signal!r}; {spare}in [{table}], name one that it has: {has}"
            )
    signalled = {setting for setting, signal in config.cut.signals.by_setting().items() if signal in found}
    if config.spindles:
        signalled.add("spindle_rpm")
    if not (config.has_sensor or config.units) and signalled.isdisjoint(CLOCKS):
        raise InputError(
            f"there is nothing to monitor, as {origin} has none of the signals {', '.join(CLOCKS)}; name one in "
            "[cut.signals], add a [force] or a [power] table, or let `flankwatch init --from` choose"
        )
    if config.cut.tool is None and "tool" not in signalled and len(config.tools) > 1:
        raise InputError(f"{origin} has no signal 'tool'; set cut.tool to {config.tool_ids}")
    if config.force:
        fixed = None if "tool" in signalled else config.find_tool(config.cut.tool or "")
        for tool in [fixed] if fixed else config.tools or [config.unlisted_tool(ONLY_TOOL)]:
            if tool.shape != "broach":
                _require_settings(config, origin, tool, signalled)


def _sensors(config: Config) -> list[Channel]:
    """Returns the channels that have a table of their own."""
    return [channel for channel in configured_channels(config) if not isinstance(channel, SpectrumChannel)]


def _named_signals(config: Config) -> Mapping[str, str]:
    """Returns each signal that the configuration names, with the table that names it."""
    tables = {"spindles": [spindle.rpm for spindle in config.spindles]}
    for channel in _sensors(config):
        is_of_spindle = isinstance(channel, PowerChannel) and config.spindles
        tables.setdefault("spindles" if is_of_spindle else channel.name, []).extend(channel.signals)
        if isinstance(channel, UnitChannel) and channel.marker:
            tables[channel.name].append(channel.marker)
    tables["cut.signals"] = list(config.cut.signals.model_dump(exclude_none=True).values())
    return {signal: table for table, signals in tables.items() for signal in signals}


def _require_settings(config: Config, origin: str, tool: ToolConfig, signalled: set[str]) -> None:
    sections = config.sections if "section" in signalled else []
    known = signalled.union(*(values.stated() for values in (config.cut, tool.cut, *sections)))
    if "feed_mm_rev" in known:
        known.add("feed_mm_min")
    has_force_model = tool.shape == "turning" or (tool.is_mill and tool.teeth)
    for setting in ("spindle_rpm", "feed_mm_min") if has_force_model else ("spindle_rpm",):
        if setting not in known:
            raise InputError(
                f"the forces of tool {tool.id} need {setting}, and {origin} has no such signal; set it in [cut]"
            )
