"""Random scenes with unlike radios and robots that forward, and their links worked out without the package."""

import math

import numpy as np

from support.trees import block, scene
from support.truth import sees

WIFI = {"preset": "wifi-2.4ghz"}


def own_radio(rng, antennas=("isotropic", "dipole")):
    """For the Wi-Fi preset."""
    figures = {
        "tx_power_dbm": rng.uniform(14, 26),
        "antenna_gain_db": rng.uniform(0, 5),
        "sensitivity_dbm": rng.uniform(-86, -78),
        "antenna": str(rng.choice(antennas)),
    }
    return {key: value for key, value in figures.items() if rng.random() < 0.5}


def mixed_scene(seed, robots=4, uavs=3, side_m=600, radio=WIFI, **sections):
    rng = np.random.default_rng(seed)

    def node(up_m):
        return {"position": (*rng.uniform(0, side_m, 2).tolist(), up_m), "radio": own_radio(rng)}

    def traffic():
        return {"rate_mbps": rng.uniform(0.1, 8), "priority": rng.choice([1.0, 3.0]), "forwards": rng.random() < 0.4}

    ground = [node(1.0) | traffic() for _ in range(robots)]
    towers = [block(*at, *(at + rng.uniform(20, 60, 2)), rng.uniform(10, 60)) for at in rng.uniform(0, side_m, (5, 2))]
    fleet = [{"radio": own_radio(rng)} for _ in range(uavs)]
    return scene(ground, fleet, node(65.0), radio=radio, buildings=towers, **sections)


def wifi_margin_db(scenario, first, second, relays):
    """The link budget of the Wi-Fi preset in both directions, of which the weaker counts."""
    given = scenario.settings
    specs = {spec.id: spec for spec in (*given.robots, *given.uavs)} | {"base": given.base}
    a, b = (relays.get(name) or specs[name].position for name in (first, second))
    loss_db = 20 * math.log10(4 * math.pi * 2.437e9 / 3e8) + 22 * math.log10(math.dist(a, b))
    loss_db += 10 + (0 if sees(scenario.world.buildings, a, b) else 30)
    from_axis = math.atan2(math.dist(a[:2], b[:2]), abs(a[2] - b[2]))
    pattern_db = max(20 * math.log10(math.cos(math.pi / 2 * math.cos(from_axis)) / math.sin(from_axis)), -30)
    radios = specs[first].radio, specs[second].radio
    for own in radios:
        loss_db -= (own.antenna_gain_db or 2) + (pattern_db if own.antenna == "dipole" else 0)
    return min((tx.tx_power_dbm or 20) - loss_db - (rx.sensitivity_dbm or -82) for tx, rx in (radios, radios[::-1]))


def random_relays(scenario, seed, side_m=600):
    rng = np.random.default_rng([seed, 1])
    return {uav.id: (*rng.uniform(0, side_m, 2).tolist(), rng.uniform(30, 90)) for uav in scenario.settings.uavs}
