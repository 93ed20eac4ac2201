"""The readers, against real output where there is some."""

import http.server
import json
import socket
import threading

import pytest
from hypothesis import given
from hypothesis import strategies as st

from uav_relay_planner.errors import InputError
from uav_relay_planner.mesh.neighbours import NeighbourTable, read_arp
from uav_relay_planner.mesh.readings import Reading, read_babeld, read_batman, read_iw, read_netjson, read_olsrd
from uav_relay_planner.mesh.sources import open_source
from uav_relay_planner.model.options.mesh import MeshOptions

BABEL = """BABEL 1.0
ok
add neighbour 1 address fe80::1 if mesh0 reach {reach} ureach 0000 rxcost 256 txcost 256 cost {cost}
add route 2 prefix 10.77.0.2/32 from 0.0.0.0/0 installed yes id 01 metric 256 refmetric 0 via fe80::1 if mesh0
add route 3 prefix 10.77.0.3/32 from 0.0.0.0/0 installed yes id 02 metric 512 refmetric 256 via fe80::1 if mesh0
ok
"""
STATION = (
    "Station 02:00:00:00:00:02 (on mesh0)\n\tinactive time:\t{idle} ms\n\tsignal:  \t-71 dBm\n\tmesh plink:\t{plink}\n"
)
GRAPH = {"type": "NetworkGraph", "metric": "etx", "nodes": [], "links": [{"source": "a", "target": "b", "cost": 4}]}


def table(**addresses):
    return NeighbourTable(MeshOptions(addresses=addresses), "a", ["a", "b", "c"], dead_after_s=3.0)


def test_real_iw_output_takes_the_noise_of_the_channel_in_use(shared_data):
    text = "".join((shared_data / f"mesh/iw-{part}-dump.txt").read_text() for part in ("station", "survey"))
    assert read_iw(text) == [Reading(("00:30:1a:4f:17:65",), False, 0.108, None, 405.0, 66.0, -28.0)]


def test_real_babeld_output_names_each_neighbour_by_its_own_address(shared_data):
    readings = read_babeld((shared_data / "mesh/babeld-dump.txt").read_text())
    assert readings == [Reading((f"fe80::ff:fe00:{n}", f"192.0.2.{n}"), delivery_ratio=1.0) for n in (3, 4, 1)]


def test_real_graphs_give_this_nodes_links_and_agree_on_them(shared_data):
    olsr = read_olsrd((shared_data / "mesh/olsr-jsoninfo.json").read_text(), ["172.16.192.3"])
    netjson = read_netjson((shared_data / "mesh/netjson-graph.json").read_text(), ["10.150.0.3"])
    for readings in (olsr, netjson):
        ratios = {reading.addresses[0]: reading.delivery_ratio for reading in readings}
        assert ratios == pytest.approx({"10.150.0.2": 0.19, "10.150.0.4": 1.0}, abs=0.001)
    batman = read_batman((shared_data / "mesh/batman-vis.json").read_text(), ["10:fe:ed:37:3a:39"])
    assert {reading.addresses[0] for reading in batman} == {"90:f6:52:f2:8c:2c", "a0:f3:c1:ac:6c:44"}


def test_batctl_lists_only_direct_neighbours():
    near, far = "02:00:00:00:00:02", "02:00:00:00:00:03"
    rows = [{"orig_address": one, "neigh_address": near, "tq": 204, "last_seen_msecs": 120} for one in (near, far)]
    text = json.dumps(rows) + json.dumps([{"neigh_address": near, "last_seen_msecs": 120}])
    (link,) = table(b=near, c=far).update(read_batman(text, []), 0.0, {})
    assert (link.target, link.delivery_ratio, link.age_s) == ("b", 0.8, 0.12)


def test_olsrds_own_links():
    link = {"localIP": "10.0.0.1", "remoteIP": "10.0.0.2", "linkQuality": 1, "neighborLinkQuality": 0.25, "linkCost": 4}
    read = lambda **more: read_olsrd(json.dumps({"links": [link | more]}), [])  # noqa: E731
    assert read() == [Reading(("10.0.0.2",), delivery_ratio=0.5)]
    assert read(linkCost=4194304)[0].down and read(currentLinkStatus="ASYMMETRIC")[0].down


