"""The same recording with its radial depth stated, and with its engagement identified."""

import tempfile
import time
import tomllib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.speed.cuts import Forces, endless, recorded, settings_for
from benchmarks.speed.figures import Figure
from benchmarks.virtual import MILLS, Harness, random_cut
from daemon.config import Config
from daemon.replay.session import Replay
from simulators.machine import Breakage, Scenario

REPLAYS = {"high_feed": 240.0, "aluminium": 120.0, "micro": 15.0}  # seconds of each
BREAKAGES = 40


def _configs(scenario: Scenario) -> tuple[Config, Config]:
    stated, cut = tomllib.loads(settings_for(scenario)), scenario.passes[0]
    stated["tools"][0]["corner_radius_mm"] = scenario.tools[0].corner_radius_mm or None
    left_out = {name: value for name, value in stated["cut"].items() if name != "radial_depth_mm"}
    stated["cut"] |= {"direction": cut.direction, "feed_direction_deg": cut.feed_direction_deg}
    return Config.model_validate(stated), Config.model_validate(stated | {"cut": left_out})


def _replay_s(config: Config, recording: Path) -> float:
    started_s = time.process_time()
    Replay(config).play([recording])
    return time.process_time() - started_s


def _revolutions_to_alerts(seed: int) -> list[float]:
    rng = np.random.default_rng(seed)
    scenario = random_cut(rng, MILLS[seed % (len(MILLS) - 1)], 4.0)
    cut, delays = scenario.passes[0], []
    at_s = cut.air_s + rng.uniform(2.0, 3.0)
    for config in _configs(scenario):
        harness, forces = Harness(config), Forces(replace(scenario, faults=[Breakage(at_s)]))
        harness.play(forces.stream, forces.blocks(4096))
        times_s = [each.run_time_s for each in harness.alarms() if each.kind == "breakage"]
        delays.append((times_s[0] - at_s) * cut.spindle_rpm / 60 if times_s else np.inf)
    return delays


def measure() -> Iterator[Figure]:
    for name, duration_s in REPLAYS.items():
        scenario = endless(name, 20 * duration_s)
        with tempfile.TemporaryDirectory() as folder:
            recording, _ = recorded(scenario, duration_s, Path(folder))
            runs_s = [[_replay_s(config, recording) for config in _configs(scenario)] for _ in range(4)]
        stated, identified = duration_s / np.min(runs_s, axis=0)
        share = identified / stated
        result = f"{identified:.0f} against {stated:.0f} times real time: {share:.2f} as fast (target 0.5)"
        yield Figure(f"Replay with the engagement identified, `{name}`", result, share >= 0.5)
    stated, identified = np.transpose([_revolutions_to_alerts(seed) for seed in range(BREAKAGES)])
    later = int((identified > stated + 0.01).sum())
    medians = f"median {np.median(identified):.1f} against {np.median(stated):.1f} revolutions"
    result = f"{medians}; later in {later} of {BREAKAGES}"
    yield Figure("From a broken tooth to its alert, with the engagement identified", result, later == 0)
