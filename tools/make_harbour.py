"""Write the harbour example to spglm_core/example_data, and print its true figures.

    python tools/make_harbour.py

All of it is made up, from a fixed seed. It is drawn in the open water of Lake Huron, so that it cannot be
taken for a real place.
"""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pyproj import Transformer
from scipy import ndimage
from shapely.geometry import LineString, Point, Polygon, box, mapping
from shapely.ops import transform, unary_union

from spglm_core.distance.lake import Lake
from spglm_core.distance.outline import Outline

OUT = Path(__file__).resolve().parents[1] / "spglm_core" / "example_data"
SEED, CELL, SLICE = 2024, 10.0, 0.05
ORIGIN = np.array([385_000.0, 4_950_000.0])  # in UTM zone 17 N
_TO_DEGREES = Transformer.from_crs("EPSG:32617", "EPSG:4326", always_xy=True)

SHORE = [(0, 120), (40, 40), (260, 20), (300, 90), (560, 90), (620, 10), (980, 0), (1180, 110), (1290, 330)]
SHORE += [(1270, 560), (1080, 690), (760, 660), (600, 520), (380, 500), (200, 430), (30, 330)]
PIERS = [box(575, -10, 605, 330), box(800, 470, 825, 700), box(330, 380, 350, 520)]
WATER = Polygon(SHORE).difference(unary_union(PIERS))
ZONES = {"Inner basin": box(-20, -20, 590, 720), "Outer harbour": box(590, -20, 1320, 720)}
NO_DREDGING = {
    "Water main": LineString([(1010, -10), (1120, 690)]).buffer(12, cap_style=2),
    "Quay wall": box(300, 80, 560, 105),
}
# For each outfall its place, the reach of its plume, and how much it raises PCBs and lead.
OUTFALLS = {
    "Works outfall": ((60, 200), 150, 14.0, 2.0),
    "Slip outfall": ((520, 125), 90, 9.0, 1.0),
    "Storm sewer": ((720, 30), 120, 4.0, 7.0),
}
EDGES_CM = (0, 15, 45, 75, 105, 135, 165, 195)
DEPTHS = (np.arange(round(EDGES_CM[-1] / 100 / SLICE)) + 0.5) * SLICE
# The level of the clean sediment and of the deposit, and the usual detection limit; all in mg/kg.
ANALYTES = {"Total PCBs": (0.015, 0.42, 0.02), "Lead": (12.0, 55.0, 2.0)}


def degrees(x: Any, y: Any) -> tuple[Any, Any]:
    longitude, latitude = _TO_DEGREES.transform(np.add(x, ORIGIN[0]), np.add(y, ORIGIN[1]))
    return np.round(longitude, 7), np.round(latitude, 7)


def write_layer(name: str, shapes: dict[str, Any]) -> None:
    features = [
        {"type": "Feature", "properties": {"name": key}, "geometry": mapping(transform(degrees, shape))}
        for key, shape in shapes.items()
    ]
    text = json.dumps({"type": "FeatureCollection", "features": features}, separators=(",", ":"))
    (OUT / f"harbour_{name}_simulated.geojson").write_text(text + "\n", encoding="utf-8")


def simulate(rng: np.random.Generator) -> tuple[Any, dict[str, Any]]:
    """The centres of the cells, and each analyte's concentration in every cell and slice."""
    xy = (np.mgrid[:130, :70].reshape(2, -1).T + 0.5) * CELL
    wet = Outline.of(WATER).contains(xy)

    def field(reach: float, slices: int = 1) -> Any:
        white = rng.standard_normal((130, 70, slices))
        smooth = (
            ndimage.gaussian_filter(white, (size, size, 4)) for size in (reach / CELL, reach / CELL / 4)
        )
        broad, fine = smooth
        return (0.85 * broad / broad.std() + 0.5 * fine / fine.std()).reshape(-1, slices)[wet]

    places = np.array([outfall[0] for outfall in OUTFALLS.values()], dtype=float)
    reaches, *strengths = np.array([outfall[1:] for outfall in OUTFALLS.values()]).T
    plumes = np.exp(-((Lake(WATER).paths(places).to_targets(xy[wet]) / reaches) ** 1.5))
    thickness = (0.45 + 0.85 * np.minimum(plumes.sum(axis=1, keepdims=True), 1) ** 0.5) * np.exp(
        0.22 * field(70)
    )
    down, shared = DEPTHS / thickness, field(60)
    # The worst discharges are past, and lie under cleaner mud.
    deposit = (1 + 1.6 * np.exp(-(((down - 0.55) / 0.25) ** 2))) / (1 + np.exp((down - 1) / 0.09))
    truth = {}
    for (name, (clean, usual, _)), strength, sd in zip(ANALYTES.items(), strengths, (0.55, 0.3)):
        level = usual * (1 + plumes @ strength)[:, None] * np.exp(sd * (0.7 * shared + 0.7 * field(60)))
        truth[name] = (clean + level * deposit) * np.exp(0.55 * sd * field(40, len(DEPTHS)))
    return xy[wet], truth


