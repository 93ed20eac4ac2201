from support import routed
from support.meshes import isolated


def test_packets_follow_our_routes_and_fall_back_on_babeld():
    isolated(routed.hand_over_and_break)


def test_nothing_is_left_however_a_node_ends():
    isolated(routed.end_in_every_way)


def test_without_the_rights_or_a_free_table_it_says_so_and_changes_nothing():
    no_rights, no_table = isolated(routed.refusals)
    assert "CAP_NET_ADMIN" in no_rights
    assert "table 177 is in use" in no_table
