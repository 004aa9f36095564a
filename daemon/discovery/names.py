"""Tells from a signal's name and unit what it may carry."""

import re
from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

from drivers.text.names import name_key


class Role(NamedTuple):
    words: str  # the name has one of these,
    unless: str = ""  # and none of these
    units: tuple[str, ...] = ()  # and, if it has a unit, one of these


_NOT_ACTUAL = "cmd command commanded set setpoint soll programmed override ovr max min limit err error target"
_NOT_THE_TOOL = (
    "life load radius diameter length offset group suffix wear time count change x y z pos position"
)
ROLES = {
    "tool": Role("tool toolno toolnumber tnumber werkzeug wkz", _NOT_THE_TOOL),
    "cutting": Role("cut cutting incut engaged", "time speed force depth feed rate power id no number"),
    "rapid": Role("rapid g0 g00 eilgang", _NOT_ACTUAL),
    "execution": Role("execution running progstatus", "time spindle"),
    "program": Role("program programm prog progname", "status state running line comment cmt time"),
    "part": Role("part parts partcount workpieces", "name program time target required"),
    "feed_mm_min": Role(
        "feed feedrate vorschub",
        _NOT_ACTUAL.replace(" min ", " ") + " direction force hold load current x y z tooth",
        ("mm/min", "mm/rev"),
    ),
    "speed": Role("rpm speed drehzahl", _NOT_ACTUAL + " feed surface cutting cut fan x y z", ("rpm",)),
    "power": Role("power watts leistung kw", _NOT_ACTUAL + " x y z factor state on total", ("W", "%")),
    "load": Role("load torque last auslastung", _NOT_ACTUAL + " x y z b c feed", ("%", "N m")),
    "current": Role("current strom", _NOT_ACTUAL + " x y z tool program line feed speed", ("A", "%")),
}
_FILLERS = {"spindle", "spindel", "act", "actual", "w", "kw", "percent", "pct", "signal"}
_FORCE = re.compile(r"f(?:orce)?[ _]?([xyz])(?:[ _]?n)?|([xyz])[ _]?force", re.I)


def words_of(name: str) -> list[str]:
    """Splits Speed_MainSpindle, or S2rpm, into words in lower case."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{3})|(?<=[0-9])(?=[A-Za-z])", " ", name)
    spaced = re.sub(r"(?i)\b([sxyzbc])(rpm|load|speed|power)\b", r"\1 \2", spaced)
    return re.findall(r"[^\W_]+", spaced.lower())


@cache
def _settings() -> dict[str, str]:
    from daemon.config.cut import CutSignals  # which takes a second to load

    return {name_key(setting): setting for setting in CutSignals.model_fields}


def setting_named(signal: str) -> str | None:
    """Returns the control's setting that has this very name, in any case and spacing."""
    return _settings().get(name_key(signal))


def candidates(role: str, units: Mapping[str, str]) -> list[str]:
    """Returns the signals that may have this role: one of its very name, or else those with the fewest words first."""
    if same := [name for name in units if name_key(name) == name_key(role) and setting_named(name) == role]:
        return same
    words, unless, fitting = ROLES[role]
    found = [
        name
        for name, unit in units.items()
        if not set(words.split()).isdisjoint(own := words_of(name))
        and set(unless.split()).isdisjoint(own)
        and not (unit and fitting and unit not in fitting)
    ]
    return sorted(found, key=lambda name: len(words_of(name)))


def spindle_name(signal: str) -> str:
    """Returns what is left of a name without the words for what it measures: main, of Speed_MainSpindle."""
    known = _FILLERS.union(*(ROLES[role].words.split() for role in ("speed", "power", "load", "current")))
    return "_".join(word for word in words_of(signal) if word not in known)


def force_axes(units: Mapping[str, str]) -> dict[str, str]:
    found = ((match[1] or match[2], name) for name in units if (match := _FORCE.fullmatch(name)))
    return {axis.lower(): name for axis, name in found if units[name] in ("N", "")}
