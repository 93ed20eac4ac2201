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
        velocity_mps=state.velocity_mps,
        wind_mps=state.wind_mps,
    )


def pose_report(uav: UavSpec, state: Telemetry, time_s: float) -> PoseReport:
    """Of the messages that a pose may travel in, only Odometry has a velocity."""
    return PoseReport(uav.id, time_s, state.position, state.velocity_mps if uav.pose.type == "Odometry" else None)


def battery_report(uav: UavSpec, state: Telemetry, time_s: float) -> BatteryReport | None:
    return None if state.charge is None else BatteryReport(uav.id, time_s, state.charge)
