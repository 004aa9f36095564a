"""The columns of a study as the labels of charts."""

# The longer endings come first.
_UNITS = {
    "_per_min": "1/min",
    "_mm_tooth": "mm/tooth",
    "_mm_rev": "mm/rev",
    "_mm_min": "mm/min",
    "_m_min": "m/min",
    "_min": "min",
    "_rpm": "rpm",
    "_deg": "°",
    "_mm": "mm",
    "_um": "µm",
    "_kw": "kW",
    "_n": "N",
    "_s": "s",
    "_w": "W",
}
_WORDS = {
    "vb": "flank wear",
    "speed": "cutting speed",
    "spindle": "spindle speed",
    "life": "tool life",
    "time": "cutting time",
}


def _words_and_unit(key: str) -> tuple[str, str]:
    ending = next((each for each in _UNITS if key.endswith(each)), "")
    name = key.removesuffix(ending)
    return _WORDS.get(name) or name.replace("_", " "), _UNITS.get(ending, "")


def axis_label(key: str) -> str:
    words, unit = _words_and_unit(key)
    return words[0].upper() + words[1:] + (f" ({unit})" if unit else "")


def conditions_label(conditions: dict[str, float]) -> str:
    said = []
    for key, value in conditions.items():
        words, unit = _words_and_unit(key)
        if key == "up_milling":
            said.append("up milling" if value else "down milling")
        elif value or key != "feed_direction_deg":
            is_plain = unit in ("rpm", "m/min", "mm/rev", "mm/tooth")  # whose unit names the quantity
            said.append(f"{'' if is_plain else words} {value:.4g} {unit}".strip())
    return ", ".join(said)
