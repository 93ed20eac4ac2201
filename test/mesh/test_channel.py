"""The emulated air, against ns-3 3.37: 802.11a at 6 Mbit/s, 1,400-byte payloads, a chain that is saturated."""

import pytest

from support.meshes import isolated, saturate


def test_a_chain_shares_air_time_as_in_ns3():
    assert isolated(saturate, [1, 2, 3]) == pytest.approx([5.25, 2.66, 1.74], rel=0.12)
