"""What a vehicle tells the planner. The node and the simulator both take it from here."""

from uav_relay_planner.model.options.fleet import UavSpec
from uav_relay_planner.model.reports import BatteryReport, ControlReport, PoseReport
from uav_relay_planner.vehicle.interface import Telemetry
from uav_relay_planner.vehicle.supervisor import Supervisor


def control_report(supervisor: Supervisor, time_s: float) -> ControlReport:
    state = supervisor.telemetry
    if state is None:
        return ControlReport(supervisor.uav.id, time_s, supervisor.accepts_goals, phase=supervisor.phase)
    return ControlReport(
        supervisor.uav.id,
        time_s,
        supervisor.accepts_goals,
        airborne=state.airborne,
        phase=supervisor.phase,
        velocity_mps=None if state.health.lost else state.velocity_mps,
        wind_mps=None if state.health.lost else state.wind_mps,
        drift_mps=supervisor.drift_mps,
        error_m=supervisor.error_m,
        must_land=bool(supervisor.failure),
        held=supervisor.held,
        pace=supervisor.navigator.pace(state),
    )


def pose_report(uav: UavSpec, state: Telemetry, time_s: float) -> PoseReport | None:
    """None while the position is not trusted. Of the messages for a pose, only Odometry has a velocity."""
    if state.health.lost:
        return None
    return PoseReport(uav.id, time_s, state.position, state.velocity_mps if uav.pose.type == "Odometry" else None)


def battery_report(uav: UavSpec, state: Telemetry, time_s: float) -> BatteryReport | None:
    return None if state.charge is None else BatteryReport(uav.id, time_s, state.charge)
