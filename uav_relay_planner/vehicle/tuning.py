"""The tuning values of a vehicle. What a user may set is in the scenario's `vehicle` section."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    hover_m: float = 2.0  # a take-off rises straight to this height, and a landing starts from it
    arrived_m: float = 1.0  # an aircraft this near to a place is there
    same_place_m: float = 0.05  # two setpoints or goals this near are one, whatever conversions they passed through
    leash_m: float = 3.0  # the setpoint waits for an aircraft that falls this far behind
    lift_s: float = 15.0  # from arming to the end of a take-off
    idle_s: float = 8.0  # both autopilots disarm after 10 s on the ground, so a later disarm was not a pilot's
    down_s: float = 10.0  # on the ground for this long, an aircraft that nobody disarms has landed all the same
    astray_s: float = 10.0  # an aircraft that does not follow for this long is left to its pilot
    notice_s: float = 5.0  # how long a passing event stays in the diagnostics
    search_lead_s: float = 15.0  # the way home is sought this long before it is needed


DEFAULT_TUNING = Tuning()
