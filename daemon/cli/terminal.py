"""Keeps control characters in names from files, controls and the broker away from the terminal."""

import io
import re
import sys

_CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]|\r(?!\n)")


class _PlainText(io.TextIOWrapper):
    def write(self, text: str) -> int:
        """Writes each as JSON would, so that JSON keeps its meaning."""
        super().write(_CONTROL.sub(lambda found: f"\\u{ord(found[0]):04x}", text))
        return len(text)


def write_plain_text() -> None:
    """What must steer the terminal, such as a progress bar, writes to `sys.__stderr__`."""
    for name in ("stdout", "stderr"):
        if isinstance(stream := getattr(sys, name), io.TextIOWrapper) and stream is getattr(
            sys, f"__{name}__"
        ):
            # UTF-8, because on Windows a pipe would get a code page.
            stream.reconfigure(encoding="utf-8")
            flushing = {"line_buffering": stream.line_buffering, "write_through": stream.write_through}
            setattr(sys, name, _PlainText(stream.buffer, "utf-8", "backslashreplace", **flushing))  # type: ignore[arg-type]
