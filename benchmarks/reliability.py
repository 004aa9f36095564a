"""Kills the service and takes its broker away at random moments, and counts what is lost.

python -m benchmarks.reliability [--kills 100] [--short-kills 1000] [--outages 20] [--seed 0]
"""

import argparse
import random
import signal
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from datetime import datetime
from functools import partial, wraps
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.outputs import Outputs
from benchmarks.rig import RATE_HZ, Rig, wait_until
from daemon.analyzers.signature.library import Library
from daemon.store.damage import find_damage, stores_set_aside
from daemon.store.tables import Store
from estimators.wear import Observation

AGE_S = 3000  # by when an edge's rows are 10 s apart
PART_S = 1.0
SHORT_RUN_S = 0.2
Figures = dict[str, Any]


class Operator:
    """Inspects and changes T2 as fast as the service answers, and repeats a command until it is confirmed."""

    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self.confirmed: list[dict[str, Any]] = []

    def work_for(self, seconds: float) -> None:
        end_s, sent, sent_s = time.monotonic() + seconds, None, 0.0
        while time.monotonic() < end_s:
            command = self._next()
            if any(
                reply["id"] == command["id"] and reply["ok"] for reply in self._rig.heard.pop("replies", ())
            ):
                self.confirmed.append(command)
            elif command != sent or time.monotonic() > sent_s + 0.5:
                self._rig.send(command)
                sent, sent_s = command, time.monotonic()
            time.sleep(0.002)

    def _next(self) -> dict[str, Any]:
        number = len(self.confirmed)
        worn = {"command": "wear_measured", "vb_um": 400 + number / 1000}  # which raises two alerts
        return {"id": str(number), "tool": "T2", **({"command": "tool_changed"} if number % 2 else worn)}

    def losses(self, store: Store) -> Counter[str]:
        edges = [edge for edge in store.edges() if edge.tool == "T2"]
        stored = Counter(row.vb_um for edge in edges for row in edge.rows)
        readings = [command["vb_um"] for command in self.confirmed if "vb_um" in command]
        changes = len(self.confirmed) - len(readings)
        return Counter(
            lost=sum(not stored[vb_um] for vb_um in readings) + max(0, changes + 1 - len(edges)),
            # The command under way may have been applied.
            doubled=sum(stored[vb_um] > 1 for vb_um in readings) + max(0, len(edges) - changes - 2),
        )


def alert_figures(rig: Rig) -> dict[str, Any]:
    """Stops the service once it has caught up, and compares the subscriber's alerts with the store's."""
    rig.service.terminate()
    assert rig.service.wait() == 0
    rig.wait_for(
        "status", lambda _: rig.heard["status"][-1]["run_time_s"] and not rig.heard["status"][-1]["online"]
    )
    time.sleep(0.5)
    with Store(rig.store, read_only=True) as store:
        stored = [alert.model_dump(mode="json") for alert, _ in store.alerts()]
    heard = rig.heard["alerts"]
    first_heard = list({alert["id"]: alert for alert in heard}.values())
    return {
        "alerts": len(stored),
        "alerts_lost": len({alert["id"] for alert in stored} ^ {alert["id"] for alert in heard}),
        "alerts_in_order": first_heard == stored,
        "alerts_resent": len(heard) - len(first_heard),
    }


def cutting_time_s(store: Store) -> float:
    return next(edge.rows[-1].time_s for edge in store.edges() if edge.tool == "T1")


def start_and_wait(rig: Rig) -> float:
    """Returns the Unix time of the first sample."""
    started_s = time.time()
    rig.start_service()

    def sent_s(payload: dict[str, Any]) -> float:
        return datetime.fromisoformat(payload["time"]).timestamp()

    rig.heard.pop("power", None)
    power = rig.wait_for("power", lambda power: sent_s(power) > started_s)
    return sent_s(power) - power["run_time_s"]


def with_outputs(trial: Callable[..., Figures]) -> Callable[..., Figures]:
    """Runs a trial with a notification and an armed action, and adds what has become of them."""

    @wraps(trial)
    def run(rig: Rig, *arguments: Any, **options: Any) -> Figures:
        with Outputs() as outputs:
            rig.config.write_text(rig.config.read_text() + outputs.settings)
            figures = trial(rig, *arguments, **options)
            # A service that stops leaves its notifications to the next one. With T1 alone, that raises none.
            rig.write_signals(["T1"], 600)
            start_and_wait(rig)
            with Store(rig.store, read_only=True) as store:
                wait_until(lambda: not store.waiting_notifications(), "the notifications")
                is_worn = any(alert.kind == "wear_limit" for alert in store.open_alerts())
                actions, queued = store.actions(), set(store.notified_ids())
                alerts = [alert for alert, _ in store.alerts()]
            time.sleep(0.5)
            rig.kill_service()
        unqueued = sum(alert.id not in queued for alert in alerts)
        return figures | {
            "notifications_lost": max(unqueued, outputs.count_unnotified(alerts)),
            "notifications_resent": max(0, outputs.notified_alerts - figures["alerts"]),
            "actions": len(actions),
            "actions_failed": sum(action.result != "done" for action in actions),
            "coil_is_right": is_worn or not outputs.coil_writes[-1],
        }

    return run


