"""What a vehicle says of itself. msg/VehicleState.msg numbers each enum in the order given here."""

from enum import Enum


class VehiclePhase(Enum):
    STANDBY = "standby"  # not told to arm
    READY = "ready"  # told to arm, which it does on a goal off the pad
    OFFERING = "waiting_for_pilot"  # streams its own position until a pilot selects the mode for setpoints
    LAUNCHING = "launching"
    FLYING = "flying"
    HOLDING = "holding"
    FALLING_BACK = "falling_back"  # to the point that the planner reserved, where it may be heard again
    RETURNING = "returning"
    LANDING = "landing"
    RELEASED = "released"  # a pilot or a failsafe has taken over
