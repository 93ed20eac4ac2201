"""What each order does to a mission, and how it is answered."""

from uav_relay_planner.errors import InputError, suggest
from uav_relay_planner.mission.fleet import airspace, handover, preflight, rota
from uav_relay_planner.mission.state import MissionState
from uav_relay_planner.model.orders import Answer, Close, FleetOrder, GiveUp, Open, Order
from uav_relay_planner.model.status import Mode


def obey(state: MissionState, order: Order) -> Answer:
    """An order that cannot be carried out changes nothing but the diagnostics."""
    try:
        message = _carry_out(state, order)
    except InputError as error:
        state.notices.post("bad_request", "error", str(error), getattr(order, "id", order.action)[:200])
        return Answer(False, str(error))
    state.planning.look_now()
    return Answer(True, message)


def _carry_out(state: MissionState, order: Order) -> str:
    match order:
        case FleetOrder(action="hold"):
            _interrupt(state, "holding")
            return "holding every UAV where it is"
        case FleetOrder(action="return_home"):
            _interrupt(state, "returning")
            preflight.confirm_flight(state)
            return "bringing every UAV home"
        case FleetOrder(action="resume"):
            state.mode = "running"
            state.rota.goes_on |= rota.left_s(state) <= 0
            preflight.confirm_flight(state)
            return "resuming the mission"
        case FleetOrder():
            if state.mode != "running":
                raise InputError(f"the mission is {state.mode}: call resume first")
            state.planning.ask()
            return "planning again"
        case GiveUp():
            state.silence.give_up(order.id)
            return f"'{order.id}' is not looked for until it speaks"
        case Close():
            others = (standing for standing in state.standing_orders if not _closes(standing, order.name))
            _set_standing_orders(state, [*others, order])
            return f"closing '{order.name}': UAVs in it leave at once, and their ways home go round it"
        case Open():
            names = [standing.name for standing in state.standing_orders if isinstance(standing, Close)]
            if order.name not in names:
                raise InputError(f"no order has closed '{order.name}'; {suggest(order.name, names)}")
            _set_standing_orders(state, [other for other in state.standing_orders if not _closes(other, order.name)])
            return f"opening '{order.name}'"


def _closes(order: Order, name: str) -> bool:
    return isinstance(order, Close) and order.name == name


def _set_standing_orders(state: MissionState, orders: list[Order]) -> None:
    state.standing_orders = orders
    airspace.update(state)


def _interrupt(state: MissionState, mode: Mode) -> None:
    state.mode = mode
    handover.cancel_all(state)
    state.planning.interrupt()