@pytest.mark.parametrize(
    ("reach", "cost", "down", "ratio"),
    [("ffff", 256, False, 1), ("e000", 512, False, 1), ("5555", 900, False, 0.5), ("0fff", 900, True, None),
     ("ffff", 65535, True, None)],
)  # fmt: skip
def test_babelds_hellos(reach, cost, down, ratio):
    (link,) = table(b="10.77.0.2", c="10.77.0.3").update(read_babeld(BABEL.format(reach=reach, cost=cost)), 0.0, {})
    assert (link.target, link.down, link.delivery_ratio) == ("b", down, ratio)


@pytest.mark.parametrize(
    ("idle", "plink", "rssi_dbm"), [(900, "ESTAB", -71), (64000, "ESTAB", None), (5, "LISTEN", None)]
)
def test_a_listed_but_dead_station_is_down_and_its_old_signal_is_withheld(idle, plink, rssi_dbm):
    (link,) = table(b="02-00-00-00-00-02").update(read_iw(STATION.format(idle=idle, plink=plink)), 0.0, {})
    assert (link.down, link.rssi_dbm) == (rssi_dbm is None, rssi_dbm)


def test_peers_are_known_through_arp_and_link_local_addresses_and_stay_known(tmp_path):
    (tmp_path / "arp").write_text(
        "IP address HW type Flags HW address Mask Device\n10.77.0.2 0x1 0x2 02:00:00:00:00:02 * mesh0\n"
    )
    neighbours, heard = table(b="10.77.0.2"), [Reading(("fe80::ff:fe00:2",)), Reading(("fe80::9",))]
    assert [link.target for link in neighbours.update(heard, 0.0, read_arp(tmp_path / "arp"))] == ["b"]
    assert neighbours.strangers == ["fe80::9"]
    assert [(link.target, link.down) for link in neighbours.update(heard, 1.0, {})] == [("b", False)]
    assert [(link.target, link.down) for link in neighbours.update([], 2.0, {})] == [("b", True)]
    assert neighbours.update([], 60.0, {}) == []


def test_addresses_are_checked():
    with pytest.raises(ValueError, match="is no address"):
        MeshOptions(addresses={"a": "10.77.0.300"})
    with pytest.raises(InputError, match="to both 'a' and 'b'"):
        MeshOptions(addresses={"a": "10.0.0.1/32", "b": ["10.0.0.1"]}).check_ids("ab")
    with pytest.raises(InputError, match="did you mean 'uav1'"):
        MeshOptions(addresses={"uav_1": "10.0.0.1"}).check_ids(["uav1"])


KEYS = "type links nodes cost source target id vis primary neighbors metric topology mid tq neigh_address collection"
LEAVES = st.none() | st.integers() | st.floats() | st.sampled_from(["NetworkGraph", "etx", "a", "10.0.0.1"])
JSON = st.recursive(LEAVES, lambda inner: st.lists(inner) | st.dictionaries(st.sampled_from(KEYS.split()), inner))


@given(JSON, st.integers(0, len(BABEL)))
def test_anything_else_is_read_or_refused(document, cut):
    for text in (json.dumps(document), BABEL.format(reach="ffff", cost=256)[:cut]):
        for read in (
            read_iw,
            read_babeld,
            *(lambda t, r=r: r(t, ["a"]) for r in (read_batman, read_olsrd, read_netjson)),
        ):
            try:
                assert all(0 <= (reading.delivery_ratio or 0) <= 1 for reading in read(text))
            except InputError as error:
                assert len(str(error)) < 300


def test_netjson_over_http_and_a_server_that_has_gone():
    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.wfile.write(b"HTTP/1.0 200 OK\r\n\r\n" + json.dumps(GRAPH).encode())

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        source = open_source("netjson", "", f"http://127.0.0.1:{server.server_port}/graph", ["a"], "")
        assert source() == [Reading(("b",), delivery_ratio=0.5)]
    with pytest.raises(InputError, match="check that the daemon runs"):
        source()


