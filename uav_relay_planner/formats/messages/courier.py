"""What couriers report, to and from messages. Times past travel as ages, so the reader needs no common clock."""

import math

from uav_relay_planner.formats.messages.factory import Message
from uav_relay_planner.formats.messages.frames import MessageError
from uav_relay_planner.formats.messages.geometry import xyz
from uav_relay_planner.formats.messages.writer import MessageWriter
from uav_relay_planner.model.reports import BacklogReport, DeliveryReport, NoteReport, PoseReport

BACKLOG = "uav_relay_planner/Backlog"
DELIVERY = "uav_relay_planner/Delivery"
NOTE = "uav_relay_planner/Note"
DELIVERIES = "base/deliveries"
NOTES = "base/notes"
_MOST_POSES = 100


def backlog_message(writer: MessageWriter, report: BacklogReport) -> Message:
    header = writer.header(report.time_s)
    return writer.make(
        BACKLOG, header=header, backlog_mbit=float(report.backlog_mbit), transferring=bool(report.is_transferring)
    )


def delivery_message(writer: MessageWriter, report: DeliveryReport) -> Message:
    age_s = max(report.time_s - report.newest_s, 0.0)
    return writer.make(DELIVERY, header=writer.header(report.time_s), id=report.id, age_s=float(age_s))


def note_message(writer: MessageWriter, report: NoteReport, now_s: float) -> Message:
    return writer.make(
        NOTE,
        header=writer.header(now_s),
        id=report.id,
        positions=[writer.point(pose.position) for pose in report.poses],
        ages_s=[float(max(now_s - pose.time_s, 0.0)) for pose in report.poses],
        errors_m=[float(pose.error_m) for pose in report.poses],
        has_route=report.route is not None,
        route=[writer.point(point) for point in report.route or ()],
        backlog_mbit=float(report.backlog_mbit),
    )


def read_backlog(name: str, message: Message, now_s: float) -> BacklogReport:
    return BacklogReport(name, now_s, float(message.backlog_mbit), bool(message.transferring))


def read_delivery(message: Message, now_s: float) -> DeliveryReport:
    return DeliveryReport(message.id, now_s, now_s - float(message.age_s))


def read_note(message: Message, now_s: float) -> NoteReport:
    ages_s = [float(age_s) for age_s in message.ages_s]
    if not 0 < len(ages_s) == len(message.positions) == len(message.errors_m) <= _MOST_POSES:
        raise MessageError(f"the note of '{message.id}' needs 1 to {_MOST_POSES} positions, with an age and an error")
    if not all(0 <= age_s < math.inf for age_s in ages_s):
        raise MessageError(f"the note of '{message.id}' needs ages of zero or more")
    poses = tuple(
        PoseReport(message.id, now_s - age_s, xyz(point), None, float(error_m))
        for point, age_s, error_m in zip(message.positions, ages_s, message.errors_m, strict=True)
    )
    route = tuple(map(xyz, message.route)) if message.has_route else None
    return NoteReport(message.id, poses[-1].time_s, poses, route, float(message.backlog_mbit))
