"""The figures of docs/surfaces.md, all on rendered photographs: python -m benchmarks.surfaces"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from estimators.surface.descriptors import PATCH
from estimators.surface.learning import Classes, learn_surfaces, macro_f1
from estimators.surface.marks import find_marks
from simulators.surface import CONDITIONS, FEEDS_MM, Camera, in_condition, labelled_photographs, photograph

# None of these is among those of `labelled_photographs`.
OTHER_LIGHT = {
    "light_azimuth_deg": (130, 230),
    "light_elevation_deg": (55, 70),
    "gloss": (0.5, 0.8),
    "unevenness": (0.5, 0.7),
}


def other_light(rng: np.random.Generator) -> Camera:
    drawn = {name: rng.uniform(*bounds) for name, bounds in OTHER_LIGHT.items()}
    return Camera(**drawn, blur_pixels=rng.uniform(0.6, 1.3), noise=0.015, exposure=rng.uniform(0.3, 0.6))


def spacing_errors(count: int, seed: int = 0) -> Iterator[tuple[str, float, float]]:
    """Any feed from 0.1 to 0.8 mm, at any angle. The two errors are without and with the teeth given."""
    rng = np.random.default_rng(seed)
    for number in range(count):
        condition, feed_mm = CONDITIONS[number % 3], float(np.exp(rng.uniform(np.log(0.1), np.log(0.8))))
        diameter_mm = rng.uniform(20, 100)
        cutter = {
            "teeth": int(rng.integers(2, 7)),
            "diameter_mm": diameter_mm,
            "off_centre_mm": rng.uniform(-0.15, 0.15) * diameter_mm,
        }
        milling = replace(in_condition(condition, feed_mm, rng), **cutter)
        camera = replace(
            other_light(rng),
            width=800,
            height=600,
            light_azimuth_deg=rng.uniform(-60, 60) + 180 * (number % 2),
        )
        grey, true_pixels = photograph(milling, camera, number), 1000 * feed_mm / camera.um_per_pixel
        found = (find_marks(grey, teeth) for teeth in (None, milling.teeth))
        yield (
            condition,
            *(abs(marks.spacing_pixels / true_pixels - 1) if marks else np.inf for marks in found),
        )


def f1_in_other_light(repeats: int, seed: int = 0) -> dict[str, tuple[float, str]]:
    truths, greys = zip(*labelled_photographs(repeats, seed), strict=True)
    names = {"condition": CONDITIONS, "feed_mm": FEEDS_MM}
    classes = {
        key: Classes(tuple(map(str, each)), np.array([each.index(truth[key]) for truth in truths]))
        for key, each in names.items()
    }
    model, _ = learn_surfaces(greys, PATCH, classes, print, with_network=False)
    rng, cases = (
        np.random.default_rng([seed, 1]),
        list(product(range(len(CONDITIONS)), range(len(FEEDS_MM)))) * repeats,
    )
    verdicts = [
        model.classify(
            photograph(
                in_condition(CONDITIONS[condition], FEEDS_MM[feed], rng),
                other_light(rng),
                rng.integers(1 << 30),
            )
        )
        for condition, feed in cases
    ]
    said = {
        key: np.array([-1 if each[key].state is None else each[key].state for each in verdicts])
        for key in names
    }
    return {
        key: (macro_f1(truth, said[key]), model.labels[key].method.name)
        for key, truth in zip(names, np.transpose(cases), strict=True)
    }


def main() -> None:
    found = list(spacing_errors(300, seed=1))
    for condition in CONDITIONS:
        errors = np.array([errors for each, *errors in found if each == condition])
        alone, with_teeth = np.sum(errors <= 0.03, axis=0)
        print(
            f"{condition}: median error {np.median(errors[:, 0]):.2%}; of {len(errors)}, within 3% in {alone}, "
            f"and in {with_teeth} with the teeth given",
            flush=True,
        )
    for seed in (1, 2, 3):
        print(f1_in_other_light(8, seed), flush=True)


if __name__ == "__main__":
    main()
