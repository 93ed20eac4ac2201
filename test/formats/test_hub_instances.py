import pytest
from hypothesis import given
from hypothesis import strategies as st

from uav_relay_planner import InputError, solve
from uav_relay_planner.formats.hub_instances import is_hub_instance, load_hub_instance

# Two nodes 5 km apart and one hub. On the second node it costs 3 * 5 * (1 + 2) + 2 * 5 * (1 + 4) = 95.
MAIL = "2\n0 0\n3000 4000\n1 2\n4 8\n1\n3.0\n0.75\n2.0\n"


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("hubs") / "mail.txt"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_objective_is_the_benchmarks_cost(path, encoding):
    path.write_text(MAIL, encoding, newline="\r\n")
    assert is_hub_instance(path)
    assert solve(load_hub_instance(path), "hub").objective == pytest.approx(95)
    assert solve(load_hub_instance(path, 2), "hub").objective == pytest.approx(0.75 * 5 * (2 + 4))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "empty"),
        (MAIL[:8], "cut short in its coordinates: rows 2 to 2"),
        (MAIL[:20], "cut short in its matrix: rows 2 to 2"),
        (MAIL[:-9], "lacks the transfer weight, the distribution weight"),
        (MAIL.replace("4 8", "4 nan"), "line 5: 'nan' is not a number"),
        (MAIL.replace("\n1\n", "\n3\n"), "p = 3 hubs is above the number of users, 2"),
        (MAIL.replace("4 8", "-4 8"), "weights"),
        ("2\n0 4\n9 0\n0 70\n70 0\n", "layout of the CAB benchmark"),
        ("99999999\n1 2", "above the limit"),
    ],
)
def test_a_bad_file_is_refused_by_name(path, text, words):
    path.write_text(text)
    with pytest.raises(InputError, match=f"mail.txt: .*{words}"):
        load_hub_instance(path)


@given(st.integers(1, 2040))
def test_a_real_file_cut_anywhere_is_refused(shared_data, path, length):
    path.write_text((shared_data / "hubs" / "Creada3_10.txt").read_text()[:length])
    with pytest.raises(InputError, match="cut short|not a number|is the file whole"):
        load_hub_instance(path)


def test_a_creada_file_without_its_radio_names_what_is_missing(shared_data, path):
    path.write_text("\n".join((shared_data / "hubs" / "Creada3_10.txt").read_text().splitlines()[:-2]))
    with pytest.raises(InputError, match="lacks the power, the noise"):
        load_hub_instance(path)
