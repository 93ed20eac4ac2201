"""An order that was given, and how far it has got."""

from dataclasses import dataclass

from uav_relay_planner.model.orders import Answer, Order


@dataclass
class Given:
    number: int
    order: Order
    answer: Answer
    time_s: float  # of the tick before it
    awaits: str = ""  # nothing once it is over
    is_replaced: bool = False  # by a later order, before it was done
