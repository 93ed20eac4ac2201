"""How far the lattice extends, and how close its sites are: as close as the size of the problem and the time allow."""

import math

import numpy as np

from uav_relay_planner.arrays import Bools, Floats
from uav_relay_planner.model.scenario import Settings
from uav_relay_planner.planners.sites import Box, box_around
from uav_relay_planner.planners.tree.task import Task
from uav_relay_planner.planners.tree.tuning import TUNING
from uav_relay_planner.world.world import World

_STEPS = np.outer(10.0 ** np.arange(-3, 8), [1, 1.25, 1.6, 2, 2.5, 3.2, 4, 5, 6.25, 8]).ravel()


def air_world(task: Task, share: float) -> World:
    """What can come between two relays, given a share of the map's error."""
    return aloft(task.snapshot.world, task.snapshot.settings, share)


def aloft(world: World, settings: Settings, share: float) -> World:
    lowest_m = settings.flight.altitude_m[0] + (float(world.terrain.heights_m.min()) if world.terrain else 0.0)
    return world.grown(share * settings.map_error.position_m, share * settings.map_error.height_ratio, lowest_m)


def search_box(task: Task, ends: Floats, scale_m: float) -> Box:
    """Around the ends, wide enough to look down a street from outside, and to pass what is in the way."""
    snapshot = task.snapshot
    flight, reach = snapshot.flight, task.reach
    most_m = reach.ground_m + (task.relays + TUNING.hops_beyond) * reach.air_m + task.forwarded_m
    box = box_around(snapshot, ends, scale_m)
    if flight.geofence or (snapshot.settings.area and (box[0] + scale_m > box[2] or box[1] + scale_m > box[3])):
        scale_m = most_m  # the way may wind anywhere inside the fence, and a small area may lie far to one side
    low, high = ends.min(axis=0), ends.max(axis=0)
    obstacles = [air_world(task, 0.0).extents, np.reshape(snapshot.airspace.no_fly.bounds, (1, 4))]
    for x0, y0, x1, y1 in np.vstack(obstacles)[_is_wide(np.vstack(obstacles), scale_m)]:
        if x0 < high[0] and x1 > low[0] and y0 < high[1] and y1 > low[1]:
            ends = np.vstack([ends, np.clip([[x0, y0, 0], [x1, y1, 0]], task.base - most_m, task.base + most_m)])
    return box_around(snapshot, ends, scale_m)


def _is_wide(extents: Floats, scale_m: float) -> Bools:
    return (extents[:, 2:] - extents[:, :2]).max(axis=1) > scale_m / 2


def layers_m(task: Task, scale_m: float) -> tuple[float, ...]:
    low, high = task.snapshot.flight.altitude_m
    world = task.snapshot.world
    if not world.is_empty:  # no use lies further than a link above the base, the robots and every roof
        tallest_m = max(world.tops_m.max(initial=0.0), task.base[2], task.robots[:, 2].max())
        high = min(high, max(low, tallest_m - min(world.index.floor, 0.0) + task.reach.ground_m))
    layers = 1 + min(math.ceil((high - low) / (scale_m / 6)), 3)
    return tuple(np.linspace(low, high, layers).tolist())


def steps_m(
    task: Task, box: Box, layers: int, robots: int, scale_m: float, limit_s: float, fine: bool
) -> tuple[float, float]:
    """The step at which sites are sampled for what they see, and the step of the lattice that is searched."""
    if grid_m := task.snapshot.options.grid_m:
        return grid_m, grid_m
    room_m2, limit_s = max(box[2] - box[0], 0.0) * max(box[3] - box[1], 0.0) * layers, max(limit_s, 0.01)
    ground_m2, air_m2 = (min(math.pi * reach_m**2 * layers, room_m2) for reach_m in task.reach[:2])
    rays, samples = min(TUNING.most_rays, 8e5 * limit_s) / task.top_grade, min(TUNING.most_samples, 3e5 * limit_s)
    sample_m = scale_m / TUNING.finest_steps * (1 if fine or robots > TUNING.few_robots else 2) * layers**0.25
    sample_m = max(sample_m, math.sqrt(robots * ground_m2 / rays), math.sqrt(room_m2 / samples))
    step_m = max(
        sample_m, math.sqrt(room_m2 / min(TUNING.most_sites, samples if robots <= TUNING.few_robots else samples / 8))
    )
    if robots > TUNING.few_robots:
        step_m = max(step_m, scale_m / TUNING.search_steps * layers**0.25 * (1.4 if robots > 60 else 1))
    if not air_world(task, 1.0).is_empty:
        pairs = (
            min(TUNING.fine_pairs, 3e8 * limit_s)
            if fine
            else min(TUNING.coarse_pairs * (4 if robots > TUNING.few_robots else 1), 5e7 * limit_s)
        )
        step_m = max(step_m, min((room_m2 * air_m2 / pairs) ** 0.25, scale_m / 6))
    # Round steps keep the sites where they are while the robots move.
    sample_m, step_m = _STEPS[np.searchsorted(_STEPS, [sample_m, step_m])].tolist()
    return (step_m if step_m < 1.5 * sample_m else sample_m), step_m
