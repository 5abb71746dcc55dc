"""A field's shape on the sky, as the mean Legendre polynomials of its pairs of points."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.special import legendre_p_all

from emusam.runtime.arrays import Floats
from emusam.runtime.errors import InputError
from emusam.runtime.text import read_text

MIN_POINTS, MAX_POINTS = 1000, 10_000
_ANGLE_BINS = 4096


def highest_multipole(solid_angle: float) -> int:
    """A multipole that resolves a field of this many steradians to 1/60 of its radius."""
    return max(512, round(60 / math.sqrt(solid_angle / math.pi)))


def cap_multipoles(solid_angle: float) -> Floats:
    """The mean of P_l(cos angle) over the pairs of points in a spherical cap, from l = 0 up."""
    height = solid_angle / (2 * math.pi)
    order = np.arange(1, highest_multipole(solid_angle) + 1)
    at_rim = legendre_p_all(order[-1] + 1, 1 - height)[0]
    window = (at_rim[:-2] - at_rim[2:]) / ((2 * order + 1) * height)
    return np.concatenate([[1.0], window**2])


def rectangle_multipoles(length: float, width: float) -> Floats:
    """The same for a rectangle on a flat sky, whose sides are in radians."""
    top = highest_multipole(width * math.sqrt(length * width))
    known = np.geomspace(0.5, top + 0.5, 1024)[:, None]
    # Directions crowd towards the short side's, along which a long field's window is wide.
    steps = (np.arange(512) + 0.5) / 512
    angle, weight = math.pi / 2 * steps**2, 2 * steps / 512
    along, across = known * np.sin(angle) * length, known * np.cos(angle) * width
    window = np.sinc(along / (2 * math.pi)) * np.sinc(across / (2 * math.pi))
    return np.interp(np.arange(top + 1) + 0.5, known[:, 0], window**2 @ weight)


def point_multipoles(ra: Floats, dec: Floats, solid_angle: float) -> Floats:
    """The same for the field that random points fill; `ra` and `dec` are in degrees."""
    chosen = np.random.default_rng(0).permutation(ra.size)[:MAX_POINTS]
    longitude, latitude = np.radians(ra[chosen]), np.radians(dec[chosen])
    points = np.column_stack(
        [
            np.cos(latitude) * np.cos(longitude),
            np.cos(latitude) * np.sin(longitude),
            np.sin(latitude),
        ]
    )
    top = highest_multipole(solid_angle)
    cosine, pairs = _pair_angles(points, smallest=0.1 / top)
    multipoles = np.empty(top + 1)
    previous, current = np.zeros_like(cosine), np.ones_like(cosine)
    for order in range(top + 1):
        multipoles[order] = pairs @ current
        following = ((2 * order + 1) * cosine * current - order * previous) / (order + 1)
        previous, current = current, following
    return multipoles


def _pair_angles(points: Floats, smallest: float) -> tuple[Floats, Floats]:
    """The cosines of angles in equal logarithmic steps, and the share of all pairs at each."""
    step = math.log(math.pi / smallest) / _ANGLE_BINS
    counts = np.zeros(_ANGLE_BINS + 1)
    for index in range(1, len(points)):
        angle = np.arccos(np.clip(points[:index] @ points[index], -1, math.cos(smallest)))
        place = np.rint(np.log(np.maximum(angle / smallest, 1)) / step).astype(int)
        counts += np.bincount(place, minlength=counts.size)
    return np.cos(smallest * np.exp(step * np.arange(counts.size))), counts / counts.sum()


def fill_boxes(boxes: Sequence[tuple[float, float, float, float]]) -> tuple[Floats, Floats]:
    """Random points in boxes of RA from, RA to, Dec from and Dec to; all are in degrees."""
    ra_low, ra_high, dec_low, dec_high = np.transpose(boxes)
    bottom, top = np.sin(np.radians([dec_low, dec_high]))
    area = (ra_high - ra_low) * (top - bottom)
    box = np.repeat(np.arange(len(boxes)), np.rint(MAX_POINTS * area / area.sum()).astype(int))
    rng = np.random.default_rng(0)
    ra = rng.uniform(ra_low[box], ra_high[box])
    return ra, np.degrees(np.arcsin(rng.uniform(bottom[box], top[box])))


def read_randoms(path: Path) -> tuple[Floats, Floats]:
    """RA and Dec in degrees: the columns with those names, or with no header the first two."""
    columns = [0, 1]
    points = []
    for number, line in enumerate(read_text(path).splitlines(), start=1):
        cells = re.findall(r"[^\s,;]+", line.partition("#")[0].lower())
        if "ra" in cells and "dec" in cells:
            columns = [cells.index("ra"), cells.index("dec")]
        elif cells:
            try:
                ra, dec = (float(cells[column]) for column in columns)
            except (ValueError, IndexError):
                ra = dec = math.nan
            if not (abs(ra) <= 360 and abs(dec) <= 90):
                raise InputError(f"{path}, line {number}: expected RA and Dec in degrees")
            points.append((ra, dec))
    if len(points) < MIN_POINTS:
        raise InputError(f"{path} has {len(points)} random points; give at least {MIN_POINTS}")
    return np.array(points)[:, 0], np.array(points)[:, 1]
