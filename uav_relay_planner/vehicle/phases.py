"""The one table of how a vehicle's phase may change."""

from enum import Enum, auto

from uav_relay_planner.model.vehicle_state import VehiclePhase as Phase


class Trigger(Enum):
    ARM = auto()  # the operator allows one flight, which the node starts
    ARM_FOR_PILOT = auto()  # the same, where a pilot has to hand the aircraft over
    STAND_DOWN = auto()  # the operator withdraws that, the autopilot refuses, or the clock was reset
    TAKEOVER = auto()
    WANTED = auto()
    UNWANTED = auto()
    AIRBORNE = auto()
    NO_LIFT = auto()
    FOLLOW = auto()
    HOLD = auto()
    FALL_BACK = auto()
    RETURN = auto()
    OVER_LANDING_PLACE = auto()
    LANDED = auto()


IDLE = (Phase.STANDBY, Phase.RELEASED)  # nothing is sent to the autopilot
WAITING = (Phase.READY, Phase.OFFERING)
ON_ITS_OWN = (Phase.HOLDING, Phase.FALLING_BACK, Phase.RETURNING)
NAVIGATED = (Phase.FLYING, *ON_ITS_OWN)  # the navigator chooses among these
IN_CONTROL = (Phase.LAUNCHING, *NAVIGATED, Phase.LANDING)

TRANSITIONS: dict[Trigger, tuple[tuple[Phase, ...], Phase]] = {  # from which phases, and to which
    Trigger.ARM: (IDLE, Phase.READY),
    Trigger.ARM_FOR_PILOT: (IDLE, Phase.OFFERING),
    Trigger.STAND_DOWN: (tuple(Phase), Phase.STANDBY),
    Trigger.TAKEOVER: ((*WAITING, *IN_CONTROL), Phase.RELEASED),
    Trigger.WANTED: (WAITING, Phase.LAUNCHING),
    Trigger.UNWANTED: ((Phase.LAUNCHING,), Phase.READY),
    Trigger.AIRBORNE: ((*WAITING, Phase.LAUNCHING), Phase.FLYING),
    Trigger.NO_LIFT: ((Phase.LAUNCHING,), Phase.LANDING),
    Trigger.FOLLOW: (NAVIGATED, Phase.FLYING),
    Trigger.HOLD: (NAVIGATED, Phase.HOLDING),
    Trigger.FALL_BACK: (NAVIGATED, Phase.FALLING_BACK),
    Trigger.RETURN: (NAVIGATED, Phase.RETURNING),
    Trigger.OVER_LANDING_PLACE: (NAVIGATED, Phase.LANDING),
    Trigger.LANDED: ((Phase.LANDING,), Phase.STANDBY),
}
STEERING = {to: trigger for trigger, (sources, to) in TRANSITIONS.items() if sources is NAVIGATED and to in NAVIGATED}


def after(phase: Phase, trigger: Trigger) -> Phase:
    sources, target = TRANSITIONS[trigger]
    if phase not in sources:
        raise ValueError(f"{trigger.name} cannot happen in the phase {phase.value}")
    return target
