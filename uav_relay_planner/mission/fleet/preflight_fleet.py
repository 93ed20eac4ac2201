"""The checks of a running fleet's reports, for `uav-relay check`. The verdicts are those that a mission would reach."""

from collections.abc import Iterator

from uav_relay_planner.arrays import Point
from uav_relay_planner.errors import InputError
from uav_relay_planner.mission.events import Start
from uav_relay_planner.mission.fleet import preflight, roster
from uav_relay_planner.mission.parameters import Parameters
from uav_relay_planner.mission.state import MissionState
from uav_relay_planner.model.reports import BatteryReport, ControlReport, PoseReport, Report
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.model.status import Diagnostic


class FleetCheck:
    def __init__(self, scenario: Scenario) -> None:
        self._settings = scenario.settings
        self._state = MissionState.at_start(scenario, Start(), Parameters())
        self._inputs = self._state.inputs
        self._batteries: dict[str, Diagnostic] = {}

    @property
    def positions(self) -> dict[str, Point]:
        return {name: track.pose.position for name, track in self._inputs.tracks.items()}

    def observe(self, report: Report) -> None:
        state = self._state
        if isinstance(report, PoseReport):
            state.now_s = report.time_s
            try:
                self._inputs.add_pose(report)
            except InputError as error:
                state.notices.post("bad_pose", "error", str(error), report.id)
            state.notices.advance(report.time_s)
            if report.id in state.uavs and report.id in self._inputs.tracks:
                preflight.judge(state, state.uavs[report.id])
        elif isinstance(report, ControlReport):
            roster.add_control(state, report)
        elif isinstance(report, BatteryReport):
            self._batteries[report.id] = self._battery(report.id, report.charge)

    def findings(self, now_s: float) -> Iterator[Diagnostic]:
        yield from self._state.notices.standing
        yield from preflight.diagnostics(self._state)
        for name in self._inputs.uavs:
            if name in self._inputs.tracks:
                yield from self._pose(name, now_s)
                unreported = Diagnostic("stale_battery", "warn", f"no battery report of '{name}' has come", name)
                yield self._batteries.get(name, unreported)

    def _pose(self, name: str, now_s: float) -> Iterator[Diagnostic]:
        uav = self._state.uavs[name]
        pose = self._inputs.tracks[name].pose
        silent_s = self._inputs.age_s(name, now_s)
        if silent_s > self._settings.mission.stale_s / 2:
            yield Diagnostic("stale_pose", "error", f"no usable pose of '{name}' for {silent_s:.0f} s", name)
        elif uav.evidence.says_airborne:
            yield Diagnostic("vehicle_place", "ok", f"'{name}' is flying, by its own word", name)
        elif uav.flies:
            place = ", ".join(f"{value:.0f}" for value in pose.position)
            yield Diagnostic("off_pad", "error", f"the pose of '{name}' is in the air, at [{place}]", name)
        elif uav.held_at is None:
            yield Diagnostic("vehicle_place", "ok", f"'{name}' stands on its pad", name)
        if pose.error_m > self._settings.flight.clearance_m:
            message = f"the pose of '{name}' may be {pose.error_m:.1f} m off, which is more than flight.clearance_m"
            yield Diagnostic("vague_pose", "warn", message, name)

    def _battery(self, name: str, value: float) -> Diagnostic:
        try:
            charge = self._state.charge_scales.share(name, value)
        except InputError as error:
            return Diagnostic("bad_battery", "error", str(error), name)
        gauge = self._state.uavs[name].gauge
        gauge.report(0.0, charge, airborne=False)
        if (
            stay_s := gauge.usable_s - self._settings.vehicle.return_after_s
        ) <= self._state.parameters.battery.worth_a_flight_s:
            return Diagnostic("battery_low", "error", f"'{name}' has {charge:.0%} charge, too little to fly", name)
        return Diagnostic("battery", "ok", f"'{name}' has {charge:.0%} charge, for about {stay_s / 60:.0f} min", name)
