"""Photographs of a face-milled surface, from the cutter's kinematics.

Each tooth's tip follows a trochoid, and its nose leaves a groove. The surface is the lowest of all grooves.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

CONDITIONS, FEEDS_MM = ("nominal", "runout", "chipped"), (0.15, 0.22, 0.3)
_EDGE_POINTS = 400
_CHIP_MM = 0.12  # along the edge


@dataclass(frozen=True)
class Milling:
    feed_mm_tooth: float = 0.25
    teeth: int = 4
    diameter_mm: float = 50.0
    nose_radius_mm: float = 0.8
    axial_runout_um: float = 0.0  # amplitude, as is the radial one
    radial_runout_um: float = 0.0
    chip_um: float = 0.0  # that is missing from the first tooth's nose
    edge_roughness_um: float = 0.15
    feed_angle_deg: float = 0.0  # anticlockwise from the right
    off_centre_mm: float = 0.0  # of the photograph, from the path of the cutter's axis


@dataclass(frozen=True)
class Camera:
    width: int = 640
    height: int = 480
    um_per_pixel: float = 10.0
    light_azimuth_deg: float = 20.0  # from the feed
    light_elevation_deg: float = 40.0
    gloss: float = 0.3  # the share of the light that is mirrored
    unevenness: float = 0.3  # the fall of the light across the picture
    blur_pixels: float = 0.8
    noise: float = 0.01  # of white
    exposure: float = 0.5


def heights_um(milling: Milling, camera: Camera, rng: np.random.Generator) -> Floats:
    rows, columns = np.indices((camera.height, camera.width))
    right_mm, up_mm = (
        np.array([columns - camera.width / 2, camera.height / 2 - rows]) * camera.um_per_pixel / 1000
    )
    angle, feed_mm, radius_mm = (
        np.radians(milling.feed_angle_deg),
        milling.feed_mm_tooth,
        milling.diameter_mm / 2,
    )
    along_mm = right_mm * np.cos(angle) + up_mm * np.sin(angle) + rng.uniform(0, milling.teeth * feed_mm)
    across_mm = up_mm * np.cos(angle) - right_mm * np.sin(angle) + milling.off_centre_mm
    bearing = np.arcsin(np.clip(across_mm / radius_mm, -0.95, 0.95))
    # Counted in passes of a tooth. The cutter advances while a tooth sweeps to this bearing.
    place = (along_mm - radius_mm * np.cos(bearing)) / feed_mm - bearing * milling.teeth / (2 * np.pi)
    eccentricity = np.cos(2 * np.pi * np.arange(milling.teeth) / milling.teeth + rng.uniform(0, 2 * np.pi))
    edge_mm = np.linspace(-1.0, 1.0, _EDGE_POINTS)
    edges_um = milling.edge_roughness_um * rng.normal(size=(milling.teeth, _EDGE_POINTS))
    is_chipped = np.abs(edge_mm - rng.uniform(-0.03, 0.03)) < _CHIP_MM / 2
    edges_um[0] += milling.chip_um * is_chipped * rng.uniform(0.6, 1.0, _EDGE_POINTS)
    surface_um = np.full(place.shape, np.inf)
    for neighbour in range(-2, 4):
        passing = np.floor(place) + neighbour
        tooth = passing.astype(int) % milling.teeth
        radial_mm = (place - passing) * feed_mm * np.cos(
            bearing
        ) - milling.radial_runout_um / 1000 * eccentricity[tooth]
        point = np.clip(np.rint((radial_mm + 1) / 2 * (_EDGE_POINTS - 1)), 0, _EDGE_POINTS - 1).astype(int)
        nose_um = 1000 * radial_mm**2 / (2 * milling.nose_radius_mm)
        surface_um = np.minimum(
            surface_um, nose_um + milling.axial_runout_um * eccentricity[tooth] + edges_um[tooth, point]
        )
    return surface_um


def photograph(milling: Milling, camera: Camera, seed: int = 0) -> Floats:
    """Returns grey values from 0 to 1."""
    from scipy.ndimage import gaussian_filter

    rng = np.random.default_rng(seed)
    surface_um = heights_um(milling, camera, rng)
    surface_um += 0.3 * gaussian_filter(rng.normal(size=surface_um.shape), 1.5)  # the metal's own grain
    down, right = np.gradient(surface_um, camera.um_per_pixel)
    normals = np.array([-right, down, np.ones_like(right)]) / np.sqrt(1 + right**2 + down**2)
    azimuth, elevation = np.radians(
        [milling.feed_angle_deg + camera.light_azimuth_deg, camera.light_elevation_deg]
    )
    light = np.array(
        [np.cos(azimuth) * np.cos(elevation), np.sin(azimuth) * np.cos(elevation), np.sin(elevation)]
    )
    halfway = (light + np.array([0, 0, 1])) / np.sqrt(2 + 2 * light[2])
    matt, mirrored = (np.maximum(np.tensordot(each, normals, 1), 0.0) for each in (light, halfway))
    brightness = (1 - camera.gloss) * matt + camera.gloss * mirrored**20
    rows, columns = np.indices(brightness.shape) / max(brightness.shape)
    from_lamp = np.hypot(rows - rng.uniform(0, 1), columns - rng.uniform(0, 1))
    brightness = gaussian_filter(
        brightness * (1 - camera.unevenness * from_lamp / from_lamp.max()), camera.blur_pixels
    )
    return np.asarray(
        np.clip(
            camera.exposure * brightness / brightness.mean() + rng.normal(0, camera.noise, brightness.shape),
            0,
            1,
        )
    )


def in_condition(condition: str, feed_mm_tooth: float, rng: np.random.Generator) -> Milling:
    """A cutter in one of the `CONDITIONS`, at any angle. Even a nominal one runs out a little."""
    cusp_um = 1000 * feed_mm_tooth**2 / (8 * Milling.nose_radius_mm)
    runout = rng.uniform(0.3, 0.6) if condition == "runout" else rng.uniform(0, 0.04)
    return Milling(
        feed_mm_tooth,
        axial_runout_um=runout * cusp_um,
        radial_runout_um=runout * 150 * feed_mm_tooth,
        chip_um=rng.uniform(5, 15) * (condition == "chipped"),
        feed_angle_deg=rng.uniform(0, 360),
        off_centre_mm=rng.uniform(-5, 5),
    )


def labelled_photographs(repeats: int, seed: int) -> Iterator[tuple[dict[str, str | float], Floats]]:
    """Yields each condition at each feed, under a low lamp that moves a little."""
    rng = np.random.default_rng(seed)
    for _, condition, feed_mm in product(range(repeats), CONDITIONS, FEEDS_MM):
        camera = Camera(
            light_azimuth_deg=rng.uniform(-40, 40),
            light_elevation_deg=rng.uniform(25, 45),
            gloss=rng.uniform(0.1, 0.4),
            unevenness=rng.uniform(0.1, 0.4),
        )
        grey = photograph(in_condition(condition, feed_mm, rng), camera, int(rng.integers(1 << 30)))
        yield {"condition": condition, "feed_mm": feed_mm}, grey
