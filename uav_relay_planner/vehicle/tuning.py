"""The tuning values of a vehicle. What a user may set is in the scenario's `vehicle` section."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    hover_m: float = 2.0  # a take-off rises straight to this height, and a landing starts from it
    arrived_m: float = 1.0  # an aircraft this near to a place is there
    same_place_m: float = 0.05  # two setpoints or goals this near are one, whatever conversions they passed through
    leash_m: float = 3.0  # the setpoint waits for an aircraft that falls this far behind
    push_memory_s: float = 0.5  # the time constant with which a push on the aircraft is learnt
    least_push_mps2: float = 1.0  # a weaker one is noise, or the error of our model of the autopilot
    tilt_s: float = 0.2  # from a target to the acceleration that it asks for
    lift_s: float = 15.0  # from arming to the end of a take-off
    idle_s: float = 8.0  # both autopilots disarm after 10 s on the ground, so a later disarm was not a pilot's
    down_s: float = 10.0  # on the ground for this long, an aircraft that nobody disarms has landed all the same
    astray_s: float = 10.0  # an aircraft that does not follow for this long is left to its pilot
    notice_s: float = 5.0  # how long a passing event stays in the diagnostics
    search_lead_s: float = 15.0  # the way home is sought this long before it is needed
    gust_memory_s: float = 30.0  # the time constant with which the largest distance from a leg is forgotten
    ready_s: float = 60.0  # how long a call to arm waits for an autopilot that is getting ready
    drift_mps: float = 10.0  # how fast an aircraft without a position may drift, beyond the wind that it last measured
    echo_s: float = 1.5  # a clearance this old is told back whole, for a planner that takes over
    traffic_ahead_s: float = 60.0  # how far ahead a UAV that hears no planner looks for crewed aircraft
    traffic_near_m: float = 230.0  # it gives way to one that would come nearer: a near collision's 153 m, and half more
    sidestep_m: float = 300.0
    lookout_s: float = 1.0  # between two looks
    last_charge: float = 0.03  # a way home that would end with less is given up for the nearest landing place


@dataclass(frozen=True)
class HealthTuning:
    doubt_s: float = 0.5  # a doubt of the position counts once it has lasted this long
    trust_s: float = 2.0  # and ends once there has been none for this long
    outage_s: float = 15.0  # for this long after GNSS had no fix, a jump of the position is a correction
    jump_m: float = 2.0  # a step of the position that its velocity does not explain
    parting_m: float = 3.0  # between the heights of the barometer and GNSS
    most_lift_m: float = 30.0  # by which the node raises an aircraft whose GNSS says that it has sunk
    landing_error_m: float = 8.0  # an aircraft whose place is this uncertain must land
    home_m: float = 10.0  # a home further than this from the pad has been moved
    charge_error: float = 0.15  # of a charge that is read from a voltage
    words_s: float = 8.0  # how long the autopilot's words are shown
    traffic_ahead_s: float = 30.0  # it does not launch with a crewed aircraft this soon nearer than well clear


DEFAULT_HEALTH_TUNING = HealthTuning()
DEFAULT_TUNING = Tuning()
