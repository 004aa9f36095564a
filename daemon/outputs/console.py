"""Messages as lines for a person, or as JSON lines for a program."""

import json
from collections.abc import Sequence
from contextlib import suppress

from daemon.core.messages import Alert, Payload, Reply, Wear, topic
from daemon.core.text import hours_minutes_seconds, printable
from daemon.outputs.output import Output


def wear_line(wear: Wear) -> str:
    """Gives no figure that rests on nothing."""
    wear_um, life_s = wear.vb_um, wear.rul_s
    digits = 2 if 0 < wear.cutting_time_s < 3 else 1  # a tool that has cut must not show 0.0
    said = [wear.tool, f"cut {wear.cutting_time_s / 60:.{digits}f} min"]
    ruled = {rule.unit for rule in wear.life_rules}
    said += [
        f"{count} {unit[: -1 if count == 1 else None]}"
        for unit, count in (("parts", wear.parts), ("holes", wear.holes))
        if count and unit not in ruled
    ]
    said += [rule.in_words() for rule in wear.life_rules]
    if wear.basis == "none":
        said.append("life unknown")
    elif wear.basis != "count":
        said += [
            f"wear {wear_um.p50:.0f} µm ({wear_um.p05:.0f} to {wear_um.p95:.0f}) of {wear.wear_limit_um:.0f}",
            f"life left {life_s.p50 / 60:.1f} min ({life_s.p05 / 60:.1f} to {life_s.p95 / 60:.1f})",
            *([] if wear.calibrated else ["uncalibrated"]),
        ]
    said += [wear.state] if wear.state in ("worn", "broken") else []
    said += [f"timed by {wear.timed_by}"] if wear.timed_by else []
    said += [f"on spindle {wear.spindle}"] if wear.spindle else []
    return "  ".join(said)


def print_line(time_s: float, text: str) -> None:
    # One write, so that the lines of two threads do not mix.
    print(f"{hours_minutes_seconds(time_s)} {printable(text)}\n", end="", flush=True)


class Console(Output):
    """Prints alerts and replies."""

    def write(self, messages: Sequence[Payload]) -> None:
        for each in messages:
            if isinstance(each, Alert):
                clip = f" Signals: {each.details['recording']}" if "recording" in each.details else ""
                print_line(each.run_time_s, f"{each.severity.upper()} {each.kind}: {each.message}{clip}")
            elif isinstance(each, Reply):
                print_line(each.run_time_s, each.message if each.ok else f"refused: {each.message}")


class ServiceConsole(Console):
    """A service outlives a closed pipe or a full disk."""

    def write(self, messages: Sequence[Payload]) -> None:
        with suppress(OSError):
            super().write(messages)


class JsonLines(Output):
    EVERY_WINDOW = True

    def __init__(self, machine: str) -> None:
        self._machine = machine

    def write(self, messages: Sequence[Payload]) -> None:
        for each in messages:
            name = json.dumps(topic(self._machine, each.subtopic()))
            print(f'{{"topic": {name}, "payload": {each.model_dump_json()}}}', flush=each.QOS > 0)
