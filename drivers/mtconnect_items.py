"""The data items of an MTConnect device, and which of them carry the standard signals.

An item is chosen by its component, its type and its unit together.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple
from xml.etree.ElementTree import Element

from drivers.samples import SpindleSignals

Owners = Mapping[Element, Element]  # each data item's component


class Kind(NamedTuple):
    types: tuple[str, ...]  # the best first
    unit: str | None = None  # as delivered
    axis: str | None = None  # of the linear component that must own it


_SPEED = Kind(("ROTARY_VELOCITY", "SPINDLE_SPEED"), "rpm")
_LOAD = Kind(("LOAD",), "%")
_POWER = Kind(("WATTAGE",), "W")
STANDARD = {
    "spindle_rpm": _SPEED,
    "feed_mm_min": Kind(("PATH_FEEDRATE",), "mm/min"),
    "tool": Kind(("TOOL_NUMBER", "TOOL_ID", "TOOL_ASSET_ID")),
    "part": Kind(("PART_COUNT",)),
    "program": Kind(("PROGRAM",)),
    "spindle_load": _LOAD,
    "spindle_power_w": _POWER,
    "feed_mm_rev": Kind(("PATH_FEEDRATE_PER_REVOLUTION", "PATH_FEEDRATE"), "mm/rev"),
    "execution": Kind(("EXECUTION",)),
    "line": Kind(("LINE_NUMBER", "LINE")),
    **{f"{axis}_mm": Kind(("POSITION",), "mm", axis) for axis in "xyz"},
    **{f"{axis}_load": Kind(("LOAD",), "%", axis) for axis in "xyz"},
}
EXPECTED = tuple(STANDARD)[:7]  # the lack of these is worth a warning
_LENGTHS_MM = {"MILLIMETER": 1.0, "CENTIMETER": 10.0, "METER": 1000.0, "INCH": 25.4, "FOOT": 304.8}
_UNITS = {
    **{length: ("mm", mm) for length, mm in _LENGTHS_MM.items()},
    **{f"{length}/SECOND": ("mm/min", 60 * mm) for length, mm in _LENGTHS_MM.items()},
    **{f"{length}/MINUTE": ("mm/min", mm) for length, mm in _LENGTHS_MM.items()},
    **{f"{length}/REVOLUTION": ("mm/rev", mm) for length, mm in _LENGTHS_MM.items()},
    "REVOLUTION/MINUTE": ("rpm", 1.0),
    "REVOLUTION/SECOND": ("rpm", 60.0),
    "WATT": ("W", 1.0),
    "KILOWATT": ("W", 1000.0),
    "PERCENT": ("%", 1.0),
}
_DEFAULT_UNITS = {
    "PATH_FEEDRATE": "MILLIMETER/SECOND",
    "PATH_FEEDRATE_PER_REVOLUTION": "MILLIMETER/REVOLUTION",
    "ROTARY_VELOCITY": "REVOLUTION/MINUTE",
    "SPINDLE_SPEED": "REVOLUTION/MINUTE",
    "LOAD": "PERCENT",
    "WATTAGE": "WATT",
    "POSITION": "MILLIMETER",
}


@dataclass(frozen=True)
class Item:
    id: str
    unit: str
    scale: float
    is_text: bool


class SpindleItems(NamedTuple):
    speed: Element
    load: Element | None
    power: Element | None
    doubt: str | None  # what could not be told for sure


def data_items(device: Element) -> dict[Element, Element]:
    """Each item that has values, with the component that owns it."""
    return {
        item: component
        for component in device.iter()
        for item in component.findall("{*}DataItems/{*}DataItem")
        if item.get("category") != "CONDITION"
    }


def with_standard(owners: Owners, named: Mapping[str, Element]) -> dict[str, Element]:
    """The items that the user has named, and one for each other standard signal that the device has."""
    found = dict(named)
    if speed := [found["spindle_rpm"]] if "spindle_rpm" in found else _matching(owners, _SPEED):
        spindle = _spindle_of(owners, speed[0])
        own = {"spindle_rpm": spindle.speed, "spindle_load": spindle.load, "spindle_power_w": spindle.power}
        found = {signal: item for signal, item in own.items() if item is not None} | found
    for signal, kind in STANDARD.items():
        is_spare = signal == "feed_mm_rev" and "feed_mm_min" in found
        if not (signal.startswith("spindle_") or is_spare) and (matches := _matching(owners, kind)):
            found.setdefault(signal, matches[0])
    return found


def spindles(owners: Owners) -> list[SpindleItems]:
    """Returns a spindle for each component that has a speed. The first has the standard signals."""
    speeds = {owners[item]: item for item in reversed(_matching(owners, _SPEED))}
    return [_spindle_of(owners, item) for item in _matching(owners, _SPEED) if item in speeds.values()]


def spindle_signals(spindle: SpindleItems, name: Callable[[Element], str]) -> SpindleSignals:
    load, power = (None if item is None else name(item) for item in (spindle.load, spindle.power))
    return SpindleSignals(name(spindle.speed), load, power, spindle.doubt)


def name_of(item: Element) -> str:
    return item.get("name") or item.get("id", "")


def describe(item: Element, *, native: bool = False) -> Item:
    """Returns a data item's id, its unit as delivered and the scale that converts to that unit.

    `native` selects the units that an adapter writes, before the agent converts them.
    """
    kind = item.get("type", "")
    units = item.get("units") or _DEFAULT_UNITS.get(kind, "")
    units = ((native and item.get("nativeUnits")) or units).strip()
    unit, scale = _UNITS.get(units.upper(), (units.lower(), 1.0))
    if native and (divisor := item.get("nativeScale", "")).replace(".", "", 1).isdecimal():
        scale /= float(divisor) or 1.0
    is_number = item.get("category") == "SAMPLE" or kind.endswith(("_COUNT", "_OVERRIDE", "LINE_NUMBER"))
    return Item(item.get("id", ""), unit, scale, not is_number)


def _matching(owners: Owners, kind: Kind) -> list[Element]:
    return [
        item
        for wanted in kind.types
        for item, component in owners.items()
        if item.get("type") == wanted
        and item.get("subType") in (None, "ACTUAL", "MAIN", "ALL", "ABSOLUTE")
        and kind.unit in (None, describe(item).unit)
        and (kind.axis is None or _is_axis(component, kind.axis))
    ]


def _is_axis(component: Element, axis: str) -> bool:
    return component.tag.endswith("Linear") and bool(re.fullmatch(f"{axis}1?", name_of(component), re.I))


def _spindle_of(owners: Owners, speed: Element) -> SpindleItems:
    """A spindle that is also a C axis has a load for each role. The spindle's is named like its speed."""
    own = {item: component for item, component in owners.items() if component is owners[speed]}
    loads, powers = (_most_alike(_matching(own, kind), speed) for kind in (_LOAD, _POWER))
    doubt = None
    if len(loads) > 1:
        names = " and ".join(map(name_of, loads))
        doubt = f"the spindle of {name_of(speed)} has the LOAD items {names}; {name_of(loads[0])} is taken"
    return SpindleItems(speed, next(iter(loads), None), next(iter(powers), None), doubt)


def _most_alike(items: Iterable[Element], speed: Element) -> list[Element]:
    def likeness(item: Element) -> tuple[bool, int]:
        name = name_of(item).lower()
        return name.startswith("s") or "spindle" in name, sum(map(str.__eq__, name, name_of(speed).lower()))

    return sorted(items, key=likeness, reverse=True)
