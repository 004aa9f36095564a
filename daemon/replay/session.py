"""A replay: the monitor on recordings, with the readings taken between them."""

import logging
import uuid
from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

from daemon.channels.requirements import require_sources
from daemon.config import Config
from daemon.core.commands import WearMeasured
from daemon.inputs.recorded import Script
from daemon.outputs.bus import Listener
from daemon.recording.playback import RecordedFile, recorded_file, stored_state
from daemon.replay.live_run import play_run
from daemon.replay.pairing import Pairing, scenes_of
from daemon.replay.progress import Progress
from daemon.replay.readings import read_readings
from daemon.replay.scenes import play_scene
from daemon.replay.summary import Summary
from daemon.runtime.monitor import Monitor
from daemon.runtime.pipeline import Pipeline
from daemon.store.tables import Store
from drivers.errors import InputError
from drivers.files import natural_order

log = logging.getLogger(__name__)


@dataclass
class Replay:
    """Without [store], each run gets a store in memory if `on_store` wants to see it afterwards."""

    config: Config
    speed: float | None = None
    rate_hz: float | None = None
    readings_path: Path | None = None
    pairing: Pairing = field(default_factory=Pairing)
    watchers: Sequence[Listener] = ()
    recorders: Sequence[Listener] = ()
    on_store: Callable[[Store], None] | None = None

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
        scenes = scenes_of(self.config, paths, self.rate_hz, self.pairing)

        def steps(pipeline: Pipeline) -> Generator[None, None, None]:
            def inspect(path: Path) -> None:
                for reading in readings.get(str(path), []):
                    tool = reading.tool or pipeline.timeline.latest.tool.id
                    reply = pipeline.apply(WearMeasured(id=str(uuid.uuid4()), tool=tool, vb_um=reading.vb_um))
                    if not reply.ok:
                        raise InputError(f"{self.readings_path}: {reply.message}")

            for scene in scenes:
                yield from play_scene(scene, pipeline, inspect, self._show, paced=bool(self.speed))

        self._run(self.config, Script(steps, self.speed), None)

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

        def show(done: float) -> None:
            self._read |= dict.fromkeys((file.path for file in run), done)
            self._show(run[0].path, done)

        script = Script(
            lambda pipeline: play_run(run, pipeline, show),
            self.speed,
            simulated=run[0].simulated,
            run_id=run[0].run,
        )
        has_state = run[0].number is not None and bool(run[0].store) and not config.store
        self._run(config, script, run[0].path if has_state else None)
        return not script.interrupted

    def _run(self, config: Config, script: Script, state_path: Path | None) -> None:
        with ExitStack() as stack:
            store = None
            if state_path or (self.on_store and not config.store):
                store = stack.enter_context(Store.in_memory(stored_state(state_path) if state_path else None))
            monitor = Monitor(
                config,
                script,
                live=False,
                watchers=[*self.watchers, self._summary.take],
                recorders=self.recorders,
                store=store,
            )
            monitor.run(config.mqtt)
            if store and self.on_store:
                self.on_store(store)
        self._gaps, self._lost_s = self._gaps + script.health()["replay"].gaps, self._lost_s + script.lost_s

    def _show(self, path: Path, done: float) -> None:
        self._read[path] = done
        if self._progress.is_due:
            read = sum(self._sizes[each] * share for each, share in self._read.items())
            self._progress.show(path.name, read / sum(self._sizes.values()))
