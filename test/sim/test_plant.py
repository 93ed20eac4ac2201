import math

import numpy as np
import pytest
import shapely
from pydantic import ValidationError

from support.flying import block, scenario_of
from support.truth import sees
from uav_relay_planner.errors import InputError
from uav_relay_planner.flight.motion import PointMass
from uav_relay_planner.model.reports import BatteryReport, ControlReport, DemandReport, LinkReport, PoseReport
from uav_relay_planner.model.status import Command
from uav_relay_planner.sim.cities import city_scenario
from uav_relay_planner.sim.plant import Plant

FLEET = {
    "base": {"position": (0, 0, 10)},
    "robots": [{"id": "gr1", "position": (100, 0, 0)}, {"id": "gr2", "position": (0, 100, 0)}],
    "uavs": [{"id": "uav1", "position": (50, 0, 50), "pad": (0, 20, 0), "battery_wh": 50}],
}


def plant_of(**simulation):
    return Plant(scenario_of(**FLEET, mission={"control_link": "separate"}, simulation=simulation))


def said(plant, kind, name=None):
    return [r for r in plant.reports() if isinstance(r, kind) and (name is None or r.id == name)]


def test_a_vehicle_keeps_its_limits_and_takes_about_the_least_time():
    vehicle, track = PointMass((0, 0, 50), 10, 2, goal=(300, 0, 50)), []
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


def steer(plant, goal, duration_s, fallback=None):
    """Repeat a goal as a planner does, and return the track."""
    track = []
    for _ in range(round(2 * duration_s)):
        if goal:
            plant.send(Command("uav1", goal, (), "transit", fallback=fallback))
        plant.step(0.5)
        track.append(plant.state().uavs["uav1"])
    return np.array(track)


def test_hovering_drains_the_battery_and_the_pad_refills_it():
    plant = plant_of()
    steer(plant, (50, 0, 50), 300)
    assert plant.state().charges["uav1"] == pytest.approx(1 - (79.86 + 88.63 + 5) / 12 / 50, abs=1e-3)
    steer(plant, (0, 20, 50), 10)
    steer(plant, (0, 20, 0), 50)
    assert plant.state().charges["uav1"] < 0.72 and not plant.state().airborne
    steer(plant, (0, 20, 0), 60)
    assert plant.state().charges["uav1"] == 1


def test_an_aircraft_keeps_its_rates_of_climb_stops_at_its_goal_and_drifts_in_wind():
    plant = plant_of()
    assert np.diff(steer(plant, (50, 0, 100), 30)[:, 2]).max() / 0.5 == pytest.approx(2.5, abs=0.3)
    assert np.diff(steer(plant, (50, 0, 50), 40)[:, 2]).min() / 0.5 == pytest.approx(-1.5, abs=0.3)
    assert steer(plant, (150, 0, 50), 20)[:, 0].max() == pytest.approx(150, abs=0.5)
    windy = plant_of(wind_mps=(5, 0))
    assert 0.2 < np.abs(steer(windy, (50, 0, 50), 120) - (50, 0, 50)).max() < 1.5


def test_a_uav_whose_radio_dies_says_nothing_holds_falls_back_and_flies_home():
    plant = plant_of(faults=[{"at_s": 2, "kind": "silence", "id": "uav1"}])
    track = steer(plant, (150, 0, 50), 25, fallback=(55, 0, 50))
    assert not said(plant, PoseReport | BatteryReport | ControlReport, "uav1")
    assert plant.state().lost == {"uav1"}
    assert 70 < track[:, 0].max() < 110 and track[-1] == pytest.approx((55, 0, 50), abs=0.1)
    assert steer(plant, None, 110)[-1] == pytest.approx((0, 20, 0), abs=0.1)


def test_a_pilot_flies_the_uav_until_it_is_handed_back():
    faults = [
        {"at_s": 0, "kind": "takeover", "id": "uav1", "to": (50, 50, 40)},
        {"at_s": 20, "kind": "return", "id": "uav1"},
    ]
    plant = plant_of(faults=faults)
    assert steer(plant, (150, 0, 50), 19)[-1] == pytest.approx((50, 50, 40), abs=0.01)
    assert not said(plant, ControlReport)[0].accepts_goals
    assert steer(plant, (100, 0, 50), 20)[-1] == pytest.approx((100, 0, 50), abs=0.01)
    assert said(plant, ControlReport)[0].accepts_goals


def over_the_mesh(relay, **simulation):
    """With the paper's radio, which reaches 189 m. The robot is too far for the base."""
    fleet = FLEET | {"robots": [{"id": "gr1", "position": (300, 0, 0)}]}
    fleet["uavs"] = [{"id": "uav1", "position": relay, "pad": (0, 20, 0)}]
    return Plant(scenario_of(**fleet, mission={"control_link": "mesh"}, simulation=simulation))


@pytest.mark.parametrize(("east_m", "heard"), [(150, {"gr1", "uav1"}), (50, {"uav1"}), (250, set())])
def test_over_the_mesh_only_those_with_a_chain_of_links_are_heard_and_obey(east_m, heard):
    plant = over_the_mesh((east_m, 0, 50))
    moved = steer(plant, (east_m, 20, 50), 10)[-1, 1] > 19
    assert ({report.id for report in plant.heard()}, moved) == (heard, "uav1" in heard)


def test_each_hop_delays_and_loses():
    plant, ages_s = over_the_mesh((150, 0, 50), hop_loss=0.2, hop_delay_s=0.5), {"gr1": [], "uav1": []}
    for _ in range(1000):
        steer(plant, (150, 0, 50), 0.5)
        for report in plant.heard():
            if isinstance(report, PoseReport):
                ages_s[report.id].append(plant.time_s - report.time_s)
    assert (len(ages_s["uav1"]), len(ages_s["gr1"])) == pytest.approx((800, 640), abs=40)
    assert (min(ages_s["uav1"]), min(ages_s["gr1"])) == pytest.approx((0.5, 1.0))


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
    assert [getattr(order, "action", order) for order in plant.orders()] == ["restart", "hold", "resume"]
    assert plant.orders() == []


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
    reports = {report.source: report.snr_db for report in said(plant, LinkReport) if report.target != "base"}
    for name, position in where.items():
        shadow_db = 0.1 if sees(plant.world.buildings, position, (50, 0, 50)) else 21
        loss_db = 25 * math.log10(math.dist(position, (50, 0, 50))) + shadow_db + 3
        assert reports[name] == pytest.approx(30 - loss_db + 90 - 10 * math.log10(5e6))
    assert reports["gr1"] < -4 < reports["base"]
    assert {report.source for report in said(plant, LinkReport) if report.target == "base"} == {"gr1", "gr2"}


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
