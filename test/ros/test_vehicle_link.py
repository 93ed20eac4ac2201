"""The planner and a vehicle node on two hosts, with the radio between them cut and healed."""

import pytest

from support.field import cut_and_heal
from support.meshes import isolated

pytestmark = pytest.mark.ros


@pytest.mark.timeout(900)
def test_a_cut_and_healed_link(tmp_path):
    # One that had not quite reached its site falls back first.
    phases = [phase for phase in isolated(cut_and_heal, tmp_path) if phase != "falling_back"]
    assert phases[-4:] == ["holding", "returning", "landing", "standby"]
