"""Units as files write them: in brackets, in a row of their own, or as the end of a name."""

import math
import re
import unicodedata
from dataclasses import dataclass


@dataclass(frozen=True)
class Unit:
    """One of this unit is `size` of the unit `base`."""

    base: str
    size: float


_SIZES: dict[str, dict[str, float]] = {
    "N": {"n newton newtons": 1, "kn kilonewton kilonewtons": 1e3, "dan": 10, "kgf kp": 9.80665}
    | {"lbf": 4.4482216152605, "mN": 1e-3},
    "W": {"w watt watts": 1, "kw kilowatt kilowatts": 1e3, "hp": 745.69987158227, "mW": 1e-3, "MW": 1e6},
    "mm": {"mm millimeter millimeters millimetre millimetres": 1, "cm": 10, "m": 1e3}
    | {"um micron microns micrometer micrometers micrometre micrometres": 1e-3}
    | {'in inch inches "': 25.4, "mil thou": 0.0254},
    "s": {"s sec secs sek second seconds": 1, "ms msec millis millisecond milliseconds": 1e-3}
    | {"us usec microseconds": 1e-6, "ns": 1e-9, "min mins minute minutes": 60, "h hr hrs hour hours": 3600},
    "rpm": {"rpm 1/min /min min-1 u/min rev/min r/min tr/min": 1, "rps rev/s": 60, "rad/s": 30 / math.pi},
    "mm/min": {"mm/min": 1, "mm/s mm/sec": 60, "m/min": 1e3, "m/s": 6e4, "in/min inch/min ipm": 25.4}
    | {"ft/min sfm": 304.8},
    "mm/rev": {"mm/rev mm/u mm/r": 1, "um/rev": 1e-3, "in/rev ipr": 25.4},
    "mm/tooth": {"mm/tooth mm/z": 1, "um/tooth": 1e-3, "in/tooth ipt": 25.4},
    "N/mm2": {"n/mm2 mpa": 1, "kn/mm2 gpa": 1e3},
    "N/mm": {"n/mm": 1, "n/m": 1e-3},
    "deg": {"deg degree degrees °": 1, "rad": 180 / math.pi},
}
_UNITS = {
    spelling: Unit(base, size)
    for base, sizes in _SIZES.items()
    for spellings, size in sizes.items()
    for spelling in spellings.split()
}
# Recognised as units, and never converted.
_OTHERS = re.compile(
    r"[mk]?(v|volts?|a|amps?|hz|pa|j|g)|amperes?|%|-|1|n[.·*]?m|ncm|m/s2|mm2|mm3|°[cf]|degc|k|bar|pc|db|hr?[cbv]|ml"
)
_BRACKETED = re.compile(r"(.*?)[\s_]*(?:\[([^\[\]]*)\]|\(([^()]*)\))", re.DOTALL)
_WORD_BREAK = re.compile(r"[\s_/,\-]+")


def _plain(text: str) -> str:
    text = unicodedata.normalize("NFKC", text)
    return re.sub(r"[\s^]", "", text).replace("μ", "u").replace("Μ", "u").replace("−", "-")


def known_unit(text: str) -> Unit | None:
    text = _plain(text)
    return _UNITS.get(text) or _UNITS.get(text.lower())


def is_unit(text: str) -> bool:
    return known_unit(text) is not None or _OTHERS.fullmatch(_plain(text).lower()) is not None


def split_bracketed(heading: str) -> tuple[str, str]:
    """ "Fx [kN]" as ("Fx", "kN"). Round brackets also hold remarks, so there the unit has to be a known one."""
    match = _BRACKETED.fullmatch(heading)
    if match is None or not match[1]:
        return heading, ""
    square, unit = match[2] is not None, (match[2] or match[3] or "").strip()
    # "Force[1]" is an element of an array.
    if unit.isdigit() or not (square or is_unit(unit)):
        return heading, ""
    return match[1], unit


def split_suffix(name: str) -> tuple[str, str]:
    """ "feed_mm_min" as ("feed", "mm/min"); the unit is "" where the name ends in none."""
    words = _WORD_BREAK.split(name.strip())
    for count in (2, 1):
        if len(words) > count and known_unit(unit := "/".join(words[-count:])):
            return "_".join(words[:-count]), unit
    return name, ""


def conversion(stated: str, wanted: str) -> float | None:
    """What to multiply by to get from one unit to the other; None unless both measure the same thing."""
    source, target = known_unit(stated), known_unit(wanted)
    if source is None or target is None or source.base != target.base:
        return None
    return source.size / target.size
