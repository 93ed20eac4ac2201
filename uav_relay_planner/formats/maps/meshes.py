"""Triangle meshes as upright prisms."""

import re
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from uav_relay_planner.arrays import Floats
from uav_relay_planner.errors import InputError, require
from uav_relay_planner.formats.files import read_bytes

FLAT_M = 0.05  # a shape that ends lower is a floor, and one that starts lower stands on the ground
MAX_TRIANGLES = 1_000_000
_MAX_BYTES = 256 * 2**20
_WALL_M = 0.02  # half the thickness given to a wall that has none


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
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    triangles = triangles[triangles[:, :, 2].max(axis=1) > FLAT_M]
    if not len(triangles):
        return []
    vertices, corners = np.unique(triangles.reshape(-1, 3).round(3) + 0.0, axis=0, return_inverse=True)
    corners = corners.reshape(-1, 3).astype(np.int32)
    edges = corners[:, :2].ravel(), corners[:, 1:].ravel()
    graph = coo_array((np.ones(len(edges[0])), edges), shape=(len(vertices),) * 2)
    pieces = connected_components(graph, directed=False)[1][corners[:, 0]]
    order = np.argsort(pieces, kind="stable")
    solids = []
    for piece in np.split(triangles[order], np.flatnonzero(np.diff(pieces[order])) + 1):
        faces = shapely.convex_hull(shapely.multipoints(piece[:, :, :2]))
        is_wall = shapely.area(faces) < 1e-6
        outline = shapely.union_all(faces[~is_wall])
        cover = outline.buffer(_WALL_M)
        shapely.prepare(cover)
        bare = faces[is_wall][~shapely.covers(cover, faces[is_wall])]
        outline = shapely.union_all([outline, *shapely.buffer(bare, _WALL_M, cap_style="square")])
        solids.append((outline.simplify(_WALL_M / 2), piece[:, :, 2].min(), piece[:, :, 2].max()))
    return solids
