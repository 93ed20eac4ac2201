"""What is known of one ferry's trip, before and after it is booked."""

from dataclasses import dataclass

from uav_relay_planner.arrays import Point
from uav_relay_planner.flight.booking import Booking


@dataclass(frozen=True)
class Proposal:
    """Without stops, the ferry is best where it is."""

    ferry: str
    stops: tuple[Point, ...] = ()
    homes: tuple[Point, ...] = ()  # for each stop, where a trip that is cut short there ends
    then: tuple[Point, ...] = ()  # the stops of the trips after it
    fetches: tuple[str, ...] = ()  # the robots that it will most likely meet
    problem: str = ""


@dataclass
class Errand:
    """Of a UAV that serves as a ferry."""

    since_s: float  # when it was last drafted, back or sent
    proposal: Proposal | None = None
    asked_s: float = -float("inf")  # when its last search began
    booking: Booking | None = None  # while it is away
    back_s: float = 0.0  # when it reaches the last stop of that, if it never lingers
    latest_s: float = 0.0  # when it is there at the latest
    last_stop: Point | None = None
    planned: tuple[Point, ...] = ()
    problem: str = ""  # why its last proposal was not flown
