"""Triangle meshes as upright prisms, or as the ground."""

import re
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from uav_relay_planner.arrays import Bools, Floats, Ints
from uav_relay_planner.errors import InputError, require
from uav_relay_planner.formats.files import read_bytes
from uav_relay_planner.world.terrain import Terrain

FLAT_M = 0.05  # a shape that ends lower is a floor, and one that starts lower stands on the ground
MAX_TRIANGLES = 1_000_000
_MAX_BYTES = 256 * 2**20
_WALL_M = 0.02  # half the thickness given to a wall that has none
_STEEPEST = 0.5  # the cosine of the steepest slope that is ground
_FIELD_M, _LANDSCAPE_M = 30.0, 100.0  # the sides of squares
_LOW_M = 2.0
_TERRAIN_CELLS = 256  # a side


def read_mesh(path: Path) -> Floats:
    """The three corners of each triangle, in metres."""
    kind = path.suffix.lower()[1:]
    if kind not in ("stl", "obj", "dae", "glb", "gltf"):
        raise InputError("a mesh is read from .stl, .obj, .dae, .glb or .gltf; export it as one of these")
    trimesh, data = require("trimesh", "mesh3d"), read_bytes(path, _MAX_BYTES)
    if kind == "dae":
        require("collada", "mesh3d")
    try:
        resolver = trimesh.resolvers.FilePathResolver(str(path))
        mesh = trimesh.load(BytesIO(data), kind, resolver, force="mesh", process=False, skip_materials=True)
        triangles = np.asarray(mesh.triangles, dtype=float)
        unit = re.search(rb"<unit[^>]*\smeter=[\"']([^\"']+)", data) if kind == "dae" else None
        triangles = triangles * (float(unit[1]) if unit else 1.0)
    except Exception as error:  # each of trimesh's readers fails in its own ways
        raise InputError(f"not a whole mesh ({type(error).__name__}: {error}); export it again") from error
    if not 0 < len(triangles) <= MAX_TRIANGLES or not np.isfinite(triangles).all():
        raise InputError(f"a mesh takes 1 to {MAX_TRIANGLES:,} finite triangles, and it has {len(triangles):,}")
    return triangles


def mesh_solids(triangles: Floats) -> list[tuple[Any, float, float]]:
    """The outline from above, the bottom and the top of each connected piece, once the floor is taken away."""
    solids = []
    triangles = triangles[triangles[:, :, 2].max(axis=1) > FLAT_M]
    for piece in (triangles[rows] for rows in _pieces(triangles)):
        faces = shapely.convex_hull(shapely.multipoints(piece[:, :, :2]))
        is_wall = shapely.area(faces) < 1e-6
        outline = shapely.union_all(faces[~is_wall])
        cover = outline.buffer(_WALL_M)
        shapely.prepare(cover)
        bare = faces[is_wall][~shapely.covers(cover, faces[is_wall])]
        outline = shapely.union_all([outline, *shapely.buffer(bare, _WALL_M, cap_style="square")])
        solids.append((outline.simplify(_WALL_M / 2), piece[:, :, 2].min(), piece[:, :, 2].max()))
    return solids


def _pieces(triangles: Floats) -> list[Ints]:
    """The rows of each set of triangles that share corners."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    if not len(triangles):
        return []
    vertices, corners = np.unique(triangles.reshape(-1, 3).round(3) + 0.0, axis=0, return_inverse=True)
    corners = corners.reshape(-1, 3).astype(np.int32)
    edges = corners[:, :2].ravel(), corners[:, 1:].ravel()
    graph = coo_array((np.ones(len(edges[0])), edges), shape=(len(vertices),) * 2)
    pieces = connected_components(graph, directed=False)[1][corners[:, 0]]
    order = np.argsort(pieces, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(pieces[order])) + 1)


def is_ground(triangles: Floats) -> Bools:
    """Which triangles make a wide, gentle surface. Unlike a roof, it comes down to z = 0, or is a whole landscape."""
    normals = _normals(triangles)
    gentle = np.flatnonzero(np.abs(normals[:, 2]) > _STEEPEST * np.linalg.norm(normals, axis=1))
    found = np.zeros(len(triangles), bool)
    for rows in (gentle[piece] for piece in _pieces(triangles[gentle])):
        corners = triangles[rows].reshape(-1, 3)
        low_m = corners[:, 2].min()
        width_m = np.sqrt(np.abs(normals[rows, 2]).sum() / 2)
        is_landscape = width_m >= _LANDSCAPE_M and low_m <= triangles[:, :, 2].min() and np.ptp(corners[:, 2]) > _LOW_M
        if np.abs(corners[:, 2]).max() > FLAT_M and ((width_m >= _FIELD_M and low_m <= _LOW_M) or is_landscape):
            found[rows] = True
    return found


def terrain_from(triangles: Floats) -> Terrain:
    """The highest of the surfaces at each node of a grid."""
    from scipy import ndimage

    corners = triangles.reshape(-1, 3)
    low = corners[:, :2].min(axis=0)
    size_m = np.ptp(corners[:, :2], axis=0)
    cell_m = float(size_m.max()) / _TERRAIN_CELLS
    columns, rows = np.ceil(size_m / cell_m).astype(int) + 1
    nodes = low + cell_m * np.indices((rows, columns)).reshape(2, -1)[::-1].T
    node, face = shapely.STRtree(shapely.polygons(triangles[:, :, :2])).query(shapely.points(nodes), "intersects")
    normals, first = _normals(triangles)[face], triangles[face, 0]
    heights_m = np.full(rows * columns, -np.inf)
    np.maximum.at(
        heights_m, node, first[:, 2] - ((nodes[node] - first[:, :2]) * normals[:, :2]).sum(axis=1) / normals[:, 2]
    )
    # A peak between the nodes must not be lost.
    np.maximum.at(heights_m, np.rint((corners[:, :2] - low) / cell_m).astype(int) @ (1, columns), corners[:, 2])
    grid_m = heights_m.reshape(rows, columns)
    nearest = ndimage.distance_transform_edt(np.isinf(grid_m), return_distances=False, return_indices=True)
    return Terrain(float(low[0]), float(low[1]), cell_m, grid_m[tuple(nearest)])


def _normals(triangles: Floats) -> Floats:
    return np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
