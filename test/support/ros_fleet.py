"""What a test of the planner node stands on: a scenario file, a fleet that obeys its goals, and the node's answers."""

import math

import numpy as np
import yaml

from support.truth import paper_link_closes
from uav_relay_planner.formats.messages.factory import ros_class
from uav_relay_planner.formats.messages.geometry import xyz
from uav_relay_planner.formats.messages.reports import read_diagnostics

# One relay joins a robot at 250 m to the base, over the paper's radio.
SMALL = {
    "version": 1,
    "area": [-100, -200, 400, 200],
    "base": {"position": [0, 0, 10]},
    "robots": [{"id": "gr1", "position": [250, 0, 0]}],
    "uavs": [{"id": "uav1", "pad": [0, 20, 0]}, {"id": "uav2", "pad": [0, -20, 0]}],
    "mission": {"period_s": 0.3},
}


def write_scenario(folder, **sections):
    path = folder / "scenario.yaml"
    path.write_text(yaml.safe_dump({key: value for key, value in (SMALL | sections).items() if value is not None}))
    return path


def grid_message(cells, resolution_m, corner, yaw_rad=0.0):
    grid = ros_class("nav_msgs/OccupancyGrid")()
    grid.header.frame_id = "map"
    info, origin = grid.info, grid.info.origin
    info.height, info.width = np.shape(cells)
    info.resolution = float(resolution_m)
    origin.position.x, origin.position.y = map(float, corner)
    origin.orientation.z, origin.orientation.w = math.sin(yaw_rad / 2), math.cos(yaw_rad / 2)
    grid.data = np.ravel(cells).tolist()
    return grid


def repeat(bench, kind, topic, message):
    publisher = bench.publisher(kind, topic, reliable=False)
    return bench.node.create_timer(0.1, lambda: publisher.publish(message))


def publish_once(bench, kind, topic, message, readers, **quality):
    publisher = bench.publisher(kind, topic, **quality)
    bench.wait_for(lambda: publisher.get_subscription_count() >= readers, f"the readers of {topic}")
    publisher.publish(message)
    return publisher


def positions_of(topology):
    return {node.id: xyz(node.position) for node in topology.nodes}


def route_of(topology, robot):
    """The ids from the robot to the base by the topology's links, or nothing."""
    parents, route = {link.source: link.target for link in topology.links}, [robot]
    while route[-1] in parents and len(route) <= len(parents):
        route.append(parents[route[-1]])
    return route if route[-1] == "base" else []


def false_links(topology, buildings, where):
    return [
        (k.source, k.target)
        for k in topology.links
        if not paper_link_closes(buildings, where[k.source], where[k.target])
    ]


def sites_of(topology):
    return {site.id: xyz(site.position) for site in topology.sites}


class Fleet:
    """Streams every pose and hears the planner. With `flies`, each UAV hops towards each goal that it gets."""

    def __init__(self, bench, robots=None, uavs=None, flies=False):
        self.bench, self.flies = bench, flies
        robots = {"gr1": (250, 0, 0)} if robots is None else robots
        uavs = {uav["id"]: tuple(uav["pad"]) for uav in SMALL["uavs"]} if uavs is None else uavs
        for name, position in (robots | uavs).items():
            bench.stream_pose(name, position)
        self.goals = {
            uav: bench.listen("geometry_msgs/PoseStamped", f"{uav}/goal", lambda goal, uav=uav: self._fly(uav, goal))
            for uav in uavs
        }
        self.topologies = bench.listen("uav_relay_planner/RelayTopology", "topology")
        self.networks = bench.listen("uav_relay_planner/RelayTopology", "network")
        self._arrays = bench.listen("diagnostic_msgs/DiagnosticArray", "/diagnostics")
        self._planner = f"{bench.namespace}/relay_planner".lstrip("/")

    def _fly(self, uav, goal):
        if self.flies and uav in self.bench.poses:
            here, there = np.array(self.bench.poses[uav]), np.array(xyz(goal.pose.position))
            self.bench.poses[uav] = tuple(here + (there - here) * min(1, 15 / max(math.dist(here, there), 1e-9)))

    def topology(self, condition=lambda topology: route_of(topology, "gr1"), what="a topology that serves gr1"):
        """Wait for a new topology that meets the condition."""
        return self._next(self.topologies, condition, what)

    def network(self, condition=lambda network: route_of(network, "gr1"), what="a network that connects gr1"):
        return self._next(self.networks, condition, what)

    def diagnostic(self, code, subject=None):
        """Wait for a new diagnostic with this code."""

        def find(array):
            return next(
                (d for d in read_diagnostics(array, self._planner) if d.code == code and subject in (None, d.subject)),
                None,
            )

        return find(self._next(self._arrays, find, f"the diagnostic {code}"))

    def cleared(self, code):
        def is_clear(array):
            entries = read_diagnostics(array, self._planner)
            return entries and all(entry.code != code for entry in entries)

        self._next(self._arrays, is_clear, f"the end of {code}")

    def solves(self):
        """How often the node has run its planner."""
        array = self._next(self._arrays, lambda array: read_diagnostics(array, self._planner), "diagnostics")
        return int({pair.key: pair.value for pair in array.status[0].values}["solves"])

    def _next(self, heard, condition, what):
        heard.clear()
        return self.bench.wait_for(lambda: heard and condition(heard[-1]) and heard[-1], what)
