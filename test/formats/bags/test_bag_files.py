"""Every kind of bag file, whole, cut off and damaged, against what was written into it."""

import shutil
import sqlite3
import struct
from contextlib import closing, suppress

import pytest
import yaml
import zstandard
from hypothesis import given
from hypothesis import strategies as st
from mcap.writer import CompressionType, IndexType, Writer
from rosbags.highlevel import AnyReader

from support.bags import STORE, Recorded, by_time, grid, pose, stream, write_mcap, write_ros1, write_rosbag2
from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.bags import blocks
from uav_relay_planner.formats.bags.bag import Topic, decode, open_bag
from uav_relay_planner.formats.messages.frames import MessageError

A = stream("/a/pose", lambda t: pose((t, 1, 0)), 100)
B = stream("/b/odom", lambda t: pose((t, 2, 0), kind="nav_msgs/Odometry"), 100.25, 0.25)
MESSAGES = by_time(A, B)
EXPECTED = [(m.time_ns, m.topic, m.time_s) for m in MESSAGES]


def read(path, topics=("/a/pose", "/b/odom")):
    with open_bag(path) as bag:
        decoded = [(time_ns, channel.topic, decode(channel, data)) for time_ns, channel, data in bag.messages(topics)]
        return [(t, topic, getattr(m.pose, "pose", m.pose).position.x) for t, topic, m in decoded], bag.warnings


def db3(folder, messages=MESSAGES):
    return next(write_rosbag2(folder / "bag", messages, "sqlite3").glob("*.db3"))


def as_humble_wrote_it(folder):
    with closing(sqlite3.connect(path := db3(folder))) as database:
        database.executescript("DROP TABLE message_definitions; DROP TABLE schema; DROP TABLE metadata")
    return path.parent


def split(folder, storage, compression=None):
    (folder / "bag").mkdir()
    names = []
    for number in range(12):
        part = write_rosbag2(folder / f"bag_{number}", MESSAGES[34 * number : 34 * number + 34], storage, compression)
        metadata = yaml.safe_load((part / "metadata.yaml").read_text())
        names += metadata["rosbag2_bagfile_information"]["relative_file_paths"]
        shutil.move(part / names[-1], folder / "bag")
    metadata["rosbag2_bagfile_information"]["relative_file_paths"] = names
    (folder / "bag" / "metadata.yaml").write_text(yaml.safe_dump(metadata))
    return folder / "bag"


def split_ros1(folder):
    write_ros1(folder / "day_0.bag", MESSAGES[:100])
    return write_ros1(folder / "day_1.bag", MESSAGES[100:]).parent


FILES = {
    "mcap zstd": lambda f: write_mcap(f / "x.mcap", MESSAGES),
    "mcap lz4": lambda f: write_mcap(f / "x.mcap", MESSAGES, compression=CompressionType.LZ4),
    "mcap in one chunk": lambda f: write_mcap(
        f / "x.mcap", MESSAGES, compression=CompressionType.NONE, chunk_size=10**7
    ),
    "mcap without chunks": lambda f: write_mcap(f / "x.mcap", MESSAGES, use_chunking=False),
    "mcap without index": lambda f: write_mcap(f / "x.mcap", MESSAGES, index_types=IndexType.NONE),
    "mcap without definitions": lambda f: write_mcap(f / "x.mcap", MESSAGES, definitions=False),
    "sqlite3": db3,
    "ros1": lambda f: write_ros1(f / "x.bag", MESSAGES),
    "ros1 bz2": lambda f: write_ros1(f / "x.bag", MESSAGES, "bz2"),
    "ros1 lz4": lambda f: write_ros1(f / "x.bag", MESSAGES, "lz4"),
}
OTHERS = {
    "mcap folder": lambda f: write_rosbag2(f / "bag", MESSAGES),
    "by its metadata": lambda f: write_rosbag2(f / "bag", MESSAGES) / "metadata.yaml",
    "sqlite3 without definitions": as_humble_wrote_it,
    "odd path": lambda f: db3(f).rename(f / "día 1 #2?%41.db3"),
    "mcap compressed by file": lambda f: write_rosbag2(f / "bag", MESSAGES, "mcap", "file"),
    "sqlite3 compressed by file": lambda f: next(write_rosbag2(f / "bag", MESSAGES, "sqlite3", "file").glob("*.zstd")),
    "sqlite3 compressed by message": lambda f: write_rosbag2(f / "bag", MESSAGES, "sqlite3", "message"),
    "split mcap": lambda f: split(f, "mcap"),
    "split, compressed sqlite3": lambda f: split(f, "sqlite3", "file"),
    "split ros1": split_ros1,
    "mcap topic by topic": lambda f: write_mcap(f / "x.mcap", B + A),
    "ros1 topic by topic": lambda f: write_ros1(f / "x.bag", B + A),
    "sqlite3 topic by topic": lambda f: db3(f, B + A),
}


