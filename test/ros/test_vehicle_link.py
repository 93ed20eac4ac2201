"""The planner and a vehicle node on two hosts, with the radio between them cut and healed."""

from contextlib import ExitStack

import pytest

from support.field import Field
from support.hosts import Hosts, NoNamespaces

pytestmark = pytest.mark.ros


@pytest.fixture
def hosts(tmp_path):
    with ExitStack() as stack:
        try:
            yield stack.enter_context(Hosts(tmp_path))
        except NoNamespaces as error:
            pytest.skip(str(error))


@pytest.mark.timeout(900)
def test_a_cut_and_healed_link(hosts):
    field = Field(hosts)

    def cut_until(phase):
        before = len(hosts.log("vehicle_node"))
        hosts.set_link(up=False)
        field.wait_for(lambda: f": {phase}\n" in hosts.log("vehicle_node")[before:], phase)
        field.wait_for(lambda: not field.seen["connected"], "the planner miss its relay")
        said = [line.rpartition(": ")[2] for line in hosts.log("vehicle_node")[before:].splitlines() if "INFO" in line]
        return [words for words in said if "parameters" not in words]

    field.wait_for(lambda: field.seen["connected"], "a connected robot")
    cut_until("holding")
    healed = len(hosts.log("vehicle_node"))
    hosts.set_link(up=True)
    # The planner may hear the UAV before the UAV hears the planner, and the ground's "flying" is from before the cut.
    field.wait_for(lambda: ": flying\n" in hosts.log("vehicle_node")[healed:], "the UAV take goals again")
    field.wait_for(lambda: field.seen["connected"], "the relay back at work")

    # One that had not quite reached its site falls back first.
    assert [phase for phase in cut_until("standby") if phase != "falling_back"][-4:] == [
        "holding",
        "returning",
        "landing",
        "standby",
    ]
    hosts.set_link(up=True)
    field.wait_for(lambda: field.seen["mode"] == "standby (LAND)", "the landed UAV report again")