def write_parts(rig: Rig) -> None:
    """T1 cuts one part after another, each with the same course of power, so that it has a signature."""
    times_s = np.arange(600 * RATE_HZ) / RATE_HZ
    power_w = np.random.default_rng(0).normal(1000 + 200 * np.sin(2 * np.pi * times_s / PART_S), 10)
    table, header = np.column_stack([times_s, power_w, times_s // PART_S]), "time_s,power_w,part"
    np.savetxt(rig.folder / "signals.csv", table, "%.6g", ",", header=header, comments="")


@with_outputs
def kills(rig: Rig, count: int, chance: random.Random, longest_s: float = 9.0) -> Figures:
    write_parts(rig)
    with Store(rig.store) as store:
        store.transact(lambda store: store.open_edge("T1", 1, "T1"))
        store.transact(lambda store: store.add_row("T1", 1, Observation(AGE_S, {}, {})))
    operator, losses, lost_s, damaged = Operator(rig), Counter[str](), [], 0
    before_s = AGE_S
    for number in range(count):
        began_s = None
        if number % 5 == 4:  # while it starts
            rig.start_service()
            operator.work_for(chance.uniform(0.5, 4.0 if longest_s > SHORT_RUN_S else 3.0))
        else:
            began_s = start_and_wait(rig)
            operator.work_for(max(longest_s, 7 * PART_S) if number == 0 else chance.uniform(0.0, longest_s))
        killed_s = time.time()
        rig.kill_service()
        # On a copy, so that it is the service that meets the files as the kill left them.
        with tempfile.TemporaryDirectory() as folder:
            for file in rig.folder.glob(f"{rig.store.name}*"):
                Path(folder, file.name).write_bytes(file.read_bytes())
            damaged += find_damage(copy := Path(folder, rig.store.name)) is not None
            with Store(copy) as store:
                losses |= operator.losses(store)
                if began_s:
                    lost_s.append(killed_s - began_s - (cutting_time_s(store) - before_s))
                before_s = cutting_time_s(store)
                signatures = len(Library(store.facts()).latest())
    start_and_wait(rig)
    return alert_figures(rig) | {
        "commands": len(operator.confirmed),
        "commands_lost": losses["lost"],
        "commands_doubled": losses["doubled"],
        "signatures": signatures,
        "stores_damaged": damaged + len(stores_set_aside(rig.store)),
        "most_cutting_time_lost_s": round(max(lost_s), 1),
    }


@with_outputs
def outages(rig: Rig, count: int, chance: random.Random, longest_s: float = 30.0) -> Figures:
    """In turn the broker is stopped, stopped while the service is killed, frozen, and frozen and killed."""

    def start_with_new_tools(first: int) -> None:
        rig.write_signals([f"T2.{first + number}" for number in range(900)], 1.5)  # each wears out at once
        rig.start_service()

    def stored_alerts() -> int:
        with Store(rig.store, read_only=True) as store:
            return len(store.alerts())

    start_with_new_tools(2)
    rig.wait_for("alerts")
    operator, raised_meanwhile = Operator(rig), 0
    for number in range(count):
        operator.work_for(chance.uniform(0.5, 2.0))
        before, kind = stored_alerts(), number % 4
        if kind < 2:
            rig.stop_broker()
        else:
            rig.broker.send_signal(signal.SIGSTOP)
        time.sleep(chance.uniform(2.0, longest_s))
        if kind == 1:
            rig.kill_service()
            killed_at = stored_alerts()
            start_with_new_tools(1000 * number + 2)
            wait_until(lambda at=killed_at: stored_alerts() > at, "an alert without a broker")
        raised_meanwhile += stored_alerts() - before
        if kind == 2:
            rig.broker.send_signal(signal.SIGCONT)
        else:
            rig.broker.kill()
            rig.broker.wait()
            rig.start_broker()
        answered = len(operator.confirmed)
        wait_until(
            lambda at=answered: operator.work_for(0.6) or len(operator.confirmed) > at + 2, "the service"
        )
    figures = alert_figures(rig)
    with Store(rig.store, read_only=True) as store:
        losses = operator.losses(store)
    return figures | {
        "alerts_during_outages": raised_meanwhile,
        "commands": len(operator.confirmed),
        "commands_lost": losses["lost"],
        "commands_doubled": losses["doubled"],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--short-kills", type=int, default=1000)
    parser.add_argument("--outages", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    trials = {"kills": kills, "outages": outages, "short_kills": partial(kills, longest_s=SHORT_RUN_S)}
    for name, trial in trials.items():
        if count := getattr(options, name):
            with tempfile.TemporaryDirectory() as folder, Rig(Path(folder)) as rig:
                print(count, name, trial(rig, count, random.Random(options.seed)), flush=True)


if __name__ == "__main__":
    main()
