"""Simulated countries, each mapped in a process of its own so that its peak memory can be read."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from .algorithms import LAST_RELEASE, measured, unpacked_release
from .harness import print_header, print_row, write_points

SIDE = 200_000


def report(data: Path, folder: Path) -> None:
    release = unpacked_release(folder)
    print_header("Sales", "Cells", "Time and peak memory", f"Those of {LAST_RELEASE}", "Longest wait for Cancel")
    for count, cells in [(100_000, 400_000), (300_000, 1_200_000), (1_000_000, 4_000_000), (100_000, 16_000_000)]:
        sales = write_points(folder / "country.gpkg", _country(count), 2100)
        outputs = {"OUTPUT": folder / "mean.tif", "OUTPUT_VARIANCE": folder / "variance.tif"}
        settings = {"INPUT": sales, "FIELD": "price", "TRANSFORM": 1, "PIXEL_SIZE": SIDE / cells**0.5}
        both = [measured("ordinarykriging", {**settings, **outputs}, plugin) for plugin in (None, release)]
        costs = [f"{each['seconds']:.0f} s, {each['megabytes']:,.0f} MB" for each in both]
        print_row([f"{count:,}", f"{cells:,}", *costs, f"{both[0]['silence']:.1f} s"])


def _country(count: int) -> dict[str, np.ndarray]:
    """Two thirds of the sales in 200 towns; prices from waves of many lengths, and noise."""
    random = np.random.RandomState(0)
    towns = random.uniform(0, SIDE, (200, 2))[random.randint(200, size=count)] + random.normal(0, 2000, (count, 2))
    points = np.where(random.rand(count, 1) < 2 / 3, towns % SIDE, random.uniform(0, SIDE, (count, 2)))
    surface = np.zeros(count)
    for wavelength in np.geomspace(300, 50_000, 60):
        surface += 0.08 * np.sin(points @ random.normal(0, 4 / wavelength, 2) + random.uniform(0, 7))
    prices = np.exp(12 + surface + random.normal(0, 0.2, count))
    return {"x": points[:, 0] + 300_000, "y": points[:, 1] + 4_100_000, "price": prices}
