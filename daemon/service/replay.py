"""A replay: the monitor on recordings, with the readings taken between them and a summary at the end."""

import logging
import uuid
from collections import defaultdict, deque
from pathlib import Path
from statistics import median

from daemon.commands import WearMeasured
from daemon.config import Config
from daemon.console import json_printer, print_events, wear_line
from daemon.messages import Coefficients, Payload
from daemon.readings import read_readings
from daemon.service.monitor import Monitor
from daemon.sources.recorded import ReplayDriver
from drivers.errors import InputError
from drivers.files import natural_order

log = logging.getLogger(__name__)

SUMMARY_WINDOWS = 25


def replay_files(
    config: Config,
    files: list[Path],
    *,
    speed: float | None,
    rate_hz: float | None,
    jsonl: bool,
    readings_path: Path | None,
) -> None:
    paths = natural_order(files)
    readings = read_readings(readings_path, paths) if readings_path else {}
    latest: dict[str, deque[Coefficients]] = defaultdict(lambda: deque(maxlen=SUMMARY_WINDOWS))

    def keep_latest(payload: Payload) -> None:
        if isinstance(payload, Coefficients):
            latest[payload.tool].append(payload)

    def inspect(path: str) -> None:
        for reading in readings.get(path, []):
            tool = reading.tool or monitor.pipeline.timeline.latest.tool.id
            reply = monitor.pipeline.apply(WearMeasured(id=str(uuid.uuid4()), tool=tool, vb_um=reading.vb_um))
            if not reply.ok:
                raise InputError(f"{readings_path}: {reply.message}")

    monitor = Monitor(
        config,
        {"replay": ReplayDriver(files=paths, rate_hz=rate_hz, speed=speed)},
        live=False,
        watchers=[] if jsonl else [print_events, keep_latest],
        recorders=[json_printer(config.machine.id)] if jsonl else [],
    )
    monitor.run(config.mqtt, inspect)
    edges = monitor.pipeline.crib.edges.values()
    if not any(edge.rows.cutting_time_s for edge in edges):
        remedy = (
            "check [force] and [cut]" if config.force else "if the recordings hold no air, set power.idle"
        )
        log.warning("no cut was found; %s", remedy)
    for edge in () if jsonl else edges:
        print(wear_line(edge.report(monitor.pipeline.now_s)))
        if windows := latest[edge.tool.id]:
            print(f"{edge.tool.id}  {_coefficient_line(list(windows))}")


def _coefficient_line(windows: list[Coefficients]) -> str:
    figures = {
        "kt_eff_n_mm2": "Kt,eff {:.0f} N/mm²",
        "kr_eff_n_mm2": "Kr,eff {:.0f} N/mm²",
        "r2": "r2 {:.3f}",
    }
    columns = {name: [getattr(window, name) for window in windows] for name in figures}
    return "at the end  " + "  ".join(
        figures[name].format(median(values)) for name, values in columns.items() if None not in values
    )
