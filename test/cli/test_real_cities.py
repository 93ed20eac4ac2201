import numpy as np
import pytest
import yaml

from support.truth import assert_true_tree
from uav_relay_planner import load_plan, load_scenario
from uav_relay_planner.cli.main import main
from uav_relay_planner.sim.cities import street_points


@pytest.mark.parametrize("planner", ["tree", "mup"])
@pytest.mark.parametrize("city", ["boston_overture.geojson", "helsinki.osm.pbf"])
def test_plan_serves_robots_in_real_streets(shared_data, tmp_path, city, planner):
    path, out = tmp_path / "city.yaml", tmp_path / "plan.json"
    data = {"version": 1, "map": str(shared_data / "cities" / city), "robots": [], "uavs": []}
    path.write_text(yaml.safe_dump(data))
    base, *robots = street_points(
        load_scenario(path).world, (-220, -220, 220, 220), 7, np.random.default_rng(0)
    ).tolist()
    data["base"] = {"position": [*base[:2], 45]}
    data["robots"] = [{"id": f"gr{i}", "position": at} for i, at in enumerate(robots)]
    data["uavs"] = [{"id": f"uav{i}"} for i in range(7)]
    path.write_text(yaml.safe_dump(data))
    assert main(["plan", str(path), "--planner", planner, "--out", str(out)]) == 0
    plan = load_plan(out)
    assert_true_tree(load_scenario(path), plan)
    assert plan.served_mbps >= (6 if planner == "tree" else 3)
