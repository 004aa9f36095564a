"""`flankwatch surface simulate`."""

from pathlib import Path

import numpy as np

from daemon.core.output_file import write_whole
from drivers.errors import InputError
from simulators.surface import Camera, labelled_photographs


def write_photographs(folder: Path, repeats: int, seed: int) -> str:
    from PIL import Image

    try:
        folder.mkdir(parents=True)
        lines = ["file,condition,feed_mm\n"]
        for number, (truth, grey) in enumerate(labelled_photographs(repeats, seed), 1):
            Image.fromarray(np.rint(255 * grey).astype(np.uint8)).save(folder / (name := f"{number:03}.png"))
            lines.append(f"{name},{truth['condition']},{truth['feed_mm']}\n")
    except OSError as error:
        raise InputError(f"cannot make {folder} ({error.strerror}); name a new folder") from None
    write_whole(folder / "labels.csv", "".join(lines))
    return (
        f"wrote {len(lines) - 1} simulated photographs at {Camera.um_per_pixel:g} µm a pixel, and labels.csv"
    )
