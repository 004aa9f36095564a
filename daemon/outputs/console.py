"""Messages as lines for a person, or as JSON lines for a program."""

import json
from contextlib import suppress

from daemon.core.messages import Alert, Payload, Reply, Wear, topic
from daemon.outputs.bus import Listener


def clock(time_s: float) -> str:
    minutes, seconds = divmod(int(time_s), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def wear_line(wear: Wear) -> str:
    wear_um, life_s = wear.vb_um, wear.rul_s
    return (
        f"{wear.tool}  cut {wear.cutting_time_s / 60:.1f} min  "
        f"wear {wear_um.p50:.0f} µm ({wear_um.p05:.0f} to {wear_um.p95:.0f}) of {wear.wear_limit_um:.0f}  "
        f"life left {life_s.p50 / 60:.1f} min ({life_s.p05 / 60:.1f} to {life_s.p95 / 60:.1f})"
        + ("" if wear.calibrated else "  uncalibrated")
    )


def printable(text: str) -> str:
    """Names come from files and from the broker, and must not steer the terminal."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def print_line(time_s: float, text: str) -> None:
    print(clock(time_s), printable(text), flush=True)


def print_events_if_possible(payload: Payload) -> None:
    """A service outlives a closed pipe or a full disk."""
    with suppress(OSError):
        print_events(payload)


def print_events(payload: Payload) -> None:
    if isinstance(payload, Alert):
        clip = f" Signals: {payload.details['recording']}" if "recording" in payload.details else ""
        print_line(payload.run_time_s, f"{payload.severity.upper()} {payload.kind}: {payload.message}{clip}")
    elif isinstance(payload, Reply):
        print_line(payload.run_time_s, payload.message if payload.ok else f"refused: {payload.message}")


def json_printer(machine: str) -> Listener:
    def print_json(payload: Payload) -> None:
        name = json.dumps(topic(machine, payload.subtopic()))
        print(f'{{"topic": {name}, "payload": {payload.model_dump_json()}}}', flush=payload.QOS > 0)

    return print_json
