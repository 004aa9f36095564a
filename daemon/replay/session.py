"""A replay: the monitor on recordings, with the readings taken between them."""

import logging
from collections.abc import Generator, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from daemon.channels.requirements import require_sources
from daemon.config import Config
from daemon.core.events import Event, PartBegun, PartFinished, Position
from daemon.core.text import hours_minutes_seconds, printable
from daemon.inputs.recorded import ReplayInput
from daemon.outputs.output import Output
from daemon.recording.playback import RecordedFile, recorded_events, recorded_file, stored_state
from daemon.replay.merging import FileProgress, merged_events
from daemon.replay.monitor import ReplayMonitor
from daemon.replay.pairing import Pairing, file_groups
from daemon.replay.progress import Progress
from daemon.replay.readings import ReadingCheck, read_readings
from daemon.replay.replayed_files import already_stored, with_files
from daemon.replay.summary import Summary
from daemon.report.findings import Findings
from daemon.store.file import StoreWriteError
from daemon.store.tables import Store
from drivers.errors import InputError
from drivers.files import natural_order
from drivers.text.names import listing

log = logging.getLogger(__name__)


@dataclass
class Replay:
    """With `findings`, it neither stores nor publishes: each run goes into a copy of the store, in memory."""

    config: Config
    speed: float | None = None
    rate_hz: float | None = None
    readings_path: Path | None = None
    pairing: Pairing = field(default_factory=Pairing)
    outputs: Sequence[Output] = ()
    findings: Findings | None = None
    part_per_file: bool = False

    def play(self, files: Sequence[Path]) -> Summary:
        paths = natural_order(files)
        self._summary, self._gaps, self._lost_s = Summary(), 0, 0.0
        self._sizes = {
            path: path.stat().st_size + 1 for path in (*paths, *self.pairing.traces) if path.is_file()
        }
        self._read = dict.fromkeys(self._sizes, 0.0)
        self._learned: dict[str, Any] | None = None  # what the next run starts from, for a report
        recorded = [found for path in paths if (found := recorded_file(path))]
        with Progress() as self._progress:
            if recorded:
                self._play_runs(recorded, len(paths))
            else:
                self._play_files(paths)
        if self._gaps:
            log.warning("gaps in the signals: %d, with %.4g s missing in all", self._gaps, self._lost_s)
        if not (self._summary.has_cut or self._summary.partial):
            remedy = "check the speed, the feed and the flags in [cut.signals]"
            if self.config.has_sensor:
                remedy = (
                    "check [force] and [cut]"
                    if self.config.force
                    else "if the recordings hold no air, give --always-cutting or set power.idle"
                )
            log.warning("no cut was found; %s", remedy)
        return self._summary

    def _play_files(self, paths: list[Path]) -> None:
        readings = read_readings(self.readings_path, paths) if self.readings_path else {}
        groups = file_groups(self.config, paths, self.rate_hz, self.pairing)
        check = ReadingCheck()

        def playback(position: Position) -> Generator[Event, None, None]:
            if self.part_per_file:
                yield PartBegun()
            for group in groups:
                with closing(merged_events(group, position.now_s, paced=bool(self.speed))) as steps:
                    for step in steps:
                        if not isinstance(step, FileProgress):
                            yield step
                            continue
                        self._show(step.path, step.share)
                        if self.part_per_file and step.has_ended and step.path in paths:
                            yield PartFinished()
                        for reading in readings.get(str(step.path), []) if step.has_ended else ():
                            yield check.command(reading, position.tool_id)

        self._run(self._storing(paths), ReplayInput(playback, self.speed), [check], paths)

    def _play_runs(self, files: list[RecordedFile], given: int) -> None:
        if (
            len(files) < given
            or self.pairing.traces
            or self.readings_path
            or self.rate_hz
            or self.part_per_file
        ):
            raise InputError(
                f"{files[0].path} holds a whole live run, with its control values and readings; "
                "replay it without other kinds of file, --with, --readings, --rate-hz and --part-per-file"
            )
        runs: list[list[RecordedFile]] = []
        for file in files:
            if not (runs and file.follows(runs[-1][-1])):
                runs.append([])
            runs[-1].append(file)
        config = self.config
        if config.store and Store.identity_of(config.store.path) in {
            file.store for file in files if file.store
        }:
            log.info("this store has seen these signals live, so the replay neither stores nor publishes")
            config = config.model_copy(update={"store": None, "mqtt": None})
        else:
            config = self._storing([file.path for file in files])
        for run in runs:
            if not self._play_run(config, run):
                break

    def _play_run(self, config: Config, run: list[RecordedFile]) -> bool:
        signals = list(dict.fromkeys(signal for file in run for signal in file.signals))
        if not signals:
            log.warning("%s holds no samples", run[0].path)
            return True
        require_sources(config, [{str(run[0].path): (signals, signals)}])

        def playback(position: Position) -> Generator[Event, None, None]:
            with closing(recorded_events(run)) as recorded:
                for event, share in recorded:
                    self._read |= dict.fromkeys((file.path for file in run), share)
                    self._show(run[0].path, share)
                    yield event

        source = ReplayInput(playback, self.speed, simulated=run[0].simulated)
        has_state = run[0].number is not None and bool(run[0].store) and not (config.store or self._learned)
        state = stored_state(run[0].path) if has_state else None
        self._run(config, source, [], [file.path for file in run], state, run[0].run, in_memory=has_state)
        return source.finished

    def _storing(self, paths: list[Path]) -> Config:
        """Returns the configuration to run with, and warns of files that its store has had before."""
        config, has_had = self.config, already_stored(self.config, paths)
        names = printable(listing([path.name for path in has_had], 5))
        if not self.findings:
            if has_had:
                log.warning("the store already has %s, whose cutting now counts again", names)
            return config
        if config.store and config.store.path.is_file():
            with Store(config.store.path, read_only=True) as store, Store.in_memory(store.snapshot()) as copy:
                if has_had:
                    log.warning(
                        "the store already has %s, so the report uses its models but starts each edge afresh",
                        names,
                    )
                    copy.transact(Store.restart_open_edges)
                    self.findings.keep_signatures(store)
                self._learned = copy.snapshot()
        return config.model_copy(update={"store": None, "mqtt": None})

    def _run(
        self,
        config: Config,
        source: ReplayInput,
        more_outputs: Sequence[Output],
        paths: list[Path],
        state: dict[str, Any] | None = None,
        run_id: str = "",
        *,
        in_memory: bool = False,
    ) -> None:
        with ExitStack() as stack:
            store = None
            if config.store:
                store = stack.enter_context(Store(config.store.path))
                stack.callback(self._note_files, store, paths)
            elif in_memory or self.findings:
                store = stack.enter_context(Store.in_memory(state or self._learned))
            if store and self.findings:
                self.findings.pass_over(store)
            outputs = [*self.outputs, self._summary, *more_outputs]
            (monitor := ReplayMonitor(config, source, outputs, store, run_id)).run(config.mqtt)
            if store and self.findings:
                self.findings.add(store)
                self._learned = self._learned and store.snapshot()
        self._gaps, self._lost_s = self._gaps + source.health()["replay"].gaps, self._lost_s + source.lost_s
        if not source.finished:
            self._summary.partial = (
                f"the replay was interrupted at {hours_minutes_seconds(monitor.pipeline.now_s)}, "
                f"{self._share_read():.0%} into its files, so its summary is partial"
            )

    def _note_files(self, store: Store, paths: list[Path]) -> None:
        """A file that was only begun has counted too."""
        with suppress(StoreWriteError, InputError, OSError):  # which the replay itself has reported
            record = with_files(store, [path for path in paths if self._read.get(path)])
            store.transact(lambda store: store.apply(record))

    def _share_read(self) -> float:
        return sum(self._sizes[each] * share for each, share in self._read.items()) / sum(
            self._sizes.values()
        )

    def _show(self, path: Path, done: float) -> None:
        self._read[path] = done
        if self._progress.is_due:
            self._progress.show(path.name, self._share_read())
