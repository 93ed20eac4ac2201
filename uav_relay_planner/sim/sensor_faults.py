"""What faulty sensors make of a vehicle's true reports."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from uav_relay_planner.arrays import Floats, as_point
from uav_relay_planner.model.options.sensor_faults import SensorFault
from uav_relay_planner.model.reports import BatteryReport, PoseReport, Report
from uav_relay_planner.model.status import Command


class SensorFaults:
    def __init__(self, faults: Sequence[SensorFault]) -> None:
        self._faults: dict[str, list[SensorFault]] = {}
        for fault in faults:
            self._faults.setdefault(fault.id, []).append(fault)
        self._frozen: dict[tuple[str, float], PoseReport] = {}

    def distort(self, report: Report) -> Report:
        """Call it as the report leaves its vehicle, while its time is still that of the measurement."""
        for fault in self._active(getattr(report, "id", ""), report.time_s):
            report = self._apply(fault, report)
        return report

    def misread(self, command: Command, time_s: float) -> Command:
        """Where a command truly takes a UAV whose frame is not the planner's."""
        for fault in self._active(command.id, time_s):
            if fault.kind == "frame_offset":
                command = _shifted(command, -_error_m(fault, time_s))
        return command

    def _active(self, name: str, time_s: float) -> Iterator[SensorFault]:
        return (fault for fault in self._faults.get(name, ()) if fault.at_s <= time_s < (fault.until_s or math.inf))

    def _apply(self, fault: SensorFault, report: Report) -> Report:
        match fault.kind, report:
            case "pose_offset" | "frame_offset", PoseReport() as pose:
                return replace(pose, position=as_point(pose.position + _error_m(fault, pose.time_s)))
            case "pose_frozen", PoseReport() as pose:
                return replace(self._frozen.setdefault((fault.id, fault.at_s), pose), time_s=pose.time_s)
            case "battery_percent", BatteryReport() as battery:
                return replace(battery, charge=100 * battery.charge)
            case "battery_unreadable", BatteryReport() as battery:
                return replace(battery, charge=math.nan)
        return report


def _shifted(command: Command, by_m: Floats) -> Command:
    goal = as_point(command.goal + by_m)
    fallback = command.fallback and as_point(command.fallback + by_m)
    if clearance := command.clearance:
        way = tuple(replace(stop, position=as_point(stop.position + by_m)) for stop in clearance.way_home)
        clearance = replace(clearance, goal=goal, fallback=fallback, way_home=way)
    return replace(command, goal=goal, fallback=fallback, clearance=clearance)


def _error_m(fault: SensorFault, time_s: float) -> Floats:
    grown = min((time_s - fault.at_s) / fault.ramp_s, 1.0) if fault.ramp_s else 1.0
    return grown * np.array(fault.offset_m, dtype=float)
