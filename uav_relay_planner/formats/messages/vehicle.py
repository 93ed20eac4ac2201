"""A vehicle's state and status, to and from messages. The state is for programs, and the status for people."""

import math
from collections.abc import Iterable

from uav_relay_planner.formats.messages.clearance import clearance_message, read_clearance
from uav_relay_planner.formats.messages.factory import Message
from uav_relay_planner.formats.messages.frames import Frames, MessageError
from uav_relay_planner.formats.messages.writer import MessageWriter
from uav_relay_planner.model.clearance import SLOPES, Held, Pace
from uav_relay_planner.model.reports import ControlReport
from uav_relay_planner.model.vehicle_state import VehiclePhase

STATE = "uav_relay_planner/VehicleState"
STATUS = "uav_relay_planner/VehicleStatus"
_SLOWEST_MPS = 0.01
_PHASES = tuple(VehiclePhase)
_NAMED = {phase.value: phase for phase in VehiclePhase}
_AIRBORNE_IN = {
    VehiclePhase.READY: False,
    VehiclePhase.FLYING: True,
    VehiclePhase.HOLDING: True,
    VehiclePhase.FALLING_BACK: True,
    VehiclePhase.RETURNING: True,
}


def state_message(writer: MessageWriter, report: ControlReport) -> Message:
    held = report.held
    pace = report.pace
    return writer.make(
        STATE,
        header=writer.header(report.time_s),
        phase=_PHASES.index(_phase_of(report)),
        accepts_goals=bool(report.accepts_goals),
        has_telemetry=report.airborne is not None,
        airborne=bool(report.airborne),
        velocity_mps=[float(value) for value in report.velocity_mps or (math.nan,) * 3],
        wind_mps=[float(value) for value in report.wind_mps or (math.nan,) * 2],
        position_lost=report.drift_mps is not None,
        drift_mps=float(report.drift_mps or 0.0),
        error_m=float(report.error_m),
        must_land=bool(report.must_land),
        term=held.term if held else 0,
        issued_s=float(held.issued_s if held else 0.0),
        clearance_age_s=float(held.age_s if held else math.nan),
        held=[clearance_message(writer, report.id, held.clearance, report.time_s)] if held and held.clearance else [],
        pace=[float(value) for value in (*pace.speeds_mps, pace.level_lag_s, pace.vertical_lag_s)] if pace else [],
    )


def status_message(writer: MessageWriter, report: ControlReport, autopilot_mode: str = "") -> Message:
    mode = _phase_of(report).value + (f" ({autopilot_mode})" if autopilot_mode else "")
    return writer.make(STATUS, header=writer.header(report.time_s), accepts_goals=bool(report.accepts_goals), mode=mode)


def read_state(uav: str, state: Message, time_s: float, frames: Frames | None = None) -> ControlReport:
    if state.phase >= len(_PHASES):
        raise MessageError(f"the state of '{uav}' has the unknown phase {state.phase}")
    phase = _PHASES[state.phase]
    if not state.has_telemetry:
        return ControlReport(uav, time_s, bool(state.accepts_goals), phase=phase)
    if not (0 <= state.drift_mps < math.inf and 0 <= state.error_m < math.inf):
        raise MessageError(f"the state of '{uav}' needs a drift_mps and an error_m of zero or more")
    velocity = _finite(state.velocity_mps)
    wind = _finite(state.wind_mps)
    return ControlReport(
        uav,
        time_s,
        bool(state.accepts_goals),
        airborne=bool(state.airborne),
        phase=phase,
        velocity_mps=(velocity[0], velocity[1], velocity[2]) if velocity else None,
        wind_mps=(wind[0], wind[1]) if wind else None,
        drift_mps=float(state.drift_mps) if state.position_lost else None,
        error_m=float(state.error_m),
        must_land=bool(state.must_land),
        held=_held(uav, state, frames),
        pace=_pace(uav, state),
    )


def read_status(uav: str, status: Message, time_s: float) -> ControlReport:
    """For a vehicle that sends no state. The first word of its mode may name a phase."""
    phase = _NAMED.get(status.mode.partition(" ")[0])
    return ControlReport(uav, time_s, bool(status.accepts_goals), _AIRBORNE_IN.get(phase) if phase else None, phase)


def _held(uav: str, state: Message, frames: Frames | None) -> Held | None:
    """Without `frames` its whole is not read, as a replay has no use for it."""
    if not (len(state.pace) and math.isfinite(state.clearance_age_s) and math.isfinite(state.issued_s)):
        return None
    whole = read_clearance(uav, state.held[0], frames) if len(state.held) and frames else None
    return Held(int(state.term), float(state.issued_s), float(state.clearance_age_s), whole)


def _pace(uav: str, state: Message) -> Pace | None:
    if not len(state.pace):
        return None
    *speeds_mps, level_s, vertical_s = _finite(state.pace) or (0.0, 0.0)
    if len(speeds_mps) != SLOPES or min(speeds_mps) < _SLOWEST_MPS or min(level_s, vertical_s) < 0:
        raise MessageError(f"the pace of '{uav}' needs {SLOPES} speeds above zero, and two times")
    return Pace(tuple(speeds_mps), level_s, vertical_s)


def _phase_of(report: ControlReport) -> VehiclePhase:
    if report.phase:
        return report.phase
    if not report.accepts_goals:
        return VehiclePhase.RELEASED
    return VehiclePhase.FLYING if report.airborne else VehiclePhase.READY


def _finite(values: Iterable[float]) -> list[float]:
    """All of them, or none."""
    numbers = [float(value) for value in values]
    return numbers if all(map(math.isfinite, numbers)) else []