def stations(rng: np.random.Generator, xy: Any) -> Any:
    """The cells of a jittered grid of cores, and of step-outs near each outfall."""
    grid = np.mgrid[60:1300:125, 50:700:115].reshape(2, -1).T + rng.uniform(-35, 35, (60, 2))
    near = [place + rng.normal(0, 55, (5, 2)) for place, *_ in OUTFALLS.values()]
    wanted = np.vstack([grid[Outline.of(WATER).contains(grid)], *near])
    return pd.unique(np.argmin(np.hypot(*(xy[:, None] - wanted).T), axis=1))


def results(rng: np.random.Generator, xy: Any, truth: dict[str, Any]) -> pd.DataFrame:
    """One row for each section and analyte. Cores are longer in soft mud, and a few meet refusal."""
    rows = []
    for number, cell in enumerate(stations(rng, xy), 1):
        soft = np.searchsorted(EDGES_CM, 100 * DEPTHS[truth["Lead"][cell] > 35].max(initial=0))
        count = 2 if rng.random() < 0.08 else min(max(soft + rng.integers(1, 3), 4), len(EDGES_CM) - 1)
        longitude, latitude = degrees(*xy[cell])
        for top, bottom in zip(EDGES_CM, EDGES_CM[1 : count + 1]):
            within = (top < 100 * DEPTHS) & (bottom > 100 * DEPTHS)
            for name, (_, _, usual) in ANALYTES.items():
                value = truth[name][cell, within].mean() * rng.lognormal(-0.02, 0.2)
                limit = float(f"{usual * rng.uniform(0.85, 1.3):.2g}")
                flag = "U" if value < limit else "J" if value < 2.5 * limit else ""
                station = f"SIM-{number:02}"
                place = station, f"{station}-{top:03}", longitude, latitude, top, bottom
                rows.append((*place, name, f"{max(value, limit):.3g}", flag, limit, "mg/kg dw"))
    names = (
        "station sample_id longitude latitude top_cm bottom_cm analyte result qualifier detection_limit units"
    )
    return pd.DataFrame(rows, columns=names.split())


def main() -> None:
    rng = np.random.default_rng(SEED)
    xy, truth = simulate(rng)
    table = results(rng, xy, truth)
    table.to_csv(OUT / "harbour_results_simulated.csv", index=False, lineterminator="\n")
    write_layer("water", {"Simulated harbour": WATER})
    write_layer("zones", ZONES)
    write_layer("no_dredging", NO_DREDGING)
    write_layer("outfalls", {name: Point(outfall[0]) for name, outfall in OUTFALLS.items()})
    print(
        table.groupby("analyte")["qualifier"].value_counts(), f"{table['station'].nunique()} cores", sep="\n"
    )
    pcb, free = truth["Total PCBs"], ~Outline.of(unary_union(list(NO_DREDGING.values()))).contains(xy)
    depth = np.max((pcb > 1) * (DEPTHS + SLICE / 2), axis=1)
    for name, zone in ZONES.items():
        inside = Outline.of(zone).contains(xy)
        swac, volume = pcb[inside][:, DEPTHS < 0.15].mean(), depth[inside & free].sum() * CELL**2
        print(f"{name}: SWAC of PCBs {swac:.2f} mg/kg; {volume:,.0f} m3 down to the deepest above 1 mg/kg")


if __name__ == "__main__":
    main()
