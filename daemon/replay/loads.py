"""How hard a recording's tool cuts, frame by frame, for aligning it with another."""

from collections.abc import Sequence

import numpy as np
import scipy

from daemon.inputs.acquisition import BLOCK_SAMPLES
from daemon.replay.merging import PlacedFile
from drivers.errors import InputError
from drivers.files import open_recording
from estimators.kernel import Floats

FRAME_S = 0.01
SMOOTHED_FRAMES = 21
RUN_UP_FRAMES = 101
LONGEST_S = 6 * 3600


def force_load(placed: PlacedFile, signals: Sequence[str]) -> Floats:
    """The RMS of the force about its level in the quietest frames, which is the amplifier's zero."""
    means, squares = (_smooth(each) for each in _frames(placed, signals))
    ripple = (squares - means**2).sum(axis=0)
    if not np.isfinite(ripple).any():
        return np.asarray(ripple)
    zero = np.median(means[:, ripple <= np.nanquantile(ripple, 0.05)], axis=1, keepdims=True)
    return np.asarray(np.sqrt(np.abs(ripple + ((means - zero) ** 2).sum(axis=0))))


def spindle_load(placed: PlacedFile, signal: str, speed: str | None) -> Floats:
    """NaN while the spindle changes speed, which draws more than cutting does."""
    means, squares = _frames(placed, [signal, speed] if speed else [signal])
    load = np.sqrt(np.abs(_smooth(squares[:1])[0]))
    if speed:
        rpm = np.nan_to_num(np.abs(means[1]))
        most, least = (
            scipy.ndimage.maximum_filter1d(rpm, RUN_UP_FRAMES),
            scipy.ndimage.minimum_filter1d(rpm, RUN_UP_FRAMES),
        )
        load[least <= 0.9 * most] = np.nan
    return np.asarray(load)


def _frames(placed: PlacedFile, signals: Sequence[str]) -> tuple[Floats, Floats]:
    """Each signal's mean and mean square, shape (signals, frames). A frame in a gap is NaN."""
    pieces = []
    with open_recording(placed.path, rate_hz=placed.rate_hz, signals=signals) as recording:
        rate_hz = recording.stream.rate_hz
        repeats = int(np.ceil(1 / (rate_hz * FRAME_S)))  # a slow signal holds through several frames
        for block in recording.blocks(max(1, BLOCK_SAMPLES // repeats)):
            if block.end_sample / rate_hz > LONGEST_S:
                raise InputError(f"{placed.path} is too long to align by load; give --offset-s")
            values = np.repeat(block.values, repeats, axis=1)
            samples = block.first_sample + np.arange(values.shape[1]) / repeats
            frames, starts = np.unique((samples / (rate_hz * FRAME_S) + 1e-6).astype(int), return_index=True)
            rows = np.vstack((values, values**2, np.ones(values.shape[1])))
            pieces.append((frames, np.add.reduceat(rows, starts, axis=1)))
    totals = np.zeros((2 * len(signals) + 1, pieces[-1][0][-1] + 1 if pieces else 1))
    for frames, sums in pieces:
        totals[:, frames] += sums
    means = totals[:-1] / np.where(totals[-1] > 0, totals[-1], np.nan)
    return means[: len(signals)], means[len(signals) :]


def _smooth(values: Floats) -> Floats:
    known = np.isfinite(values)
    share = scipy.ndimage.uniform_filter1d(known.astype(np.float64), SMOOTHED_FRAMES)
    return np.asarray(
        scipy.ndimage.uniform_filter1d(np.where(known, values, 0.0), SMOOTHED_FRAMES)
        / np.where(known, share, np.nan)
    )
