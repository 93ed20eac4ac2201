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
    catch_s: float = 0.8
    """One that is stopped on a flight of its own is often at the edge of reach, and may hear of it this much later."""
    overspeed: float = 1.5
    """A velocity from poses that jump is cut to this many times the top speed."""
    swing: float = 3.5
    """The further braking distances that a right-angled turn needs before its goal."""
    fallback_s: float = 5.0
    """How often the fallback of a UAV on station is sought again."""
    same_aim_m: float = 15.0
    """It stands while the place where the UAV would be heard has moved less than this."""
    answer_s: float = 3.0
    """Bookings leave room for a UAV to take this long to tell of a clearance."""
    lapse_s: float = 2.0
    """A UAV that tells of none counts as having heard, once it has itself been heard for this long."""
    longest_tick_s: float = 10.0
    """A longer time between two ticks is a pause, and not the loop's pace."""
    rebook_s: float = 4.0
    """How often a UAV under way gives up the air behind it, and gets a way home from where it is."""
    review_s: float = 10.0
    """How often a UAV on station with a poor way home looks for a better one."""
    wish_s: float = 4.0
    """How long the other UAVs keep their ways clear of a leg that was asked for."""
    wish_leads_s: float = 15.0
    """A leg that has been first in that queue for so long goes to its end."""
    deadlock_s: float = 30.0
    """A UAV that is to land, and has been refused its next leg for so long, is left to its way home."""
    long_leg_s: float = 15.0
    """A UAV that falls silent on a longer leg away from its pad does not fly to the end of it."""
    short_wait_s: float = 10.0
    """A way home that waits no longer than this for the others is good enough."""
    at_own_height_s: float = 40.0
    """What it is worth for a way home to leave the height of the relays."""
    crossing_s: float = 25.0
    """What it is worth not to rely on another UAV having left its place, since a pilot may keep it there."""
    closed_ahead_s: float = 45.0
    """The way of a silent UAV is closed to legs and sites this far ahead of it."""
    spare_s: float = 30.0
    """A UAV takes a dearer way home, to make room for another, only with this much hovering to spare."""
    thrift_s: float = 45.0
    """With less hovering to spare, a UAV gets the quickest way home, no fallback, and the first place in a queue."""
    tolerance_s: float = 15.0
    """A charge that falls short of a way home by more than this has dropped, and not just run down."""
    escapes_tried: int = 48
    """How many ways out of closed air are tried against the other UAVs."""
    escape_strides: tuple[int, ...] = (1, 3, 7, 15)
    """One attempt after another spreads those ways wider, since UAVs that hold may block all the quickest for good."""
