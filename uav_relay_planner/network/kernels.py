"""The compiled inner loop of sharing air time."""

import math

from uav_relay_planner.arrays import Floats
from uav_relay_planner.world.kernels import kernel


@kernel
def fill(usage: Floats, wanted: Floats, weights: Floats, rates: Floats, spare: Floats, growth: Floats) -> int:
    """Weighted max-min fairness: all rates rise with their weights until they are met or a resource is used up.

    `usage[flow, resource]` is the share of a resource that a unit of rate takes. `spare` and `growth` are room to
    work in. Returns the resource that ran out first, or -1.
    """
    flows, resources = usage.shape
    first, rising = -1, flows
    for flow in range(flows):
        rates[flow] = -1.0  # still rising
    for resource in range(resources):
        spare[resource] = 1.0
    while rising:
        # Summed anew, since subtracting would lose a small weight beside a large one.
        for resource in range(resources):
            growth[resource] = 0.0
        for flow in range(flows):
            for resource in range(resources if rates[flow] < 0 else 0):
                growth[resource] += weights[flow] * usage[flow, resource]
        level, full = math.inf, -1
        for resource in range(resources):
            if growth[resource] > 0 and spare[resource] < level * growth[resource]:
                level, full = spare[resource] / growth[resource], resource
        any_met = False
        for flow in range(flows):
            any_met |= rates[flow] < 0 and wanted[flow] <= level * weights[flow]
        if first < 0 and not any_met:
            first = full
        for flow in range(flows):
            if rates[flow] < 0 and (wanted[flow] <= level * weights[flow] if any_met else usage[flow, full] > 0):
                rates[flow] = min(wanted[flow], level * weights[flow])
                rising -= 1
                for resource in range(resources):
                    spare[resource] = max(spare[resource] - rates[flow] * usage[flow, resource], 0.0)
    return first
