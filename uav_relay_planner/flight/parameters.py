"""The tuning values of transit."""

from dataclasses import dataclass


@dataclass(frozen=True)
class TransitParameters:
    patience_s: float = 3.0
    """A shorter wait is ordinary traffic: it is not reported, and nobody on station makes room."""
    give_way_s: float = 60.0
    """The longest that a UAV stays out of another's way."""
    look_ahead_s: float = 1.0
    """The next goal is sought this long before the UAV has to brake."""
    retry_s: float = 0.5
    """The time until a UAV that is held up tries again. It grows with each attempt."""
    slowest_retry_s: float = 4.0
    """The limit of that."""
    reroute_every: int = 4
    """Every so many attempts, it seeks a new route round those who stand."""
    least_step_m: float = 4.0
    """A leg that the tether cuts shorter than this is not flown."""
    off_course_margins: float = 3.0
    """A UAV that is this many margins from its claim is stopped and routed afresh."""
    drift_margins: float = 6.0
    """A barometer may read this many margins too high."""
    surge_s: float = 1.2
    """How long a UAV that is told to stop keeps gathering speed."""
    overspeed: float = 1.5
    """A velocity from poses that jump is cut to this many times the top speed."""
    swing: float = 3.5
    """The further braking distances that a right-angled turn needs before its goal."""