def test_radio_status():
    mavlink = pytest.importorskip("pymavlink.dialects.v20.common").MAVLink(None, ord("3"), ord("D"))
    with socket.socket(type=socket.SOCK_DGRAM) as radio:
        radio.bind(("127.0.0.1", 0))
        port = radio.getsockname()[1]
    source = open_source("mavlink", "", f"udpin:127.0.0.1:{port}", ["a"], "b")
    assert source() == []

    def read(rssi, remote_rssi):
        with socket.socket(type=socket.SOCK_DGRAM) as radio:
            radio.sendto(
                mavlink.radio_status_encode(rssi, remote_rssi, 100, 38, 57, 0, 0).pack(mavlink), ("127.0.0.1", port)
            )
        return source()[0]

    assert (read(114, 95).rssi_dbm, read(114, 95).snr_db) == pytest.approx((-77, 20))
    assert read(114, 255).rssi_dbm == pytest.approx(-67)
    assert read(60, 0).down
    mavlink.srcSystem = 1  # as ExpressLRS, which puts other figures in the same fields
    source.__self__._heard_s -= 60
    with pytest.raises(InputError, match="not a SiK radio"):
        read(178, 105)


def test_a_sik_radio_is_sent_the_heartbeat_that_it_waits_for_but_not_as_a_ground_station():
    mavlink = pytest.importorskip("pymavlink.dialects.v20.common").MAVLink(None)
    with socket.socket(type=socket.SOCK_DGRAM) as radio:
        radio.bind(("127.0.0.1", 0))
        radio.settimeout(30)
        open_source("mavlink", "", f"udpout:127.0.0.1:{radio.getsockname()[1]}", ["a"], "b")()
        beat = mavlink.parse_char(radio.recv(300))
    assert beat.get_type() == "HEARTBEAT" and beat.get_srcSystem() != 255 and beat.type != 6


def test_output_that_was_saved_from_a_terminal(tmp_path):
    text = STATION.format(idle="\x1b[1m900\x1b[0m", plink="ESTAB").replace("\n", "\r")
    (tmp_path / "dump").write_bytes(text.encode())
    (reading,) = open_source("nl80211", "", str(tmp_path / "dump"), [], "")()
    assert (reading.age_s, reading.rssi_dbm) == (0.9, -71)


@pytest.mark.parametrize("level", ["68 [65, 68]", "0", "-128"])
def test_a_level_that_no_receiver_can_have_is_no_figure(level):
    text = STATION.format(idle=80, plink="ESTAB").replace("-71", level) + "\ttx bitrate:\t26.0 MBit/s\n"
    assert read_iw(text) == [Reading(("02:00:00:00:00:02",), age_s=0.08, rate_mbps=26.0)]


def test_a_tool_that_complains_has_failed_whatever_its_status(tmp_path, monkeypatch):
    (tmp_path / "iw").write_text("#!/bin/sh\necho 'failed to parse nested attributes!' >&2\n")
    (tmp_path / "iw").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="failed to parse"):
        open_source("nl80211", "mesh0", "", [], "")()


@pytest.mark.parametrize("dead", [{"tq": 0}, {"throughput": 0}])
def test_a_dead_link_of_batman_is_down_although_the_neighbour_is_listed(dead):
    row = {"neigh_address": "02:00:00:00:00:02", "last_seen_msecs": 400}
    readings = read_batman(json.dumps([row | dead]) + json.dumps([row]), [])
    assert [link.down for link in table(b=row["neigh_address"]).update(readings, 0.0, {})] == [True]


@pytest.mark.parametrize(("cost", "down"), [(3200, False), (0xFFFFFF, True)])
def test_the_ids_of_olsrd2_stand_for_addresses(cost, down):
    ids = ["id_10.77.0.1", "id_10.77.0.2"]
    links = [{"source": ids[0], "target": ids[1], "cost": cost}]
    graph = GRAPH | {"metric": "ff_dat_metric", "nodes": [{"id": name} for name in ids], "links": links}
    (link,) = table(b="10.77.0.2").update(read_netjson(json.dumps(graph), ["10.77.0.1"]), 0.0, {})
    assert (link.target, link.down) == ("b", down)
