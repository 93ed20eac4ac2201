"""Store and forward, against sums worked out by hand. A disc of 100 m carries 10 Mbit/s."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.missions import field
from uav_relay_planner.sim.buffers import Buffers
from uav_relay_planner.sim.control_link import ControlLink
from uav_relay_planner.sim.truth import State

RADIO = {"model": "disc", "ground_range_m": 100, "air_range_m": 100, "capacity_mbps": 10, "channel": "shared"}
AT_BASE, AT_ROBOTS, BETWEEN = (0, 0, 50), (500, 0, 50), (250, 0, 50)


class Shuttle:
    def __init__(self, robots, uav_mbit=1000):
        uavs = [{"id": name, "pad": [0, y], "buffer_mbit": uav_mbit} for name, y in (("uav1", 9), ("uav2", -9))]
        scenario = field([{"position": [500, 0]} | keys for keys in robots], uavs, radio=RADIO, buildings=[])
        self.settings = scenario.settings
        self.medium = self.settings.medium(scenario.world)
        self.buffers = Buffers(self.settings, 0.0)
        self.time_s = 0

    def stay(self, seconds, first, second=BETWEEN):
        uavs = {"uav1": first, "uav2": second}
        for _ in range(seconds):
            self.time_s += 1
            state = State(self.time_s, {r.id: r.position for r in self.settings.robots}, uavs, frozenset(uavs))
            self.buffers.step(state, ControlLink(self.settings).mesh(state, self.medium))
        return self.buffers.stores()


def test_a_contact_carries_what_its_air_time_allows_and_the_newest_first():
    shuttle = Shuttle([{"buffer_mbit": 1000}])
    shuttle.stay(100, BETWEEN)
    shuttle.stay(4, AT_ROBOTS)  # the first second sets the contact up
    assert shuttle.buffers.busy == {"uav1"}
    assert shuttle.stay(20, BETWEEN).ages_s == {"gr1": 124}
    stores = shuttle.stay(5, AT_BASE)
    assert stores.delivered_mbit == pytest.approx(30)
    assert stores.ages_s == {"gr1": pytest.approx(25)}
    assert stores.backlogs_mbit == {"gr1": pytest.approx(99)}


def test_air_time_is_shared_by_priority_and_room_goes_to_the_highest():
    """Two senders leave 95% of the channel."""
    for uav_mbit, expected_mbit in ((1000, (9.5, 28.5)), (5, (0, 5))):
        shuttle = Shuttle([{"buffer_mbit": 1000}, {"buffer_mbit": 1000, "priority": 3}], uav_mbit)
        shuttle.stay(100, BETWEEN)
        shuttle.stay(5, AT_ROBOTS)
        backlogs_mbit = shuttle.stay(10, AT_BASE).backlogs_mbit
        assert [115 - backlogs_mbit[name] for name in ("gr1", "gr2")] == pytest.approx(expected_mbit)


def test_a_full_buffer_overflows_and_a_uav_that_never_returns_loses_nothing():
    shuttle = Shuttle([{"buffer_mbit": 50}])
    assert shuttle.stay(60, BETWEEN).overflowed_mbit == {"gr1": pytest.approx(10)}
    shuttle = Shuttle([{"buffer_mbit": 50}])
    shuttle.stay(20, AT_ROBOTS)
    shuttle.stay(10, BETWEEN, AT_ROBOTS)
    assert shuttle.stay(10, BETWEEN, AT_BASE).delivered_mbit == pytest.approx(30)
    assert shuttle.stay(10, AT_BASE).delivered_mbit == pytest.approx(30)


PLACES = st.sampled_from([AT_BASE, AT_ROBOTS, BETWEEN])
SIZES = st.sampled_from([0, 3, 40, 1000])


@settings(max_examples=25, derandomize=True, deadline=None)
@given(SIZES, SIZES, SIZES, st.lists(st.tuples(st.integers(1, 8), PLACES, PLACES), min_size=1, max_size=8))
def test_every_bit_is_delivered_stored_or_overflowed_and_no_buffer_is_overfull(first, second, uav_mbit, stays):
    shuttle = Shuttle([{"buffer_mbit": first}, {"buffer_mbit": second, "rate_mbps": 7}], uav_mbit)
    sizes_mbit = {"gr1": first, "gr2": second, "uav1": uav_mbit, "uav2": uav_mbit}
    for stay in stays:
        stores = shuttle.stay(*stay)
        rest_mbit = sum(stores.backlogs_mbit.values()) + sum(stores.overflowed_mbit.values())
        assert stores.delivered_mbit + rest_mbit == pytest.approx(8 * shuttle.time_s)
        for report in shuttle.buffers.reports(0.0):
            assert getattr(report, "backlog_mbit", 0) <= sizes_mbit[report.id] + 1e-6
