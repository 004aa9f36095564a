"""`flankwatch surface learn`."""

import logging
from collections.abc import Iterator, Mapping
from pathlib import Path, PureWindowsPath
from zlib import crc32

import numpy as np

from daemon.core.model_json import write_model
from daemon.core.output_file import refuse_overwriting
from daemon.core.text import aligned
from daemon.surface.extras import has_extra
from drivers.errors import InputError
from drivers.images import read_grey
from drivers.labels import read_labels
from drivers.text.names import listing
from estimators.surface.descriptors import PATCH
from estimators.surface.learning import Classes, Score, learn_surfaces
from estimators.surface.model import SurfaceModel

log = logging.getLogger(__name__)

FILE = "file"
MOST_PHOTOGRAPHS = 2000
LEAST_OF_A_CLASS = 2


def learn(path: Path, out: Path, *, with_network: bool) -> list[str]:
    """Writes the model, and returns what is to be printed. Files are named from the table's own folder."""
    rows = read_labels(path, FILE)
    if not 0 < len(rows) <= MOST_PHOTOGRAPHS:
        raise InputError(f"{path} names {len(rows)} photographs; give up to {MOST_PHOTOGRAPHS}")
    files = [_find(path.parent, name) for name in rows]
    refuse_overwriting(out, [path, *files])
    classes = {
        name: _classes(name, [each[name] for each in rows.values()]) for name in next(iter(rows.values()))
    }
    greys = (read_grey(file).astype(np.float64) for file in files)
    uses_network = with_network and has_extra("cnn")
    model, scores = learn_surfaces(greys, _patch_side(files), classes, log.info, with_network=uses_network)
    report = {
        name: {method: round(f1, 3) for method, f1 in score.tried.items()} for name, score in scores.items()
    }
    write_model(out, model.to_dict() | {"report": {"held_out_f1": report}})
    untried = ['The network was not tried; it needs the extra: pip install ".[cnn]"'] * (
        with_network and not uses_network
    )
    return [f"{len(files)} photographs", "", *_summary(model, scores), *untried, "", f"wrote {out}"]


def _find(folder: Path, name: str) -> Path:
    return folder / name if (folder / name).exists() else folder / PureWindowsPath(name).as_posix()


def _patch_side(files: list[Path]) -> int:
    """Reads each file once before the long work, so that a bad one is named at once."""
    seen, side = dict[int, Path](), PATCH
    for file in files:
        grey = read_grey(file)
        if (first := seen.setdefault(crc32(np.ascontiguousarray(grey).data), file)) is not file:
            raise InputError(
                f"{file} is the same photograph as {first}, which would flatter the score; keep one"
            )
        side = min(side, *grey.shape)
    return side


def _classes(label: str, texts: list[str]) -> Classes:
    names, labels, counts = np.unique(texts, return_inverse=True, return_counts=True)
    if len(names) < 2:
        raise InputError(f"{label} is {names[0]} in every photograph; add others, or leave the column out")
    if rare := names[counts < LEAST_OF_A_CLASS].tolist():
        raise InputError(
            f"{label} is {listing(rare, 5)} in one photograph only; correct that label, or add photographs"
        )
    return Classes(tuple(names.tolist()), labels)


def _summary(model: SurfaceModel, scores: Mapping[str, Score]) -> Iterator[str]:
    rows = [("label", "F1", "by guessing", "method", "classes")]
    for name, label in model.labels.items():
        rows.append(
            (
                name,
                f"{scores[name].f1:.2f}",
                f"{scores[name].commonest_f1:.2f}",
                label.method.name,
                ", ".join(label.classes),
            )
        )
    yield from (*aligned(rows), "")
    yield "F1 is the mean over the classes, on photographs that were held out. The method was chosen on those too."
    yield "Guessing always names the commonest class."
