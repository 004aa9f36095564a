"""`flankwatch surface marks`."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

from drivers.errors import InputError
from drivers.images import read_grey
from estimators.kernel import Floats
from estimators.surface.marks import Marks, find_marks, flattened

NO_MARKS = "no feed marks are seen; they need three or more in view, and a low light from along the feed"
_COLOUR = (255, 90, 0)


def measure(
    path: Path, um_per_pixel: float, teeth: int | None, feed_mm_tooth: float | None, drawing: Path | None
) -> dict[str, Any]:
    grey, mm_per_pixel = read_grey(path).astype(np.float64), um_per_pixel / 1000
    marks = find_marks(grey, teeth, feed_mm_tooth and feed_mm_tooth / mm_per_pixel)
    found: dict[str, Any] = {
        "marks": marks is not None,
        "spacing_mm": marks and float(f"{marks.spacing_pixels * mm_per_pixel:.4g}"),
        "angle_deg": marks and round(marks.angle_deg, 1) % 180,
        "feed_angle_deg": marks and round(marks.feed_angle_deg, 1) % 180,
        "once_per_revolution": None
        if marks is None or marks.revolution_share is None
        else round(marks.revolution_share, 3),
    }
    if drawing:
        _draw(grey, marks, f"{found['spacing_mm']} mm" if marks else "no marks", drawing)
    return found


def in_words(found: dict[str, Any], teeth: int | None) -> list[str]:
    if not found["marks"]:
        return [NO_MARKS]
    lines = [
        f"spacing  {found['spacing_mm']:g} mm along the feed",
        f"marks    lie at {found['angle_deg']:g}°, anticlockwise from the right",
        f"feed     runs at {found['feed_angle_deg']:g}°",
    ]
    if (share := found["once_per_revolution"]) is not None:
        lines.append(
            f"teeth    {share:.0%} of the pattern repeats only once a revolution, as from run-out or a chipped tooth"
        )
    elif teeth and teeth > 1:
        lines.append("teeth    too few revolutions are in view to compare them; photograph a longer stretch")
    return lines


def _draw(grey: Floats, marks: Marks | None, caption: str, path: Path) -> None:
    """Draws the feed through the middle, with a tick on each mark."""
    from PIL import Image, ImageDraw

    low, high = np.quantile(grey, (0.002, 0.998))
    image = Image.fromarray(
        (255 * np.clip((grey - low) / (high - low + 1e-12), 0, 1)).astype(np.uint8)
    ).convert("RGB")
    pen, middle, size = ImageDraw.Draw(image), complex(*image.size) / 2, min(image.size)
    if marks:
        along, across = np.exp(-1j * np.radians([marks.feed_angle_deg, marks.angle_deg]))
        line = middle + along * (steps := np.arange(-0.45 * size, 0.45 * size))
        profile = ndimage.map_coordinates(flattened(grey), [line.imag, line.real], order=1)
        darkest = np.angle(-np.sum(profile * np.exp(2j * np.pi * steps / marks.spacing_pixels))) / (2 * np.pi)
        count = int(0.45 * size / marks.spacing_pixels)
        ticks = middle + along * marks.spacing_pixels * (darkest + np.arange(-count, count + 1))
        for ends in (line[[0, -1]], *(ticks[:, np.newaxis] + across * size * np.array([-0.03, 0.03]))):
            pen.line(
                [(each.real, each.imag) for each in ends],
                _COLOUR,
                max(1, round(min(size / 250, marks.spacing_pixels / 4))),
            )
    pen.text(
        (size / 40, size / 40),
        caption,
        _COLOUR,
        font_size=max(12, size / 16),
        stroke_width=2,
        stroke_fill="white",
    )
    try:
        image.save(path)
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot write {path} ({error}); name a .png or .jpg file in a folder you can write to"
        ) from None
