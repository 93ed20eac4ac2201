"""Recordings for tests, written by the writers of rosbags and mcap."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from uav_relay_planner.formats.messages.definitions import jazzy_typestore
from uav_relay_planner.formats.messages.factory import StoreFactory

START_NS = 1_700_000_000 * 10**9
STORE = jazzy_typestore()
make = StoreFactory(STORE)


@dataclass(frozen=True)
class Recorded:
    time_s: float
    topic: str
    message: object

    @property
    def time_ns(self):
        return START_NS + round(self.time_s * 1e9)

    @property
    def kind(self):
        return self.message.__msgtype__

    @property
    def data(self):
        return bytes(STORE.serialize_cdr(self.message, self.kind))


def header(frame):
    """With a stamp of zero, which no reader may rely on."""
    return make("std_msgs/Header", frame_id=frame)


def _turn(yaw_deg):
    half_rad = math.radians(yaw_deg) / 2
    return make("geometry_msgs/Quaternion", z=math.sin(half_rad), w=math.cos(half_rad))


def _vector(kind, point):
    return make(f"geometry_msgs/{kind}", **dict(zip("xyz", map(float, point), strict=True)))


def _pose(point, yaw_deg=0):
    return make("geometry_msgs/Pose", position=_vector("Point", point), orientation=_turn(yaw_deg))


def pose(point, frame="map", kind="geometry_msgs/PoseStamped"):
    plain = kind == "geometry_msgs/PoseStamped"
    body = _pose(point) if plain else make("geometry_msgs/PoseWithCovariance", pose=_pose(point))
    return make(kind, header=header(frame), pose=body)


def fix(latitude, longitude, altitude=0.0, status=0):
    state = make("sensor_msgs/NavSatStatus", status=status)
    return make("sensor_msgs/NavSatFix", latitude=latitude, longitude=longitude, altitude=altitude, status=state)


def tf(parent, child, shift, yaw_deg=0):
    step = make("geometry_msgs/Transform", translation=_vector("Vector3", shift), rotation=_turn(yaw_deg))
    edge = make("geometry_msgs/TransformStamped", header=header(parent), child_frame_id=child, transform=step)
    return make("tf2_msgs/TFMessage", transforms=[edge])


def grid(cells, resolution_m, corner, frame="map"):
    height, width = np.shape(cells)
    info = make("nav_msgs/MapMetaData", resolution=resolution_m, width=width, height=height, origin=_pose((*corner, 0)))
    return make("nav_msgs/OccupancyGrid", header=header(frame), info=info, data=np.ravel(cells))


def stream(topic, message_at, end_s, start_s=0.0, rate_hz=2):
    times_s = (start_s + tick / rate_hz for tick in range(round((end_s - start_s) * rate_hz) + 1))
    return [Recorded(time_s, topic, message_at(time_s)) for time_s in times_s]


def by_time(*streams):
    return sorted((recorded for messages in streams for recorded in messages), key=lambda recorded: recorded.time_s)


def write_rosbag2(folder, messages, storage="mcap", compression=None):
    writer = rosbag2.Writer(folder, version=9, storage_plugin=rosbag2.StoragePlugin[storage.upper()])
    if compression:
        writer.set_compression(rosbag2.CompressionMode[compression.upper()], rosbag2.CompressionFormat.ZSTD)
    with writer:
        connections = {}
        for recorded in messages:
            if recorded.topic not in connections:
                connections[recorded.topic] = writer.add_connection(recorded.topic, recorded.kind, typestore=STORE)
            writer.write(connections[recorded.topic], recorded.time_ns, recorded.data)
    return folder


def write_mcap(path, messages, definitions=True, **options):
    from mcap.writer import Writer

    with path.open("wb") as file:
        writer, channels = Writer(file, **{"chunk_size": 4096} | options), {}
        writer.start("ros2")
        for recorded in messages:
            if recorded.topic not in channels:
                text = STORE.generate_msgdef(recorded.kind, ros_version=2)[0] if definitions else ""
                schema = writer.register_schema(recorded.kind, "ros2msg" if definitions else "", text.encode())
                channels[recorded.topic] = writer.register_channel(recorded.topic, "cdr", schema)
            writer.add_message(channels[recorded.topic], recorded.time_ns, recorded.data, recorded.time_ns)
        writer.finish()
    return path


@cache
def _ros1_store():
    store = get_typestore(Stores.ROS1_NOETIC)
    store.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", "tf2_msgs/msg/TFMessage"))
    return store


def write_ros1(path, messages, compression=None):
    writer = rosbag1.Writer(path)
    writer.chunk_threshold = 4096
    if compression:
        writer.set_compression(rosbag1.Writer.CompressionFormat[compression.upper()])
    with writer:
        connections = {}
        for recorded in messages:
            if recorded.topic not in connections:
                connections[recorded.topic] = writer.add_connection(
                    recorded.topic, recorded.kind, typestore=_ros1_store()
                )
            writer.write(connections[recorded.topic], recorded.time_ns, STORE.cdr_to_ros1(recorded.data, recorded.kind))
    return path
