"""What faulty sensors make of a vehicle's true reports."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from uav_relay_planner.arrays import as_point
from uav_relay_planner.model.options.sensor_faults import SensorFault
from uav_relay_planner.model.reports import BatteryReport, PoseReport, Report


class SensorFaults:
    def __init__(self, faults: Sequence[SensorFault]) -> None:
        self._faults: dict[str, list[SensorFault]] = {}
        for fault in faults:
            self._faults.setdefault(fault.id, []).append(fault)
        self._frozen: dict[tuple[str, float], PoseReport] = {}

    def distort(self, report: Report) -> Report:
        """Call it as the report leaves its vehicle, while its time is still that of the measurement."""
        for fault in self._faults.get(getattr(report, "id", ""), ()):
            if fault.at_s <= report.time_s < (fault.until_s or math.inf):
                report = self._apply(fault, report)
        return report

    def _apply(self, fault: SensorFault, report: Report) -> Report:
        match fault.kind, report:
            case "pose_offset", PoseReport() as pose:
                grown = min((pose.time_s - fault.at_s) / fault.ramp_s, 1.0) if fault.ramp_s else 1.0
                return replace(pose, position=as_point(pose.position + grown * np.array(fault.offset_m)))
            case "pose_frozen", PoseReport() as pose:
                return replace(self._frozen.setdefault((fault.id, fault.at_s), pose), time_s=pose.time_s)
            case "battery_percent", BatteryReport() as battery:
                return replace(battery, charge=100 * battery.charge)
            case "battery_unreadable", BatteryReport() as battery:
                return replace(battery, charge=math.nan)
        return report
