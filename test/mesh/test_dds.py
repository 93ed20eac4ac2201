import pytest

from support.dds_chain import measure, second_server
from support.meshes import isolated


@pytest.mark.ros
def test_ten_ground_processes_hear_a_vehicle_three_hops_away_and_again_after_a_cut():
    _, bytes_per_s, _ = isolated(measure, 0.0, 10, [3])  # it raises if anybody stays deaf
    assert all(500 < rate < 4000 for rate in bytes_per_s.values()), bytes_per_s


@pytest.mark.ros
def test_a_second_discovery_server_says_that_its_ports_are_taken():
    code, said = isolated(second_server)
    assert code == 1 and "is another discovery server running?" in said and "Traceback" not in said
