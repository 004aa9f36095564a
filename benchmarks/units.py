"""The figures of docs/units.md: python -m benchmarks.units [DATA]"""

import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from daemon.units.cycles import read_cycles
from daemon.units.states import states_of
from drivers.labels import read_labels
from estimators.units.learning import learn_unit
from estimators.units.life import remaining_life
from estimators.units.steps import Staircase
from simulators.hydraulic.runs import Degradation, labelled_cycles
from simulators.hydraulic.twin import SENSORS, Parameters

CYCLES_IN_A_LIFE = 400


def trial(learned: Sequence, tested: Sequence, sensors: list[str]) -> dict[str, np.ndarray]:
    """Each cycle is its labels and its values. Returns, by component, whether each verdict is right and how sure."""
    states = {
        name: states_of(name, [str(labels[name]) for labels, _ in learned], {}) for name in learned[0][0]
    }
    model, _ = learn_unit([values for _, values in learned], sensors, 1.0, states)
    rows, found = [sensors.index(name) for name in model.sensors], {name: [] for name in states}
    for labels, values in tested:
        for name, verdict in model.diagnose(values[rows]).items():
            is_right = verdict.state is not None and states[name].names[verdict.state] == str(labels[name])
            found[name].append((is_right, max(verdict.probabilities or [0])))
    return {name: np.array(each) for name, each in found.items()}


def real_trial(folder: Path, seed: int, fold: int) -> dict[str, np.ndarray]:
    """Holds out one fifth of the combinations of faults."""
    cycles, labels = (
        read_cycles(folder / "cycles.csv", None, None),
        read_labels(folder / "labels.csv", "cycle"),
    )
    combinations = sorted({tuple(each.values()) for each in labels.values()})
    held_out = {
        combinations[index] for index in np.random.default_rng(seed).permutation(len(combinations))[fold::5]
    }
    parts = [[], []]
    for name, states in labels.items():
        parts[tuple(states.values()) in held_out].append((states, cycles.values[name]))
    return trial(*parts, cycles.sensors)


def twin_trial(seed: int) -> dict[str, np.ndarray]:
    steady = list(labelled_cycles(Parameters(), 2, 2 * seed))
    return trial(steady, list(labelled_cycles(Parameters(), 1, 2 * seed + 1, mixed=True)), list(SENSORS))


def life_coverage(levels: int, count: int = 200, load_scatter: float = 0.35, power: float = 1.0) -> float:
    """A twentieth of the diagnoses are confidently wrong, and near a step they flicker. `power` bends the decline."""
    rng, covered = np.random.default_rng(0), []
    for _ in range(count):
        degradation, staircase = Degradation(CYCLES_IN_A_LIFE, rng, load_scatter), Staircase()
        inside = []
        for cycle in range(int(degradation.end_s)):
            lost = (1 - degradation.health(cycle)) ** power * (levels - 1) + rng.normal(0, 0.05)
            level = rng.integers(levels) if rng.random() < 0.05 else min(max(round(lost), 0), levels - 1)
            staircase.add(cycle, [0.98 if each == level else 0.02 / (levels - 1) for each in range(levels)])
            if cycle % 20 == 0 and (
                life := remaining_life(staircase.path, levels, cycle, 0.35, began_new=True)
            ):
                low, high = np.quantile(life.draws_s, (0.05, 0.95))
                inside.append(low <= degradation.end_s - cycle <= high)
        covered += inside
    return float(np.mean(covered))


def main() -> None:
    for levels in (6, 3):
        for name, options in {
            "as assumed": {},
            "scatter 0.6": {"load_scatter": 0.6},
            "accelerating": {"power": 2},
        }.items():
            print(f"life, {levels} states, {name}: {life_coverage(levels, **options):.1%}", flush=True)
    trials = {"twin": [twin_trial(seed) for seed in range(3)]}
    if sys.argv[1:]:
        trials["real"] = [
            real_trial(Path(sys.argv[1], "hydraulic"), seed, fold) for seed in (0, 1) for fold in range(5)
        ]
    for kind, each in trials.items():
        for name in each[0]:
            right, sure = np.vstack([found[name] for found in each]).mean(axis=0)
            splits = [f"{found[name][:, 0].mean():.1%}" for found in each]
            print(f"{kind} {name}: {right:.1%} right, {sure:.1%} claimed; by split {' '.join(splits)}")


if __name__ == "__main__":
    main()
