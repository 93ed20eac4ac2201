"""Sight and links worked out with Shapely and the papers' formulas, sharing no code with the package."""

import math

import numpy as np
import shapely


def sees(buildings, a, b):
    """Whether the segment stays out of every prism: cut it to the prism's heights, then ask Shapely."""
    a, b = np.asarray(a, float), np.asarray(b, float)
    for building in buildings:
        bottom = building.ground_m + building.min_height_m if building.min_height_m else -1e9
        top = building.ground_m + building.height_m
        if a[2] == b[2]:
            t0, t1 = (0, 1) if bottom < a[2] < top else (1, 0)
        else:
            t0, t1 = sorted((level - a[2]) / (b[2] - a[2]) for level in (bottom, top))
        t0, t1 = max(t0, 1e-9), min(t1, 1 - 1e-9)
        if t0 < t1:
            p, q = (a + t0 * (b - a))[:2], (a + t1 * (b - a))[:2]
            if building.footprint.intersects(shapely.Point(p) if (p == q).all() else shapely.LineString([p, q])):
                return False
    return True


def paper_link_closes(buildings, a, b):
    """Equation (1) of the mUP paper with its Table 2."""
    noise_dbm = -90 + 10 * math.log10(5e6)
    shadow_db = 0.1 if sees(buildings, a, b) else 21
    return 30 - 25 * math.log10(max(math.dist(a, b), 1e-3)) - shadow_db - noise_dbm >= -4 - 1e-9


def assert_true_tree(scenario, plan):
    """Every link of a plan made with the paper's radio closes, and it serves what it says."""
    settings = scenario.settings
    where = {r.id: r.position for r in settings.robots} | plan.positions | {"base": settings.base.position}
    parents = {link.source: link.target for link in plan.links}
    for child, parent in parents.items():
        assert paper_link_closes(scenario.world.buildings, where[child], where[parent]), (child, parent)
        node = child
        for _ in parents:
            node = parents.get(node, node)
        assert node == "base"
    assert math.isclose(plan.served_mbps, sum(r.rate_mbps for r in settings.robots if r.id in parents))
    assert {entry.id for entry in plan.unserved} == {r.id for r in settings.robots} - set(parents)
