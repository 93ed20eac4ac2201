"""The fleet's energy over a mission, and the stock of packs."""

from hypothesis import given
from hypothesis import strategies as st

from support.missions import field, fly
from uav_relay_planner.model.options.batteries import Batteries
from uav_relay_planner.model.stock import Stock

AROUND = [(300, 0), (-300, 0), (0, 300), (0, -300)]
QUICK = {"step_s": 1, "battery_swap_s": 120}


def fleet(count):
    return [{"id": f"uav{i}", "pad": [-20, 20 * i], "endurance_min": 8} for i in range(count)]


@given(st.integers(1, 4), st.lists(st.integers(0, 40), max_size=8))
def test_the_stock_agrees_with_chargers_that_are_watched_each_minute(chargers, handed_in_min):
    stock = Stock(Batteries(packs=0, chargers=chargers, charge_min=10))
    for minute in sorted(handed_in_min):
        stock.hand_in(60.0 * minute)
    waiting, charging, charged = 0, [], 0
    for minute in range(130):
        charged += charging.count(minute)
        charging = [done for done in charging if done > minute]
        waiting += handed_in_min.count(minute)
        while waiting and len(charging) < chargers:
            waiting -= 1
            charging.append(minute + 10)
        assert stock.charged(60.0 * minute) == charged


def test_a_fleet_that_could_use_every_uav_at_once_is_never_all_down():
    sections = {"mission": {"control_link": "separate"}, "batteries": {"swap_min": 2}, "simulation": QUICK}
    run, steps = fly(field(AROUND, fleet(4), **sections), 700)
    assert all(state.airborne for state, _ in steps[20:])
    assert run.summary.packs_used > 4 and run.summary.lowest_charge >= 0.2


def test_landings_are_announced_and_a_mission_ends_when_it_says():
    mission = {"control_link": "separate", "duration_s": 100}
    run, steps = fly(field(uavs=fleet(2), mission=mission, batteries={"packs": 3}, simulation=QUICK), 180)
    outlook = steps[60][1].outlook
    landed_s = max(state.time_s for state, _ in steps if state.airborne)
    assert abs(60 + outlook.lands_in_s[0][1] - landed_s) < 30 and landed_s < 170
    assert outlook.packs == 3 and run.summary.packs_used == 1
