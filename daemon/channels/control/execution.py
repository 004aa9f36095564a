"""What controls call the states of a program, and the words for a flag."""

from typing import Literal

Execution = Literal["running", "held", "ready", "completed"]

_WORDS: dict[Execution, str] = {
    "running": "active running run executing started",
    "held": "interrupted stopped feed_hold hold paused optional_stop program_stopped program_optional_stop "
    "wait waiting",
    "ready": "ready reset idle aborted cancelled initializing",
    "completed": "program_completed completed ended finished",
}
_STATES = {word: state for state, words in _WORDS.items() for word in words.split()}
# The values of a SINUMERIK's progStatus. It is 5 after the end of a program and after a reset.
_CODES: dict[float, Execution] = {1: "held", 2: "held", 3: "running", 4: "held", 5: "ready"}
_FLAGS = dict.fromkeys(("1", "1.0", "true", "on", "yes", "active"), True) | dict.fromkeys(
    ("0", "0.0", "false", "off", "no", "inactive"), False
)


class ExecutionCodes:
    """A number is a flag that the program runs, until a value above 1 shows that it is a SINUMERIK's code."""

    def __init__(self) -> None:
        self._has_codes = False

    def state(self, value: float | str) -> Execution | None:
        """Returns None for a state that is not known, which then says nothing against cutting."""
        if isinstance(value, str) and not value.isdecimal():
            return _STATES.get(value.lower().replace(" ", "_").replace("-", "_"))
        self._has_codes |= float(value) > 1
        return _CODES.get(float(value)) if self._has_codes else "running" if float(value) else "held"


def flag_of(text: str) -> bool | None:
    return _FLAGS.get(text.lower())
