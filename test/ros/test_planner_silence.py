"""What the planner node says of those that it does not hear, and what it takes from the mesh's radios."""

import pytest

from support.ros_fleet import Fleet, publish_once, repeat, sites_of
from uav_relay_planner.formats.messages.contact import read_contacts
from uav_relay_planner.formats.messages.factory import make_ros
from uav_relay_planner.formats.messages.geometry import xyz

pytestmark = pytest.mark.ros


def test_a_silent_robot_is_shown_as_believed_and_is_flown_to_until_it_is_given_up(bench, host_planner):
    host_planner({"robots": [{"id": "gr1", "position": [250, 0, 0]}, {"id": "gr2", "position": [30, 0, 0]}]})
    fleet = Fleet(bench, {"gr2": (30, 0, 0)})
    contacts = bench.listen("uav_relay_planner/ContactArray", "contacts", latched=True)
    markers = bench.listen("visualization_msgs/MarkerArray", "markers")
    arrays = bench.listen("diagnostic_msgs/DiagnosticArray", "/diagnostics")

    def latest():
        return {contact.id: contact for contact in read_contacts(contacts[-1])} if contacts else {}

    fleet.topology(sites_of, "a relay for the silent robot")
    message = fleet.diagnostic("no_pose", "gr1").message
    assert "nothing publishes /gr1/pose" in message and "believed within" in message
    network = fleet.network(lambda network: [entry.code for entry in network.unserved] == ["silent"])
    assert "has not been heard for" in network.unserved[0].reason
    assert (latest()["gr1"].state, latest()["gr2"].state, latest()["uav1"].state) == ("out_of_reach", "heard", "heard")
    assert latest()["gr1"].silent_s > 2 and latest()["gr1"].position == pytest.approx((250, 0, 0), abs=60)
    figures = {pair.key: pair.value for pair in arrays[-1].status[0].values}
    assert figures["heard"] == "gr2, uav1, uav2" and figures["believed"].startswith("gr1 (")
    assert any(marker.text.startswith("gr1: silent for") for marker in markers[-1].markers)

    orders = publish_once(bench, "std_msgs/String", "give_up", make_ros("std_msgs/String", data="gr7"), 1)
    assert "'gr7', which is no robot" in fleet.diagnostic("bad_request").message
    orders.publish(make_ros("std_msgs/String", data="gr1"))
    assert "given up" in fleet.diagnostic("robot_left", "gr1").message
    fleet.topology(lambda topology: not topology.sites, "no relay")
    assert latest()["gr1"].state == "given_up"


def test_a_pad_beyond_the_mesh_is_named_until_its_uav_has_spoken(bench, host_planner):
    host_planner({"uavs": [{"id": "uav1", "pad": [0, 20, 0]}, {"id": "uav2", "pad": [300, 100, 0]}]})
    fleet = Fleet(bench, uavs={"uav1": (0, 20, 0)})
    assert fleet.diagnostic("pad_out_of_reach", "uav2").level == "warn"
    bench.stream_pose("uav2", (300, 100, 0))
    fleet.cleared("pad_out_of_reach")


def test_each_fallback_belongs_to_a_goal(bench, host_planner):
    host_planner()
    fleet = Fleet(bench, flies=True)
    fallbacks = {uav: bench.listen("nav_msgs/Path", f"{uav}/fallback") for uav in fleet.goals}
    fleet.network()
    uav = bench.wait_for(lambda: next((uav for uav in fallbacks if fallbacks[uav]), None), "a fallback")
    goal, point = (xyz(pose.pose.position) for pose in fallbacks[uav][-1].poses)
    bench.wait_for(lambda: goal in {xyz(sent.pose.position) for sent in fleet.goals[uav]}, "its goal")
    assert point != goal


def test_a_report_of_neighbours_reaches_the_mission(bench, host_planner):
    host_planner({"mesh": {"addresses": {"uav1": ["10.0.0.2"]}}})
    stranger = make_ros("uav_relay_planner/Neighbour", id="nobody", has_snr=True, snr_db=20.0)
    array = make_ros("uav_relay_planner/NeighbourArray", neighbours=[stranger])
    repeat(bench, "uav_relay_planner/NeighbourArray", "uav1/neighbours", array)
    assert "nobody" in Fleet(bench).diagnostic("bad_neighbour").message
