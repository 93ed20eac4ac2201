"""Loading a large city: its time and memory, and how both grow from a tenth of it."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import shapely

from benchmarks.harness import Result
from uav_relay_planner.world.frames import Origin

_CORNERS = np.array([(0, 0), (20, 0), (20, 10), (10, 10), (10, 20), (0, 20), (0, 0)])
# A process of its own, whose peak memory is that of the load. The first load pays for the imports.
_PROBE = """
import json, pathlib, re, sys, time
from uav_relay_planner import load_scenario
memory_mb = lambda kind: int(re.search(kind + r":\\s*(\\d+)", pathlib.Path("/proc/self/status").read_text())[1]) / 1024
load_scenario(sys.argv[1])
idle_mb, started = memory_mb("VmRSS"), time.process_time()
world = load_scenario(sys.argv[2]).world
world.index
print(json.dumps([len(world.buildings), time.process_time() - started, memory_mb("VmHWM"), idle_mb]))
"""


def _city(count: int) -> tuple[np.ndarray, np.ndarray, list[float]]:
    """L-shaped buildings on a grid: their rings in metres and in degrees, and their heights."""
    random = np.random.default_rng(0)
    places = np.column_stack(np.divmod(np.arange(count), int(count**0.5))) * 35
    metres = (places[:, None] + _CORNERS * random.uniform(0.6, 1.4, (count, 1, 2))).round(2)
    latitude, longitude = Origin(latitude=48, longitude=11).to_geodetic(metres[..., 0], metres[..., 1])
    return metres, np.stack([longitude, latitude], axis=-1).round(7), random.uniform(5, 80, count).round(1).tolist()


def _geojson(metres: np.ndarray, degrees: np.ndarray, heights: list[float]) -> str:
    sources = [{"dataset": "OpenStreetMap", "record_id": "w123456789@2", "update_time": "2025-01-29T22:43:23.000Z"}]
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "Polygon", "coordinates": [ring]},
            "properties": {"id": f"{i:036}", "height": height, "sources": sources, "is_underground": False},
        }
        for i, (ring, height) in enumerate(zip(degrees.tolist(), heights, strict=True))
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


def _osm(metres: np.ndarray, degrees: np.ndarray, heights: list[float]) -> str:
    corners = degrees[:, :6].reshape(-1, 2).tolist()
    nodes = (f'<node id="{i}" lat="{lat}" lon="{lon}"/>' for i, (lon, lat) in enumerate(corners, 1))
    refs = ("".join(f'<nd ref="{6 * i + k % 6 + 1}"/>' for k in range(7)) for i in range(len(heights)))
    ways = (
        f'<way id="{i}">{ring}<tag k="building" v="yes"/><tag k="height" v="{height} m"/></way>'
        for i, (ring, height) in enumerate(zip(refs, heights, strict=True), 1)
    )
    return "\n".join(['<osm version="0.6">', *nodes, *ways, "</osm>"])


def _csv(metres: np.ndarray, degrees: np.ndarray, heights: list[float]) -> str:
    texts = shapely.to_wkt(shapely.polygons(degrees), rounding_precision=7)
    return "wkt,height\n" + "".join(f'"{text}",{height}\n' for text, height in zip(texts, heights, strict=True))


def _cityjson(metres: np.ndarray, degrees: np.ndarray, heights: list[float]) -> str:
    levels = np.column_stack([np.zeros(len(heights)), heights]).repeat(6, axis=1)
    vertices = np.dstack([np.tile(metres[:, :6], (1, 2, 1)), levels]).reshape(-1, 3)
    faces = [range(5, -1, -1), range(6, 12), *((k, (k + 1) % 6, (k + 1) % 6 + 6, k + 6) for k in range(6))]
    solids = ([[[[12 * i + k for k in face]] for face in faces]] for i in range(len(heights)))
    objects = {
        f"b{i}": {"type": "Building", "geometry": [{"type": "Solid", "lod": "1", "boundaries": solid}]}
        for i, solid in enumerate(solids)
    }
    head = {"type": "CityJSON", "version": "2.0", "metadata": {"referenceSystem": "EPSG:25832"}}
    transform = {"scale": [0.01] * 3, "translate": [650_000, 5_300_000, 0]}
    whole = (vertices * 100).round().astype(int).tolist()
    return json.dumps(head | {"transform": transform, "CityObjects": objects, "vertices": whole})


def _inline(metres: np.ndarray, degrees: np.ndarray, heights: list[float]) -> str:
    rows = zip(metres[:, :6].tolist(), heights, strict=True)
    return "buildings:\n" + "".join(f"  - {{footprint: {ring}, height_m: {height}}}\n" for ring, height in rows)


_WRITERS = {"geojson": _geojson, "osm": _osm, "csv": _csv, "city.json": _cityjson, "inline": _inline}


def _scenario(folder: Path, kind: str, count: int) -> Path:
    text = _WRITERS[kind](*_city(count))
    if kind != "inline":
        (folder / f"{count}.{kind}").write_text(text)
        text = f"map: {count}.{kind}\n"
    path = folder / f"{count}.yaml"
    path.write_text("version: 1\nrobots: []\nuavs: []\n" + text)
    return path


def _measure(folder: Path, kind: str, count: int) -> list[float]:
    command = [sys.executable, "-c", _PROBE, str(_scenario(folder, kind, 4)), str(_scenario(folder, kind, count))]
    loaded, *figures = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    assert loaded == count
    return figures


def run(full: bool) -> Iterator[Result]:
    count = 100_000 if full else 20_000
    most_growth = 15 if full else None  # a tenth of the small city is lost in the noise
    with tempfile.TemporaryDirectory() as folder:
        for kind in _WRITERS:
            small_s, small_mb, small_idle_mb = _measure(Path(folder), kind, count // 10)
            large_s, large_mb, idle_mb = _measure(Path(folder), kind, count)
            yield Result(f"{kind}: load and index {count:,} buildings", large_s, "s")
            yield Result(f"{kind}: peak memory", large_mb, "MB", at_most=1000)
            yield Result(f"{kind}: time for ten times the buildings", large_s / small_s, "×", at_most=most_growth)
            growth = (large_mb - idle_mb) / max(small_mb - small_idle_mb, 1)
            yield Result(f"{kind}: added memory for ten times the buildings", growth, "×", at_most=most_growth)
