"""The whole world, and the folder that holds it."""

import re
from collections.abc import Mapping
from pathlib import Path
from xml.etree import ElementTree

from uav_relay_planner.arrays import Point
from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.files import write_text
from uav_relay_planner.formats.gazebo.bridge import bridge_yaml
from uav_relay_planner.formats.gazebo.elements import add, add_system
from uav_relay_planner.formats.gazebo.quadcopter import add_quadcopter
from uav_relay_planner.formats.gazebo.robot import Drive, add_robot
from uav_relay_planner.formats.gazebo.scenery import (
    TERRAIN_FILE,
    add_base,
    add_buildings,
    add_ground,
    add_pads,
    terrain_mesh,
)
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.world.frames import Origin

WORLD_FILE, BRIDGE_FILE = "world.sdf", "bridge.yaml"
WORLD_NAME = "map"  # Gazebo gives the world's name as the frame of the robots' poses
STEP_S = 0.004  # PX4's models expect 250 Hz
DEFAULT_ORIGIN = Origin(latitude=47.397971, longitude=8.546164)  # where PX4's own worlds are

_SYSTEMS = {"physics": "Physics", "user-commands": "UserCommands", "scene-broadcaster": "SceneBroadcaster"}
_PX4_SYSTEMS = {"imu": "Imu", "air-pressure": "AirPressure", "navsat": "NavSat", "magnetometer": "Magnetometer"}


def save_world(
    scenario: Scenario, pads: Mapping[str, Point], drives: Mapping[str, Drive], folder: Path, px4: bool = False
) -> list[Path]:
    """With `px4` the world has PX4's sensor systems and no UAV, as each PX4 instance adds its own."""
    _check_ids(scenario)
    files = {TERRAIN_FILE: terrain_mesh(scenario.world.terrain)} if scenario.world.terrain else {}
    files[BRIDGE_FILE] = bridge_yaml(scenario.settings, with_uavs=not px4)
    files[WORLD_FILE] = _world_sdf(scenario, pads, drives, px4)
    for name, text in files.items():
        write_text(folder / name, text)
    return [folder / name for name in reversed(files)]


def _check_ids(scenario: Scenario) -> None:
    for name in [robot.id for robot in scenario.settings.robots] + [uav.id for uav in scenario.settings.uavs]:
        if not re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9])*_?", name) or name in ("world", WORLD_NAME):
            raise InputError(
                f"{scenario.name}: the id '{name}' cannot name a Gazebo model and its topics: use letters, digits and "
                f"single underscores, start with a letter, and avoid 'world' and '{WORLD_NAME}'"
            )


def _world_sdf(scenario: Scenario, pads: Mapping[str, Point], drives: Mapping[str, Drive], px4: bool) -> str:
    """The scenery's names hold a hyphen, which no id does."""
    settings = scenario.settings
    root = ElementTree.Element("sdf", version="1.9")
    world = add(root, "world", WORLD_NAME, gravity=(0, 0, -9.8), scene={"ambient": (0.6, 0.6, 0.6, 1), "grid": False})
    add(world, "physics", "the-physics", max_step_size=STEP_S, real_time_factor=1).set("type", "ignored")
    for library, system in (_SYSTEMS | (_PX4_SYSTEMS if px4 else {})).items():
        add_system(world, library, system)
    origin = settings.origin or DEFAULT_ORIGIN
    place = {"latitude_deg": origin.latitude, "longitude_deg": origin.longitude, "elevation": origin.altitude_m or 0}
    add(world, "spherical_coordinates", surface_model="EARTH_WGS84", world_frame_orientation="ENU", **place)
    sun = add(world, "light", "the-sun", cast_shadows=True, diffuse=(0.8, 0.8, 0.8, 1), direction=(-0.4, 0.3, -0.9))
    sun.set("type", "directional")

    add_ground(world, scenario.world, [*pads.values(), *(drive.start for drive in drives.values())])
    add_buildings(world, scenario.world)
    add_pads(world, scenario.world, pads)
    if settings.base:
        add_base(world, scenario.world, settings.base.position)
    for number, (name, drive) in enumerate(drives.items()):
        add_robot(world, name, number, drive, scenario.world)
    for name, pad in () if px4 else pads.items():
        add_quadcopter(world, name, pad, settings.flight.max_acceleration_mps2)
    ElementTree.indent(root, " ")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, encoding="unicode")}\n'