@pytest.mark.parametrize("name", FILES | OTHERS)
def test_every_kind_gives_what_was_written_in_order_of_time(name, tmp_path):
    path = (FILES | OTHERS)[name](tmp_path)
    assert read(path) == (EXPECTED, [])
    assert read(path, ["/b/odom"])[0] == EXPECTED[1::2]
    with open_bag(path) as bag:
        assert bag.topics["/b/odom"] == Topic("nav_msgs/Odometry", len(B)) and bag.duration_s == 100.25


@pytest.mark.parametrize("name", FILES)
def test_a_file_that_was_cut_off_is_used_as_far_as_it_goes(name, tmp_path):
    path = FILES[name](tmp_path)
    whole = path.read_bytes()
    for share in (0.5, 0.7, 0.9):
        path.write_bytes(whole[: int(share * len(whole))])
        found, warnings = read(path)
        assert found == EXPECTED[: len(found)] and len(found) > (share - 0.2) * len(EXPECTED)
        assert warnings == [f"{path.name} was cut off, as by a crash; using the {len(found)} messages that are whole"]


@pytest.mark.parametrize("name", ["mcap zstd", "mcap without chunks", "ros1", "sqlite3"])
def test_any_damage_ends_in_messages_or_a_named_error(name, tmp_path):
    path = FILES[name](tmp_path)
    whole = path.read_bytes()
    places = st.integers(0, len(whole) - 1) | st.integers(0, 200) | st.integers(len(whole) - 3000, len(whole) - 1)

    @given(places, st.binary(max_size=8), st.just(len(whole)) | places)
    def check(at, noise, length):
        path.write_bytes((whole[:at] + noise + whole[at + len(noise) :])[:length])
        try:
            with open_bag(path) as bag:
                found = list(bag.messages(bag.topics))
                for _, channel, data in found[:3]:
                    with suppress(MessageError):
                        decode(channel, data)
                assert len(found) <= len(MESSAGES)
        except InputError as error:
            assert path.name in str(error)

    check()


def test_a_crash_leaves_no_metadata_and_an_empty_last_file(tmp_path):
    folder = split(tmp_path, "mcap")
    (folder / "metadata.yaml").unlink()
    (folder / "bag_12.mcap").touch()
    (folder / "bag_11.mcap.zstd").write_bytes(zstandard.compress((folder / "bag_11.mcap").read_bytes())[:50])
    found, warnings = read(folder)
    assert found == EXPECTED and "metadata.yaml is missing" in warnings[0] and "bag_12.mcap: it is empty" in warnings[1]


def test_a_lost_file_of_a_split_bag_is_named(tmp_path):
    (split(tmp_path, "mcap") / "bag_0.mcap").unlink()
    assert read(tmp_path / "bag") == (EXPECTED[34:], ["bag_0.mcap, which metadata.yaml lists, is missing"])


def test_the_chunk_that_a_ros1_recorder_left_open(tmp_path):
    whole = bytearray(write_ros1(tmp_path / "x.bag", MESSAGES).read_bytes())
    index = whole.index(b"index_pos=") + 10
    whole[index : index + 8] = bytes(8)
    size = whole.rindex(b"size=") + 5
    (length,) = struct.unpack_from("<I", whole, size)
    whole[size : size + 8] = bytes(8)  # the last field of the header, and the length of the data
    (tmp_path / "x.bag.active").write_bytes(whole[: size + 8 + length - 5])
    found, warnings = read(tmp_path / "x.bag.active")
    assert found == EXPECTED[:-1] and len(warnings) == 1


def test_a_chunk_with_a_wrong_size_and_all_its_messages_is_no_loss(tmp_path):
    whole = bytearray(write_ros1(tmp_path / "x.bag", MESSAGES).read_bytes())
    struct.pack_into("<I", whole, whole.index(b"size=") + 5, 17)
    (tmp_path / "x.bag").write_bytes(whole)
    assert read(tmp_path / "x.bag") == (EXPECTED, [])


def test_a_write_ahead_log_is_read_and_the_users_files_stay_as_they_are(tmp_path):
    path, crashed = db3(tmp_path, MESSAGES[:2]), tmp_path / "crashed"
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        rows = [(1 + index % 2, m.time_ns, m.data) for index, m in enumerate(MESSAGES[2:])]
        database.executemany("INSERT INTO messages (topic_id, timestamp, data) VALUES (?, ?, ?)", rows)
        database.commit()
        shutil.copytree(path.parent, crashed, ignore=shutil.ignore_patterns("*.yaml"))
    before = {file: file.read_bytes() for file in crashed.iterdir()}
    found, warnings = read(crashed)
    assert found == EXPECTED and "cut off" in warnings[1]
    assert {file: file.read_bytes() for file in crashed.iterdir()} == before


