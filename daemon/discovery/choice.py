"""Chooses the signals of a configuration, and says why and what is unsure."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from daemon.discovery.excerpt import Excerpt
from daemon.discovery.names import candidates, force_axes, setting_named, spindle_name, words_of
from drivers.samples import SpindleSignals

SETTINGS = ("tool", "cutting", "rapid", "execution", "program", "part", "feed_mm_min")
SOUND_WORDS = {"sound", "audio", "mic", "microphone", "vibration", "acceleration"}
LARGEST_KILOWATTS = 200.0
LARGEST_FEED_MM_REV = 5.0


@dataclass
class Choice:
    """`tables` are those of the configuration. `chosen` says which signal serves for what."""

    tables: dict[str, Any] = field(default_factory=dict)
    chosen: dict[str, str] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)
    signals: dict[str, str] = field(default_factory=dict)  # of each of the control's settings
    speeds: list[str] = field(default_factory=list)

    def set_cut(self, key: str, value: Any) -> None:
        self.tables.setdefault("cut", {})[key] = value

    def use(self, setting: str, signal: str, origin: str | None = None) -> None:
        self.signals[setting], self.chosen[setting] = signal, origin or signal
        if signal != setting:
            self.tables.setdefault("cut", {}).setdefault("signals", {})[setting] = signal


def choose(excerpt: Excerpt) -> Choice:
    choice, units = Choice(), excerpt.units
    for name in units:
        if (named := setting_named(name)) and named != "spindle_rpm":
            choice.use(named, name, excerpt.origins.get(name))
    for setting in SETTINGS if not excerpt.spindles else ():
        if setting not in choice.signals and not (
            setting == "feed_mm_min" and "feed_mm_rev" in choice.signals
        ):
            _choose_setting(choice, excerpt, setting)
    _choose_spindles(choice, excerpt)
    if axes := force_axes(units):
        choice.tables["force"] = axes
        choice.chosen["force"] = ", ".join(axes.values())
        choice.doubts.append(
            "the force coefficients need each mill's diameter_mm and teeth, and its depths of cut; "
            "`flankwatch axes` then checks the axes"
        )
    if not choice.chosen and (sounds := [name for name in units if SOUND_WORDS & set(words_of(name))][:16]):
        choice.tables["channels"] = {"sound": {"signals": sounds, "kind": "amplitude"}}
        choice.chosen["sound"] = ", ".join(sounds)
        choice.doubts.append(
            "to tell chatter from the teeth passing, add spindle_rpm to a [cut] table and teeth to [tool_defaults]"
        )
    for setting, lack in (
        ("tool", "no signal names the tool, so all cutting is counted for one tool, T1"),
        (
            "part",
            "no counter of parts was found; the end of the program counts, or use replay --part-per-file",
        ),
    ):
        if setting not in choice.signals:
            choice.doubts.append(lack)
    if choice.signals.keys().isdisjoint(("cutting", "feed_mm_min", "feed_mm_rev")):
        has_load = any(key.endswith(("power", "force", "sound")) for key in choice.chosen)
        choice.doubts.append(
            "no feed and no flag of cutting was found, so "
            + (
                "the load alone times the tools"
                if has_load
                else "all the time in which a spindle turns is counted"
            )
        )
    return choice


def _choose_setting(choice: Choice, excerpt: Excerpt, setting: str) -> None:
    free = [name for name in candidates(setting, excerpt.units) if name not in choice.signals.values()]
    if not (fitting := [name for name in free if _fits(excerpt, name, setting)]):
        return
    signal, unit = fitting[0], excerpt.units[fitting[0]]
    if setting == "feed_mm_min":
        largest = np.abs(excerpt.finite(signal)).max(initial=0.0)
        if unit == "mm/rev" or (
            not unit and ("rev" in words_of(signal) or 0 < largest < LARGEST_FEED_MM_REV)
        ):
            setting = "feed_mm_rev"
        if not unit:
            choice.doubts.append(f"{signal} has no unit, and is taken as {setting}")
    choice.use(setting, signal)
    if len(fitting) > 1:
        choice.doubts.append(f"{signal} is taken as {setting}, but it might be {' or '.join(fitting[1:4])}")


def _fits(excerpt: Excerpt, signal: str, setting: str) -> bool:
    values, labels = excerpt.finite(signal), excerpt.stream.labels.get(signal)
    if setting in ("cutting", "rapid"):
        return (
            len(labels) <= 2 if labels else bool(np.isin(values.round(), (0, 1)).all() and _is_whole(values))
        )
    if setting == "feed_mm_min":
        return labels is None
    return labels is not None or _is_whole(values)


def _is_whole(values: np.ndarray) -> bool:
    """Whether nearly all values are near whole numbers, as those of an analogue output are too."""
    return not len(values) or float(np.mean(np.abs(values - values.round()) < 0.15)) > 0.9


def _choose_spindles(choice: Choice, excerpt: Excerpt) -> None:
    spindles = [each for each in excerpt.spindles if each.speed in excerpt.units] or _by_names(excerpt)
    spindles = [each for each in spindles if not each.speed or len(excerpt.finite(each.speed))] or spindles[
        :1
    ]
    choice.doubts += [each.doubt for each in spindles if each.doubt]
    choice.speeds = [each.speed for each in spindles if each.speed]
    if len(spindles) == 1:
        if speed := spindles[0].speed:
            choice.use("spindle_rpm", speed, excerpt.origins.get(speed))
        if power := _power_table(choice, excerpt, spindles[0], "power"):
            choice.tables["power"] = power
        return
    for number, spindle in enumerate(spindles, 1):
        name, tables = spindle_name(spindle.speed), choice.tables.setdefault("spindles", [])
        if not name or name in (table["id"] for table in tables):
            name = f"spindle_{number}"
        choice.chosen[f"spindle {name}"] = spindle.speed
        power = _power_table(choice, excerpt, spindle, f"spindle {name} power")
        tables.append({"id": name, "rpm": spindle.speed} | ({"power": power} if power else {}))


def _by_names(excerpt: Excerpt) -> list[SpindleSignals]:
    """A load belongs to the speed whose name is like its own, or to the only one."""
    units = {name: unit for name, unit in excerpt.units.items() if name not in excerpt.stream.labels}
    speeds = ["spindle_rpm"] if "spindle_rpm" in units else candidates("speed", units)
    speeds = list({spindle_name(name): name for name in reversed(speeds)}.values())[::-1]
    powers = candidates("power", units)
    loads = [*candidates("load", units), *candidates("current", units)]

    def of(speed: str, signals: list[str]) -> str | None:
        alike = [name for name in signals if spindle_name(name) == spindle_name(speed)]
        return next(iter(alike or (signals if len(speeds) < 2 else ())), None)

    found = [SpindleSignals(speed, of(speed, loads), of(speed, powers)) for speed in speeds or [""]]
    return [each for each in found if any(each)]


def _power_table(choice: Choice, excerpt: Excerpt, spindle: SpindleSignals, label: str) -> dict[str, Any]:
    offered = [name for name in (spindle.power, spindle.load) if name and name in excerpt.units]
    if not (signal := next((name for name in offered if len(excerpt.finite(name))), None)):
        if spindle.speed:
            choice.doubts.append(f"{spindle.speed} has no load, so its tools are counted, and not watched")
        return {}
    choice.chosen[label], unit = excerpt.origins.get(signal, signal), excerpt.units[signal]
    if signal != spindle.power or unit == "%":
        return {"signal": signal, "kind": "percent"}
    if unit:
        return {"signal": signal}
    in_kilowatts = 0 < np.abs(excerpt.finite(signal)).max() < LARGEST_KILOWATTS
    choice.doubts.append(f"{signal} has no unit, and is taken as {'kW' if in_kilowatts else 'W'}")
    return {"signal": signal} | ({"scale": 1000} if in_kilowatts else {})
