"""The compiled inner loops of sharing air time."""

import math

from uav_relay_planner.arrays import Bools, Floats, Ints
from uav_relay_planner.world.kernels import kernel

# Both were fitted to ns-3, on other trees than those of the benchmark.
CONTENDED = 0.9  # the share of the air time that is left where several nodes contend for it
COLLISION = 1.5  # the air time lost for each unit of it in which two hidden senders' frames would overlap


@kernel
def channel_use(senders: Ints, receivers: Ints, air_s: Floats, frame_s: Floats, heard: Bools, takes: Floats) -> None:
    """Fill in `takes[link, resource]`, the share of a resource that 1 Mbit/s on a link takes of a shared channel.

    The resources are the time at each link's receiver, and then at each link's sender. `air_s` is the time that a
    megabit takes on a link, and `frame_s` the part of that in which its frames are on the air.
    """
    count, usable = len(senders), 1.0
    for link in range(count):
        usable = CONTENDED if senders[link] != senders[0] else usable
    for link in range(count):
        sender, receiver, busy = senders[link], receivers[link], air_s[link] / usable
        for other in range(count):
            disturbs, defers = heard[sender, receivers[other]], heard[sender, senders[other]]
            takes[link, other], takes[link, count + other] = busy * disturbs, busy * defers
            # Hidden senders that spoil each other's frames both send them again, and collide again.
            if disturbs and not defers and heard[senders[other], receiver]:
                takes[link, other] += COLLISION * (frame_s[link] + frame_s[other])


@kernel
def fill(usage: Floats, wanted: Floats, weights: Floats, rates: Floats, spare: Floats, growth: Floats) -> int:
    """Weighted max-min fairness: all rates rise with their weights until they are met or a resource is used up.

    `usage[flow, resource]` is the share of a resource that a unit of rate takes. `spare`, one for each
    resource, and `growth` are room to work in. Returns the resource that ran out first, or -1.
    """
    flows, resources = len(usage), len(spare)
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
