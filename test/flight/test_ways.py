"""The ways home that are offered, and their place on the ledger."""

import math

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from support.missions import field
from uav_relay_planner.flight.booking import Booking, gathering_at
from uav_relay_planner.flight.claims import Claim
from uav_relay_planner.flight.clearances import Desk
from uav_relay_planner.flight.ledger import Ledger
from uav_relay_planner.flight.motion import Limits
from uav_relay_planner.flight.parameters import TransitParameters
from uav_relay_planner.flight.profile import Follows, Profile
from uav_relay_planner.flight.router import Router
from uav_relay_planner.flight.timetable import pace_of, timed
from uav_relay_planner.flight.transit import Transit
from uav_relay_planner.flight.ways import Ways

SETTINGS = field().settings
PACE = pace_of(Limits.of(SETTINGS, SETTINGS.uavs[0]))


def landing(number, delay_s):
    """From its own side of the field to one of three pads that lie 2 m apart."""
    start = 100 * math.cos(2 * number), 100 * math.sin(2 * number), 50.0
    gathering = gathering_at(start, [Claim(start, start)], 30.0, PACE)
    path = [start, (2.0 * number, 0.0, 50.0), (2.0 * number, 0.0, 0.0)]
    return Booking.of(gathering, timed(PACE, path, gathering.ready_s + delay_s), PACE)


@given(st.floats(-0.03, 0.03))
def test_a_wait_that_just_fits_between_two_others_meets_neither(spare_s):
    ledger = Ledger(11.5, 3.0, TransitParameters())
    ledger.advance(0.0, ())
    ledger.enter("first", landing(0, 0.0), ())
    ledger.advance(10.0, ())
    behind_s = ledger.slot("ours", landing(1, 0.0), ()).delay_s
    (*_, least_s, _), *_ = sorted(landing(1, behind_s).meetings(landing(2, 0.0), 11.5), key=lambda row: row[2])
    ledger.enter("last", landing(2, 13.0 - least_s + spare_s), (), 0.0)
    delay_s = ledger.slot("ours", landing(1, 0.0), ()).delay_s
    assert 0 < behind_s <= delay_s < math.inf
    assert not ledger.against_renewal("ours", landing(1, delay_s))


@pytest.mark.parametrize(("north_m", "may_go"), [(0.0, True), (-40.0, False)])
def test_only_a_uav_that_stands_in_a_silent_ones_way_may_take_a_leg_that_meets_it(north_m, may_go):
    scenario, tuning = field(buildings=[]), TransitParameters()
    desk = Desk(Router(scenario.world, scenario.settings), scenario.settings, tuning)
    pads = {"silent": (0.0, 0.0, 0.0), "ours": (0.0, -40.0, 0.0)}
    desk.advance(5.0, {name: Profile(pad, Follows.CLEARANCES, PACE, 0.0) for name, pad in pads.items()}, ())
    start, ours = (200.0, 0.0, 50.0), (150.0, north_m, 50.0)
    way = timed(PACE, [start, (0.0, 0.0, 50.0), pads["silent"]], 5.0)
    desk.adopt("silent", Booking.of(gathering_at(start, [Claim(start, start)], 5.0, PACE), way, PACE), start, 0.0)
    desk.renew("ours", Transit(scenario.settings.flight, tuning, 10.0, Claim(ours, ours), ours, 5.0), False)
    assert desk.permits["ours"].meets == (("silent",) if may_go else ())
    objection = desk.objection("ours", Claim(ours, (150.0, 40.0, 50.0)), carries_on=False)
    assert objection == ("" if may_go else "waiting for the way home of silent to be clear")


def test_a_way_round_a_circle_has_few_corners_and_keeps_its_distance():
    scenario = field(buildings=[], flight={"ceiling_m": 120, "no_fly_zones": [{"center": [100, 0], "radius_m": 60}]})
    router = Router(scenario.world, scenario.settings)
    start, pad = (166.0, 3.0, 50.0), (34.0, 0.0, 0.0)
    (path,) = Ways(router, scenario.settings).routed(start, pad)
    assert len(path) <= 7 < len(router.route(start, pad))
    gap_m = shapely.LineString(np.array(path)[:, :2]).distance(shapely.Point(100, 0))
    assert gap_m >= 60 + 0.95 * scenario.settings.flight.clearance_m
