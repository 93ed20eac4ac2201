"""Making the messages that a planner or a simulated fleet sends."""

import math
from collections.abc import Iterable, Mapping

from uav_relay_planner.arrays import Point, as_point
from uav_relay_planner.formats.messages.factory import Factory, Message
from uav_relay_planner.formats.messages.frames import Frames
from uav_relay_planner.formats.messages.poses import POSE_TYPES, SIGMAS
from uav_relay_planner.model.reports import (
    BatteryReport,
    DemandReport,
    LinkReport,
    PoseReport,
    RouteReport,
)
from uav_relay_planner.model.scenario import Settings
from uav_relay_planner.model.status import Command, Diagnostic

_LEVELS = {"ok": b"\x00", "warn": b"\x01", "error": b"\x02"}


class MessageWriter:
    """Every number passes through `float`: the generated classes abort the process on an int in a float's place."""

    def __init__(self, make: Factory, settings: Settings, frames: Frames) -> None:
        self.make, self.settings, self.frames = make, settings, frames
        self.stamp_offset_s = 0.0  # what turns the times that it is given into stamps

    def stamp(self, time_s: float) -> Message:
        sec, nanosec = divmod(round(max(time_s + self.stamp_offset_s, 0.0) * 1e6) * 1000, 10**9)
        return self.make("builtin_interfaces/Time", sec=sec, nanosec=nanosec)

    def header(self, time_s: float, frame: str | None = None) -> Message:
        frame = self.frames.map_frame if frame is None else frame
        return self.make("std_msgs/Header", stamp=self.stamp(time_s), frame_id=frame)

    def point(self, point: Point, kind: str = "geometry_msgs/Point") -> Message:
        return self.make(kind, x=float(point[0]), y=float(point[1]), z=float(point[2]))

    def pose(self, point: Point) -> Message:
        level = self.make("geometry_msgs/Quaternion", w=1.0)
        return self.make("geometry_msgs/Pose", position=self.point(point), orientation=level)

    def goal(self, command: Command, time_s: float) -> Message:
        """In the frame that the UAV reports in, where the scenario gives it one of its own."""
        frame, to_map = self.frames.own(command.id)
        return self.stamped(as_point(to_map.inverse().apply(command.goal)), time_s, frame)

    def path(self, command: Command, time_s: float) -> Message:
        """In the map frame. Each pose of a timed path is stamped with when to be there."""
        return self._path(command.path, command.times_s or [time_s] * len(command.path), time_s)

    def route(self, report: RouteReport) -> Message:
        return self._path(report.points, [report.time_s] * len(report.points), report.time_s)

    def vehicle_pose(self, report: PoseReport) -> Message:
        """The message that the vehicle's `pose` source names, in its own frame."""
        kind, variance = self.frames.source(report.id).type, (report.error_m / SIGMAS) ** 2
        if kind == "NavSatFix":
            return self._fix(report, variance)
        frame, to_map = self.frames.own(report.id)
        to_own = to_map.inverse()
        position = as_point(to_own.apply(report.position))
        if kind == "tf":
            return self._transform(report, position, frame)
        if kind == "PoseStamped":
            return self.stamped(position, report.time_s, frame)
        covariance = [variance if index in (0, 7) else 0.0 for index in range(36)]
        pose = self.make("geometry_msgs/PoseWithCovariance", pose=self.pose(position), covariance=covariance)
        fields = {"header": self.header(report.time_s, frame), "pose": pose}
        if kind == "Odometry":
            velocity_mps = as_point(to_own.rotation @ (report.velocity_mps or (0.0, 0.0, 0.0)))
            twist = self.make("geometry_msgs/Twist", linear=self.point(velocity_mps, "geometry_msgs/Vector3"))
            fields["twist"] = self.make("geometry_msgs/TwistWithCovariance", twist=twist)
            fields["child_frame_id"] = f"{report.id}/base_link"
        return self.make(POSE_TYPES[kind], **fields)

    def battery(self, report: BatteryReport) -> Message:
        unmeasured = dict.fromkeys(["temperature", "current", "charge", "capacity", "design_capacity"], math.nan)
        fields = {"percentage": float(report.charge), "present": True, **unmeasured}
        return self.make("sensor_msgs/BatteryState", header=self.header(report.time_s), **fields)

    def link(self, report: LinkReport) -> Message:
        return self.make(
            "uav_relay_planner/LinkReport",
            header=self.header(report.time_s),
            source=report.source,
            target=report.target,
            has_snr=report.snr_db is not None,
            snr_db=float(report.snr_db or 0),
            has_rssi=report.rssi_dbm is not None,
            rssi_dbm=float(report.rssi_dbm or 0),
        )

    def demands(self, report: DemandReport) -> Message:
        demands = [
            self.make("uav_relay_planner/Demand", source=d.source, target=d.target, rate_mbps=float(d.rate_mbps))
            for d in report.demands
        ]
        return self.make("uav_relay_planner/DemandArray", header=self.header(report.time_s), demands=demands)

    def diagnostics(
        self, node: str, entries: Iterable[Diagnostic], time_s: float, figures: Mapping[str, object] | None = None
    ) -> Message:
        """A status per entry, named `NODE: CODE SUBJECT`. The first carries the figures."""
        statuses: list[Message] = []
        for entry in entries:
            pairs = {"code": entry.code, "subject": entry.subject, **({} if statuses else figures or {})}
            statuses.append(
                self.make(
                    "diagnostic_msgs/DiagnosticStatus",
                    level=_LEVELS[entry.level],
                    name=f"{node}: {entry.code} {entry.subject}".rstrip(),
                    message=entry.message,
                    hardware_id=entry.subject or node,
                    values=[self.make("diagnostic_msgs/KeyValue", key=k, value=str(v)) for k, v in pairs.items()],
                )
            )
        return self.make("diagnostic_msgs/DiagnosticArray", header=self.header(time_s, ""), status=statuses)

    def stamped(self, point: Point, time_s: float, frame: str | None = None) -> Message:
        return self.make("geometry_msgs/PoseStamped", header=self.header(time_s, frame), pose=self.pose(point))

    def _path(self, points: Iterable[Point], times_s: Iterable[float], time_s: float) -> Message:
        poses = [self.stamped(point, at_s) for point, at_s in zip(points, times_s, strict=True)]
        return self.make("nav_msgs/Path", header=self.header(time_s), poses=poses)

    def _transform(self, report: PoseReport, position: Point, frame: str) -> Message:
        shift, level = self.point(position, "geometry_msgs/Vector3"), self.make("geometry_msgs/Quaternion", w=1.0)
        stamped = self.make(
            "geometry_msgs/TransformStamped",
            header=self.header(report.time_s, frame),
            child_frame_id=self.frames.source(report.id).frame_of(report.id),
            transform=self.make("geometry_msgs/Transform", translation=shift, rotation=level),
        )
        return self.make("tf2_msgs/TFMessage", transforms=[stamped])

    def _fix(self, report: PoseReport, variance: float) -> Message:
        origin = self.settings.origin
        assert origin, "check_pose_sources refuses such a scenario"
        latitude, longitude = origin.to_geodetic(*report.position[:2])
        return self.make(
            POSE_TYPES["NavSatFix"],
            header=self.header(report.time_s, f"{report.id}/base_link"),
            status=self.make("sensor_msgs/NavSatStatus", status=0, service=1),
            latitude=latitude.item(),
            longitude=longitude.item(),
            altitude=float(report.position[2] + (origin.altitude_m or 0)),
            position_covariance=[variance if index % 4 == 0 else 0.0 for index in range(9)],
            position_covariance_type=2,
        )
