"""Why a node on the ground has no link, in words."""

import numpy as np

from uav_relay_planner.network.mesh import Mesh

_GROUND_SAMPLES = 64


def why_no_link(mesh: Mesh, name: str) -> str:
    """Of its link to the nearest node that would pass its data on. There must be one."""
    _, points, airborne, forwards, _ = mesh.nodes
    node = mesh.number[name]
    peers = np.flatnonzero(forwards & (np.arange(len(points)) != node))
    peer = peers[np.linalg.norm(points[peers] - points[node], axis=1).argmin()]
    start = points[node]
    end = points[peer]
    other = mesh.ids[peer]
    medium = mesh.medium
    world = medium.world
    radios = medium.radios([name, other])
    if np.linalg.norm((end - start)[:2]) > medium.span_m(round(end[2] - start[2]), radios[0], radios[1]):
        return f"it is out of range of {other}, the nearest {'relay' if airborne[peer] else 'robot that forwards'}"
    if not world.solid.clear(start, end)[0]:
        x, y, z = np.linspace(start, end, _GROUND_SAMPLES)[1:-1].T
        return f"{'a hill' if (world.ground_m(x, y) > z).any() else 'a building'} blocks its link to {other}"
    if world.depth_in_vegetation_m(start, end)[0] > 0:
        return f"trees weaken its link to {other}"
    return f"its link to {other} is too weak"
