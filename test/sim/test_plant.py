import math

import numpy as np
import pytest
import shapely
from pydantic import ValidationError

from support.flying import block, scenario_of
from support.truth import sees
from uav_relay_planner.errors import InputError
from uav_relay_planner.model.reports import BatteryReport, ControlReport, DemandReport, LinkReport, PoseReport
from uav_relay_planner.sim.cities import city_scenario
from uav_relay_planner.sim.plant import Plant
from uav_relay_planner.sim.vehicles import Vehicle

FLEET = {
    "base": {"position": (0, 0, 10)},
    "robots": [{"id": "gr1", "position": (100, 0, 0)}, {"id": "gr2", "position": (0, 100, 0)}],
    "uavs": [{"id": "uav1", "position": (50, 0, 50), "pad": (0, 20, 0), "battery_wh": 50}],
}


def plant_of(**simulation):
    return Plant(scenario_of(**FLEET, simulation=simulation))


def said(plant, kind, name=None):
    return [r for r in plant.reports() if isinstance(r, kind) and (name is None or r.id == name)]


def test_a_vehicle_keeps_its_limits_and_takes_about_the_least_time():
    vehicle, track = Vehicle((0, 0, 50), (0, 0, 0), 10, 2, goal=(300, 0, 50)), []
    while vehicle.position != vehicle.goal:
        vehicle.step(0.1)
        track.append(vehicle.position)
    assert len(track) * 0.1 == pytest.approx(300 / 10 + 10 / 2, abs=0.3)
    assert max(x for x, _, _ in track) <= 300
    for goal in np.random.default_rng(0).uniform(20, 400, (30, 3)).tolist():
        vehicle.goal = tuple(goal)
        for _ in range(30):
            vehicle.step(0.1)
            track.append(vehicle.position)
    assert np.linalg.norm(np.diff(track, axis=0), axis=1).max() <= 10 * 0.1 + 1e-9
    assert np.linalg.norm(np.diff(track, 2, axis=0), axis=1).max() <= 2 * 0.1**2 + 1e-9


def test_hovering_drains_the_battery_and_the_pad_refills_it():
    vehicle = Vehicle((0, 0, 50), (0, 0, 0), 10, 3, battery_wh=100, swap_s=60)
    vehicle.step(600)
    assert vehicle.charge == pytest.approx(1 - (79.86 + 88.63 + 5) / 6 / 100)
    vehicle.goal = vehicle.pad
    charges = [vehicle.step(1) or vehicle.charge for _ in range(80)]
    assert charges[60] < 0.72
    assert charges[-1] == 1
    assert not vehicle.airborne


def test_a_silent_uav_says_nothing_hears_nothing_and_flies_on():
    plant = plant_of(faults=[{"at_s": 1, "kind": "silence", "id": "uav1", "until_s": 30}])
    plant.set_goal("uav1", (150, 0, 50))
    plant.step(1)
    plant.set_goal("uav1", (0, 0, 50))
    plant.step(20)
    assert not said(plant, PoseReport | BatteryReport | ControlReport, "uav1")
    assert plant.state().lost == {"uav1"}
    plant.step(10)
    assert said(plant, PoseReport, "uav1")[0].position == (150, 0, 50)


def test_a_pilot_flies_the_uav_until_it_is_handed_back():
    faults = [
        {"at_s": 0, "kind": "takeover", "id": "uav1", "to": (50, 50, 40)},
        {"at_s": 20, "kind": "return", "id": "uav1"},
    ]
    plant = plant_of(faults=faults)
    plant.set_goal("uav1", (150, 0, 50))
    plant.step(19)
    assert plant.state().uavs["uav1"] == (50, 50, 40)
    assert not said(plant, ControlReport)[0].accepts_goals
    plant.step(1)
    assert said(plant, ControlReport)[0].accepts_goals


def test_robots_join_and_leave_and_the_rest_of_the_script_is_played():
    demands = [{"from": "gr1", "to": "gr2", "rate_mbps": 2}]
    plant = plant_of(
        faults=[
            {"at_s": 5, "kind": "join", "id": "gr2"},
            {"at_s": 5, "kind": "leave", "id": "gr1"},
            {"at_s": 5, "kind": "battery", "id": "uav1", "charge": 0.3},
            {"at_s": 5, "kind": "demands", "demands": demands},
            {"at_s": 3, "kind": "hold", "until_s": 4},
            {"at_s": 1, "kind": "restart"},
        ]
    )
    assert list(plant.state().robots) == ["gr1"]
    plant.step(5)
    assert [report.id for report in said(plant, PoseReport)] == ["gr2", "uav1"]
    assert said(plant, BatteryReport)[0].charge == 0.3
    assert said(plant, DemandReport)[0].demands[0].rate_mbps == 2
    assert (plant.orders(), plant.orders()) == (["restart", "hold", "resume"], [])


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"kind": "silence"}, "needs `id`"),
        ({"kind": "restart", "id": "uav1"}, "takes no `id`"),
        ({"kind": "silence", "id": "uav11"}, "did you mean 'uav1'"),
        ({"kind": "takeover", "id": "gr1"}, "'gr1' is no UAV"),
        ({"kind": "hold", "until_s": 2}, "must be later"),
        ({"kind": "demands", "demands": [{"from": "gr1", "to": "gr9", "rate_mbps": 1}]}, "unknown robot 'gr9'"),
    ],
)
def test_a_bad_fault_is_refused_by_name(fault, message):
    with pytest.raises((ValidationError, InputError), match=message):
        plant_of(faults=[{"at_s": 5, **fault}])


def test_pose_noise_has_its_stated_size():
    plant = plant_of(pose_noise_m=2)
    errors = np.array([said(plant, PoseReport, "gr1")[0].position for _ in range(500)]) - (100, 0, 0)
    assert errors.std(axis=0) == pytest.approx((2, 2, 0), abs=0.2)


def test_link_reports_come_from_the_true_world_and_radio():
    plant = plant_of(link_reports=True, radio_loss_db=3, unmapped_buildings=[block(80, -10, 90, 10, 40)])
    where = {"gr1": (100, 0, 0), "gr2": (0, 100, 0), "base": (0, 0, 10)}
    reports = {report.source: report.snr_db for report in said(plant, LinkReport)}
    for name, position in where.items():
        shadow_db = 0.1 if sees(plant.world.buildings, position, (50, 0, 50)) else 21
        loss_db = 25 * math.log10(math.dist(position, (50, 0, 50))) + shadow_db + 3
        assert reports[name] == pytest.approx(30 - loss_db + 90 - 10 * math.log10(5e6))
    assert reports["gr1"] < -4 < reports["base"]


def test_the_true_world_is_off_by_up_to_the_stated_error_and_swallows_nobody():
    scenario = city_scenario(
        "dense-urban", robots=200, simulation={"world_error": {"position_m": 1.5, "height_ratio": 0.2}}
    )
    true = Plant(scenario, seed=1).world.buildings
    pairs = list(zip(scenario.world.buildings, true, strict=True))
    assert 1.4 < max(a.footprint.centroid.distance(b.footprint.centroid) for a, b in pairs) <= 1.5
    assert 0.19 < max(abs(b.height_m / a.height_m - 1) for a, b in pairs) <= 0.2
    walls = shapely.union_all([building.footprint for building in true])
    assert not any(shapely.intersects_xy(walls, *robot.position[:2]) for robot in scenario.settings.robots)
