"""The courier: its files without an engine, and then the real nodes and Syncthing in network namespaces."""

import json
import os
import shutil
import time
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import couriers
from support.meshes import isolated
from uav_relay_planner.courier import stores
from uav_relay_planner.courier.courier import Courier
from uav_relay_planner.courier.parcels import Parcel
from uav_relay_planner.courier.setup import Lane, Setup
from uav_relay_planner.errors import InputError

PARTS = st.binary(min_size=1, max_size=255).map(os.fsdecode).filter(lambda p: not {"/", "\0"} & set(p) and p.strip("."))


@given(st.lists(PARTS, min_size=1, max_size=4))
def test_any_path_survives_in_a_name_of_plain_letters(parts):
    parcel = Parcel(7, "0" * 32, "/".join(parts))
    assert Parcel.at(parcel.name) == parcel
    assert parcel.name.isascii() and max(map(len, parcel.name.split("/"))) <= 200


@pytest.mark.parametrize("path", ["../x", "/x", "a/../../x", "a//b"])
def test_no_name_leads_out_of_the_inbox(path):
    assert Parcel.at(Parcel(7, "0" * 32, path).name) is None


class Ends:
    """A robot's and the base's stores. The test copies for their engines."""

    def __init__(self, folder):
        engine = SimpleNamespace(scan=lambda _: None, is_withdrawn=lambda *_: False)
        self.setups = [Setup(n, ("gr1",), (), {}, folder / n, folder / n / "state", b"") for n in ("gr1", "base")]
        self.robot, self.base = (stores.store_of(setup, Lane.BULK, engine) for setup in self.setups)
        self.spools = [setup.spool(Lane.BULK, "gr1") for setup in self.setups]
        self.receipts = [setup.receipts(Lane.BULK, "gr1") for setup in self.setups]
        for inner in (*self.spools, *(path.parent for path in self.receipts)):
            inner.mkdir(parents=True)
        self.outbox, self.inbox = folder / "gr1/outbox", folder / "base/inbox/gr1"

    def carry(self, on_its_way=lambda: None):
        self.robot.step()
        shutil.copytree(*self.spools, dirs_exist_ok=True)
        on_its_way()
        self.base.step()
        if self.receipts[1].exists():
            shutil.copy(*self.receipts[::-1])
        self.robot.step()


@pytest.fixture
def ends(tmp_path, monkeypatch):
    monkeypatch.setattr(stores, "_SETTLED_S", 0.0)
    return Ends(tmp_path)


def test_a_segment_is_taken_only_once_its_recorder_has_closed_it(ends):
    with (ends.outbox / "b_0.mcap").open("wb") as file:
        file.write(b"half")
        file.flush()
        ends.carry()
        assert not ends.inbox.exists() and ends.robot.backlog_bytes == 4
        file.write(b" and half")
    ends.carry()
    assert (ends.inbox / "b_0.mcap").read_bytes() == b"half and half"
    assert ends.robot.backlog_bytes == 0 and not list(ends.spools[0].iterdir())


def test_a_path_that_is_used_twice_loses_neither_file(ends):
    for number, text in enumerate(("first", "second")):
        (ends.outbox / "metadata.yaml").write_text(text)
        os.utime(ends.outbox / "metadata.yaml", (time.time() - 9 + number,) * 2)
        ends.carry()
    assert {p.name: p.read_text() for p in ends.inbox.iterdir()} == {
        "metadata.yaml": "second",
        "metadata.yaml.~1~": "first",
    }


def test_a_file_that_is_damaged_on_its_way_gets_no_receipt_and_stays_on_the_robot(ends):
    (ends.outbox / "a").write_text("sound")
    ends.carry(lambda: next(ends.spools[1].iterdir()).write_text("wrong"))
    assert not ends.inbox.exists() and "gr1/a" in ends.base.problems
    assert [path.read_text() for path in ends.spools[0].iterdir()] == ["sound"]
    ends.carry()
    assert (ends.inbox / "a").read_text() == "sound"
    assert len(json.loads(ends.receipts[0].read_text())["parcels"]) == 1


def test_without_syncthing_it_says_how_to_get_it_and_touches_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="apt install syncthing"):
        Courier(Setup("gr1", ("gr1",), (), {}, tmp_path / "data", tmp_path / "state", b""))
    assert not list(tmp_path.iterdir())


@pytest.mark.ros
def test_every_byte_arrives_through_a_kill_of_each_courier_and_a_full_disk():
    if not shutil.which("syncthing") and os.environ.get("UAV_RELAY_REQUIRE_ROS") != "1":
        pytest.skip("syncthing is not installed")
    sent, arrived, crossed_share = isolated(couriers.carry_through_kills)
    assert arrived == sent
    assert crossed_share < 1.6  # it had come two thirds of the way when it was killed
