"""What each order does to a mission, and how it is answered."""

from collections.abc import Callable
from typing import Any

from shapely import Point

from uav_relay_planner.errors import InputError, suggest
from uav_relay_planner.mission import progress
from uav_relay_planner.mission.ferry import tidings
from uav_relay_planner.mission.fleet import airspace, duties, handover, preflight, rota
from uav_relay_planner.mission.given import Given
from uav_relay_planner.mission.questions import Question
from uav_relay_planner.mission.state import MissionState
from uav_relay_planner.model.orders import (
    AddRobot,
    AddUav,
    Answer,
    Ask,
    Close,
    FleetOrder,
    GiveUp,
    Land,
    MoveBase,
    Open,
    Order,
    Pin,
    Release,
    Retire,
    SetRobot,
)
from uav_relay_planner.model.status import Mode
from uav_relay_planner.planners.interface import Deadline

_KEPT = 50  # orders that are over
_DUTIES: dict[type, Callable[[MissionState, Any], str]] = {
    Land: duties.land,
    Pin: duties.pin,
    Release: duties.release,
    Retire: duties.retire,
    AddUav: duties.add_uav,
    AddRobot: duties.add_robot,
    SetRobot: duties.set_robot,
    MoveBase: duties.move_base,
}


def obey(state: MissionState, order: Order) -> Answer:
    """An order that cannot be carried out changes nothing but the diagnostics and the list of those given."""
    try:
        if isinstance(order, Ask):
            return Question.of(state, order).answer(Deadline())
        answer = Answer(True, _carry_out(state, order) + _of_those_away(state, order))
    except InputError as error:
        state.notices.post("bad_request", "error", str(error), getattr(order, "id", order.action)[:200])
        answer = Answer(False, str(error))
    if answer.accepted:
        _let_stand(state, order)
        state.planning.look_now()
    _note(state, order, answer)
    return answer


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
            return _close(state, order)
        case Open():
            names = [standing.name for standing in state.standing_orders if isinstance(standing, Close)]
            if order.name not in names:
                raise InputError(f"no order has closed '{order.name}'; {suggest(order.name, names)}")
            _let_stand(state, order)
            airspace.update(state)
            return f"opening '{order.name}'"
    return _DUTIES[type(order)](state, order)


def _of_those_away(state: MissionState, order: Order) -> str:
    """A ferry keeps to its trip until it is heard."""
    match order:
        case FleetOrder(action="hold" | "return_home") | Close():
            uavs = list(state.uavs.values())
        case Land() | Pin() | Retire() if order.id in state.uavs:
            uavs = [state.uavs[order.id]]
        case _:
            uavs = []
    return "".join(f". {away}, and obeys once it is heard" for uav in uavs if (away := tidings.away(state, uav)))


def _close(state: MissionState, order: Close) -> str:
    _let_stand(state, order)
    airspace.update(state)
    unpinned = duties.unpin_where_closed(state)
    for name in unpinned:
        _let_stand(state, Release(id=name))
        _replace_earlier(state, Release(id=name))
    leaving = [uav.id for uav in progress.inside(state, order)]
    pads = [name for name, uav in state.uavs.items() if not order.floor_m and order.shape.covers(Point(uav.pad[:2]))]
    effects = (
        ("it must be left at once by", leaving),
        ("it ends the pin of", unpinned),
        ("it closes the pad of", pads),
    )
    told = [f"{words} {', '.join(names)}" for words, names in effects if names]
    return f"closing '{order.name}': {'; '.join([*told, 'ways home go round it'])}"


def _matter(order: Order) -> tuple[str, str] | None:
    """Of two orders on one matter, the later holds."""
    match order:
        case FleetOrder(action="hold" | "resume" | "return_home"):
            return "mode", ""
        case Close() | Open():
            return "zone", order.name
        case Land() | Pin() | Release() | Retire():
            return "duty", order.id
        case AddUav() | AddRobot():
            return "member", order.id
        case SetRobot():
            return "terms", order.id
        case MoveBase():
            return "base", ""
    return None


def _let_stand(state: MissionState, order: Order) -> None:
    """Keep the fewest orders that bring a new mission to the same terms."""
    matter = _matter(order)
    if matter is None or isinstance(order, FleetOrder):
        return
    ended = {matter}
    stands = not isinstance(order, Open | Release)
    if isinstance(order, AddRobot):
        ended |= {("terms", order.id), ("duty", order.id)}
        if Retire(id=order.id) in state.standing_orders and order.id in state.inputs.stated:
            ended.remove(("duty", order.id))  # a new mission would find the scenario's robot in its place
    elif isinstance(order, AddUav) and state.uavs[order.id].spec is not order:  # it is back from its retirement
        ended = {("duty", order.id)}
        stands = False
    elif isinstance(order, SetRobot):
        robot = state.inputs.robots[order.id]
        order = SetRobot(id=robot.id, priority=robot.priority, rate_mbps=robot.rate_mbps)
    kept = [standing for standing in state.standing_orders if _matter(standing) not in ended]
    state.standing_orders = [*kept, order] if stands else kept


def _note(state: MissionState, order: Order, answer: Answer) -> None:
    state.orders_given += 1
    given = Given(state.orders_given, order, answer, state.now_s)
    if answer.accepted:
        _replace_earlier(state, order)
        given.awaits = progress.awaited(state, given)
    if isinstance(order, MoveBase):  # a base that drives would fill the list
        state.given = [earlier for earlier in state.given if not isinstance(earlier.order, MoveBase)]
    state.given = [*(earlier for earlier in state.given[:-_KEPT] if earlier.awaits), *state.given[-_KEPT:], given]


def _replace_earlier(state: MissionState, order: Order) -> None:
    for earlier in state.given:
        is_undone = isinstance(order, Retire) and _matter(earlier.order) == ("member", order.id)
        is_undone |= isinstance(order, AddUav) and _matter(earlier.order) == ("duty", order.id)
        if earlier.awaits and (is_undone or _matter(earlier.order) == _matter(order)):
            earlier.awaits = ""
            earlier.is_replaced = True


def _interrupt(state: MissionState, mode: Mode) -> None:
    state.mode = mode
    handover.cancel_all(state)
    state.planning.interrupt()
