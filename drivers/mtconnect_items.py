"""The data items of an MTConnect device, and which of them carry the standard signals."""

from collections.abc import Mapping
from dataclasses import dataclass
from xml.etree.ElementTree import Element

# Each signal's types of data item, the best first.
STANDARD = {
    "spindle_rpm": ("ROTARY_VELOCITY", "SPINDLE_SPEED"),
    "feed_mm_min": ("PATH_FEEDRATE",),
    "tool": ("TOOL_NUMBER", "TOOL_ID", "TOOL_ASSET_ID"),
    "part": ("PART_COUNT",),
    "program": ("PROGRAM",),
    "spindle_load": ("LOAD",),
    "spindle_power_w": ("WATTAGE",),
}
_OF_THE_SPINDLE = ("spindle_load", "spindle_power_w")
_UNITS = {
    "MILLIMETER/SECOND": ("mm/min", 60.0),
    "MILLIMETER/MINUTE": ("mm/min", 1.0),
    "INCH/SECOND": ("mm/min", 60 * 25.4),
    "INCH/MINUTE": ("mm/min", 25.4),
    "MILLIMETER/REVOLUTION": ("mm/rev", 1.0),
    "REVOLUTION/MINUTE": ("rpm", 1.0),
    "REVOLUTION/SECOND": ("rpm", 60.0),
    "WATT": ("W", 1.0),
    "KILOWATT": ("W", 1000.0),
    "PERCENT": ("%", 1.0),
    "MILLIMETER": ("mm", 1.0),
    "INCH": ("mm", 25.4),
}
_DEFAULT_UNITS = {"PATH_FEEDRATE": "MILLIMETER/SECOND"}


@dataclass(frozen=True)
class Item:
    id: str
    unit: str
    scale: float
    is_text: bool


def data_items(device: Element) -> dict[Element, Element]:
    """Each item that has values, with the component that owns it."""
    return {
        item: component
        for component in device.iter()
        for item in component.findall("{*}DataItems/{*}DataItem")
        if item.get("category") != "CONDITION"
    }


def with_standard(owners: Mapping[Element, Element], named: Mapping[str, Element]) -> dict[str, Element]:
    """The items that the user has named, and one for each other standard signal that the device has."""
    found = dict(named)
    for signal, types in STANDARD.items():
        spindle = owners[found["spindle_rpm"]] if "spindle_rpm" in found else None
        matches = [
            item
            for kind in types
            for item in owners
            if item.get("type") == kind
            and item.get("subType") in (None, "ACTUAL", "MAIN", "ALL")
            and (signal not in _OF_THE_SPINDLE or owners[item] is spindle)
        ]
        if matches:
            found.setdefault(signal, matches[0])
    return found


def describe(item: Element, *, native: bool = False) -> Item:
    """Returns a data item's id, its unit as delivered and the scale that converts to that unit.

    `native` selects the units that an adapter writes, before the agent converts them.
    """
    units = item.get("units") or _DEFAULT_UNITS.get(item.get("type", ""), "")
    unit, scale = _UNITS.get(units := (native and item.get("nativeUnits")) or units, (units.lower(), 1.0))
    if native and (divisor := item.get("nativeScale", "")).replace(".", "", 1).isdecimal():
        scale /= float(divisor) or 1.0
    is_number = item.get("category") == "SAMPLE" or item.get("type", "").endswith(("_COUNT", "_OVERRIDE"))
    return Item(item.get("id", ""), unit, scale, not is_number)
