"""The checks of a running fleet's reports, for `uav-relay check`. The verdicts are those that a mission would reach."""

from collections.abc import Iterator

from uav_relay_planner.arrays import Point
from uav_relay_planner.errors import InputError
from uav_relay_planner.flight.pads import pads_of
from uav_relay_planner.mission.estimation.inputs import Inputs
from uav_relay_planner.mission.estimation.tracking import STILL
from uav_relay_planner.mission.fleet.battery import WORTH_A_FLIGHT_S, BatteryGauge, ChargeScales
from uav_relay_planner.mission.fleet.preflight import Preflight
from uav_relay_planner.mission.notices import Notices
from uav_relay_planner.model.reports import BatteryReport, ControlReport, PoseReport, Report
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.model.status import Diagnostic


class FleetCheck:
    def __init__(self, scenario: Scenario) -> None:
        self._settings, self._notices = scenario.settings, Notices()
        self._inputs = Inputs(scenario, self._notices)
        self._preflight = Preflight(scenario.settings, self._inputs, pads_of(scenario))
        self._scales = ChargeScales()
        self._batteries: dict[str, Diagnostic] = {}
        self._airborne: dict[str, bool | None] = {}

    @property
    def positions(self) -> dict[str, Point]:
        return {name: track.pose.position for name, track in self._inputs.tracks.items()}

    def observe(self, report: Report) -> None:
        if isinstance(report, PoseReport):
            try:
                self._inputs.add_pose(report)
            except InputError as error:
                self._notices.post("bad_pose", "error", str(error), report.id)
            if report.id in self._inputs.uavs and report.id in self._inputs.tracks:
                self._preflight.holds_back(report.id, report.time_s, STILL)
        elif isinstance(report, ControlReport):
            self._airborne[report.id] = report.airborne
            self._preflight.add_control(report)
        elif isinstance(report, BatteryReport):
            self._batteries[report.id] = self._battery(report.id, report.charge)

    def findings(self, now_s: float) -> Iterator[Diagnostic]:
        yield from self._notices.read(now_s)
        yield from self._preflight.diagnostics()
        for name in self._inputs.uavs:
            if name in self._inputs.tracks:
                yield from self._pose(name, now_s)
                unreported = Diagnostic("stale_battery", "warn", f"no battery report of '{name}' has come", name)
                yield self._batteries.get(name, unreported)

    def _pose(self, name: str, now_s: float) -> Iterator[Diagnostic]:
        pose, silent_s = self._inputs.tracks[name].pose, self._inputs.age_s(name, now_s)
        if silent_s > self._settings.mission.stale_s / 2:
            yield Diagnostic("stale_pose", "error", f"no usable pose of '{name}' for {silent_s:.0f} s", name)
        elif self._airborne.get(name):
            yield Diagnostic("vehicle_place", "ok", f"'{name}' is flying, by its own word", name)
        elif self._preflight.flies(name):
            place = ", ".join(f"{value:.0f}" for value in pose.position)
            yield Diagnostic("off_pad", "error", f"the pose of '{name}' is in the air, at [{place}]", name)
        elif name not in self._preflight.grounded:
            yield Diagnostic("vehicle_place", "ok", f"'{name}' stands on its pad", name)
        if pose.error_m > self._settings.flight.clearance_m:
            message = f"the pose of '{name}' may be {pose.error_m:.1f} m off, which is more than flight.clearance_m"
            yield Diagnostic("vague_pose", "warn", message, name)

    def _battery(self, name: str, value: float) -> Diagnostic:
        try:
            charge = self._scales.share(name, value)
        except InputError as error:
            return Diagnostic("bad_battery", "error", str(error), name)
        gauge = BatteryGauge.of(self._inputs.uavs[name], self._settings)
        gauge.report(0.0, charge, airborne=False)
        if (stay_s := gauge.stay_s(0.0, 0.0)) <= WORTH_A_FLIGHT_S:
            return Diagnostic("battery_low", "error", f"'{name}' has {charge:.0%} charge, too little to fly", name)
        return Diagnostic("battery", "ok", f"'{name}' has {charge:.0%} charge, for about {stay_s / 60:.0f} min", name)