def test_a_large_message_is_saved_from_a_cut_database(tmp_path):
    large = Recorded(0, "/map", grid([[row % 100] * 300 for row in range(300)], 1.0, (0, 0)))
    path = db3(tmp_path, [large, *MESSAGES])
    path.write_bytes(path.read_bytes()[:-30_000])
    with open_bag(path) as bag:
        assert [data for _, _, data in bag.messages(["/map"])] == [large.data] and "cut off" in bag.warnings[0]


def test_a_damaged_chunk_is_skipped_and_named(tmp_path):
    path = write_mcap(tmp_path / "x.mcap", MESSAGES, compression=CompressionType.NONE)
    path.write_bytes(path.read_bytes().replace(A[100].data, bytes(len(A[100].data))))
    found, warnings = read(path)
    assert set(found) < set(EXPECTED) and len(found) > len(EXPECTED) - 20 and "is damaged" in warnings[0]


def test_channels_that_are_not_of_ros_do_no_harm(tmp_path):
    with (tmp_path / "x.mcap").open("wb") as file:
        writer = Writer(file)
        writer.start()
        other = writer.register_channel("/log", "protobuf", writer.register_schema("Log", "protobuf", b"\xff\xfe"))
        partial = writer.register_schema(A[0].kind, "ros2msg", b"std_msgs/Header header\nPose pose")
        writer.add_message(other, 0, b"\xff", 0)
        writer.add_message(writer.register_channel("a/pose", "cdr", partial), A[0].time_ns, A[0].data, 0)
        writer.finish()
    assert read(tmp_path / "x.mcap") == (EXPECTED[:1], [])


def test_only_a_block_at_a_time_is_held_and_more_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "MAX_WAITING_BYTES", 20_000)
    assert read(write_mcap(tmp_path / "x.mcap", MESSAGES))[0] == EXPECTED
    with pytest.raises(InputError, match="out of time order"):
        read(write_mcap(tmp_path / "x.mcap", [m for pair in zip(A, reversed(B), strict=True) for m in pair]))
    monkeypatch.setattr(blocks, "MAX_BLOCK_BYTES", 3000)
    with pytest.raises(InputError, match="x.mcap: a chunk or message is over the limit"):
        read(write_mcap(tmp_path / "x.mcap", MESSAGES))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "no such file"),
        (b"", "it is empty"),
        (b"version: 1\n", "it is not a bag"),
        (b"#ROSBAG V1.2\n", "older than format 2.0"),
        (b"\x89MCAP0\r\n", "holds no message"),
        (b"SQLite format 3\0" + bytes(100), "table of topics"),
    ],
)
def test_what_is_no_bag_is_named(content, message, tmp_path):
    if content is not None:
        (tmp_path / "x.mcap").write_bytes(content)
    with pytest.raises(InputError, match=f"x.mcap: .*{message}"):
        read(tmp_path / "x.mcap")


def test_the_folder_above_a_bag(tmp_path):
    write_rosbag2(tmp_path / "monday", A)
    with pytest.raises(InputError, match=r"did you mean .*monday"):
        read(tmp_path)


@pytest.mark.parametrize("name", ["robot_localization_test1.bag", "nav2_turtlebot.mcap", "tf_example"])
def test_real_bags_give_what_the_reader_of_rosbags_gives(name, shared_data):
    with AnyReader([shared_data / "bags" / name], default_typestore=STORE) as reader:
        expected = sorted((time_ns, c.topic, bytes(data)) for c, time_ns, data in reader.messages())
    with open_bag(shared_data / "bags" / name) as bag:
        found = [(time_ns, channel.topic, data) for time_ns, channel, data in bag.messages(bag.topics)]
    assert sorted(found) == expected and [entry[0] for entry in found] == [entry[0] for entry in expected]


@pytest.mark.parametrize("name", ["robot_localization_test1.bag", "nav2_turtlebot.mcap", "tf_example/tf_example.db3"])
def test_real_bags_cut_off(name, shared_data, tmp_path):
    whole = (shared_data / "bags" / name).read_bytes()
    (tmp_path / "cut").write_bytes(whole[: int(0.6 * len(whole))])
    with open_bag(shared_data / "bags" / name) as original, open_bag(tmp_path / "cut") as cut:
        assert 0.4 < cut.duration_s / original.duration_s < 0.9 and len(cut.warnings) == 1
        assert set(cut.messages(cut.topics)) < set(original.messages(cut.topics))
