"""A replay: the monitor on recordings, with the readings taken between them."""

import logging
import uuid
from collections.abc import Generator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from pathlib import Path

from daemon.channels.requirements import require_sources
from daemon.config import Config
from daemon.core.commands import WearMeasured
from daemon.core.events import Event, Position
from daemon.inputs.recorded import ReplayInput
from daemon.outputs.output import Output
from daemon.recording.playback import RecordedFile, recorded_events, recorded_file, stored_state
from daemon.replay.merging import FileProgress, merged_events
from daemon.replay.monitor import ReplayMonitor
from daemon.replay.pairing import Pairing, file_groups
from daemon.replay.progress import Progress
from daemon.replay.readings import ReadingCheck, read_readings
from daemon.replay.summary import Summary
from daemon.report.findings import Findings
from daemon.store.tables import Store
from drivers.errors import InputError
from drivers.files import natural_order

log = logging.getLogger(__name__)


@dataclass
class Replay:
    """With `findings`, each run is kept in a store in memory, which is then added to them for a report."""

    config: Config
    speed: float | None = None
    rate_hz: float | None = None
    readings_path: Path | None = None
    pairing: Pairing = field(default_factory=Pairing)
    outputs: Sequence[Output] = ()
    findings: Findings | None = None

    def play(self, files: Sequence[Path]) -> Summary:
        paths = natural_order(files)
        self._summary, self._gaps, self._lost_s = Summary(), 0, 0.0
        self._sizes = {
            path: path.stat().st_size + 1 for path in (*paths, *self.pairing.traces) if path.is_file()
        }
        self._read = dict.fromkeys(self._sizes, 0.0)
        recorded = [found for path in paths if (found := recorded_file(path))]
        with Progress() as self._progress:
            if recorded:
                self._play_runs(recorded, len(paths))
            else:
                self._play_files(paths)
        if self._gaps:
            log.warning("gaps in the signals: %d, with %.4g s missing in all", self._gaps, self._lost_s)
        if not self._summary.has_cut:
            remedy = (
                "check [force] and [cut]"
                if self.config.force
                else "if the recordings hold no air, set power.idle"
            )
            log.warning("no cut was found; %s", remedy)
        return self._summary

    def _play_files(self, paths: list[Path]) -> None:
        readings = read_readings(self.readings_path, paths) if self.readings_path else {}
        groups = file_groups(self.config, paths, self.rate_hz, self.pairing)
        check = ReadingCheck(self.readings_path)

        def playback(position: Position) -> Generator[Event, None, None]:
            for group in groups:
                with closing(merged_events(group, position.now_s, paced=bool(self.speed))) as steps:
                    for step in steps:
                        if not isinstance(step, FileProgress):
                            yield step
                            continue
                        self._show(step.path, step.share)
                        for reading in readings.get(str(step.path), []) if step.has_ended else ():
                            check.ids.add(name := str(uuid.uuid4()))
                            yield WearMeasured(
                                id=name, tool=reading.tool or position.tool_id, vb_um=reading.vb_um
                            )

        self._run(self.config, ReplayInput(playback, self.speed), [check])

    def _play_runs(self, files: list[RecordedFile], given: int) -> None:
        if len(files) < given or self.pairing.traces or self.readings_path or self.rate_hz:
            raise InputError(
                f"{files[0].path} holds a whole live run, with its control values and readings; "
                "replay it without other kinds of file, --with, --readings and --rate-hz"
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
        has_state = run[0].number is not None and bool(run[0].store) and not config.store
        self._run(config, source, [], run[0].path if has_state else None, run[0].run)
        return source.finished

    def _run(
        self,
        config: Config,
        source: ReplayInput,
        more_outputs: Sequence[Output],
        state_path: Path | None = None,
        run_id: str = "",
    ) -> None:
        with ExitStack() as stack:
            store = None
            if state_path or (self.findings and not config.store):
                store = stack.enter_context(Store.in_memory(stored_state(state_path) if state_path else None))
            outputs = [*self.outputs, self._summary, *more_outputs]
            ReplayMonitor(config, source, outputs, store, run_id).run(config.mqtt)
            if store and self.findings:
                self.findings.add(store)
        self._gaps, self._lost_s = self._gaps + source.health()["replay"].gaps, self._lost_s + source.lost_s

    def _show(self, path: Path, done: float) -> None:
        self._read[path] = done
        if self._progress.is_due:
            read = sum(self._sizes[each] * share for each, share in self._read.items())
            self._progress.show(path.name, read / sum(self._sizes.values()))
