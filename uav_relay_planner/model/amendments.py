"""A scenario's settings as orders have changed them."""

from collections.abc import Iterable

from uav_relay_planner.model.options.fleet import RobotSpec
from uav_relay_planner.model.orders import AddRobot, AddUav, Close, MoveBase, Open, Order, Retire, SetRobot
from uav_relay_planner.model.scenario import Settings


def amended(settings: Settings, order: Order) -> Settings:
    """By an order that was accepted. A retired UAV stays listed, since it still stands or flies somewhere."""
    match order:
        case Close() | Open():
            zones = [z for z in settings.flight.no_fly_zones if not (isinstance(z, Close) and z.name == order.name)]
            zones += [order] if isinstance(order, Close) else []
            flight = settings.flight.model_copy(update={"no_fly_zones": tuple(zones)})
            return settings.model_copy(update={"flight": flight})
        case AddUav() if all(uav.id != order.id for uav in settings.uavs):
            return settings.model_copy(update={"uavs": (*settings.uavs, order)})
        case AddRobot():
            return settings.model_copy(update={"robots": (*_without(settings.robots, order.id), order)})
        case Retire():
            return settings.model_copy(update={"robots": _without(settings.robots, order.id)})
        case SetRobot():
            robots = tuple(order.applied_to(robot) if robot.id == order.id else robot for robot in settings.robots)
            return settings.model_copy(update={"robots": robots})
        case MoveBase() if settings.base:
            return settings.model_copy(update={"base": settings.base.model_copy(update={"position": order.position})})
    return settings


def closed_zones(settings: Settings) -> tuple[Close, ...]:
    return tuple(zone for zone in settings.flight.no_fly_zones if isinstance(zone, Close))


def _without(specs: Iterable[RobotSpec], name: str) -> tuple[RobotSpec, ...]:
    return tuple(spec for spec in specs if spec.id != name)
