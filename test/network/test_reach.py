from hypothesis import given, settings
from hypothesis import strategies as st

from uav_relay_planner.network.mesh import upstream, way_to_root

NAMES = st.sampled_from(["base", "a", "b", "uav1", "uav10", "uav2"])


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.lists(st.tuples(NAMES, NAMES), max_size=9), st.sets(NAMES))
def test_upstream_is_the_transitive_closure(links, nodes):
    closure = set(links)
    for _ in range(3):
        closure |= {(a, d) for a, b in closure for c, d in closure if b == c}
    assert upstream(links, nodes) == {a for a, b in closure if b in nodes}


def test_a_way_that_breaks_off_or_circles_is_empty():
    parents = {"a": "b", "b": "base", "c": "d", "d": "c", "e": "nobody", "f": "f"}
    assert [way_to_root(parents, name, "base") for name in "acef"] == [["a", "b", "base"], [], [], []]
    assert [way_to_root(parents, name) for name in "acf"] == [[], [], ["f"]]
