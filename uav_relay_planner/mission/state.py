"""All that a mission knows. It can be pickled, and only `Mission.handle` changes it."""

import math
from dataclasses import dataclass, field

from uav_relay_planner.arrays import Point
from uav_relay_planner.flight.booking import Booking
from uav_relay_planner.flight.deconfliction import Deconflictor
from uav_relay_planner.flight.pads import pads_of
from uav_relay_planner.flight.unheard import opening_bookings
from uav_relay_planner.mission.estimation.ages import Ages
from uav_relay_planner.mission.estimation.inputs import Inputs
from uav_relay_planner.mission.estimation.measured_links import MeasuredLinks
from uav_relay_planner.mission.estimation.silence import Silence
from uav_relay_planner.mission.estimation.traffic import TrafficPicture
from uav_relay_planner.mission.events import Start
from uav_relay_planner.mission.fleet.battery import BatteryGauge, ChargeScales
from uav_relay_planner.mission.given import Given
from uav_relay_planner.mission.notices import Notices
from uav_relay_planner.mission.parameters import Parameters
from uav_relay_planner.mission.planning import Planning
from uav_relay_planner.mission.uav import Evidence, UavRecord
from uav_relay_planner.model.options.fleet import UavSpec
from uav_relay_planner.model.options.flight import Flight, Zone
from uav_relay_planner.model.orders import Order
from uav_relay_planner.model.plan import Plan
from uav_relay_planner.model.scenario import MAX_UAVS, Scenario, Settings
from uav_relay_planner.model.status import Diagnostic, Mode
from uav_relay_planner.model.stock import Stock
from uav_relay_planner.network.medium import Medium


@dataclass
class RotaState:
    stock: Stock
    ground_s: float  # from a landing to a fresh battery
    began_s: float = math.nan
    goes_on: bool = False  # the operator has resumed it after its end
    sustained: float = math.inf  # relays, on average
    relays: int = MAX_UAVS  # that the planner may use now
    least: int = 0  # that a chain needs, where that is more than can be kept up
    reviewed_s: float = -math.inf  # when that was last asked
    cut_off: float = 0.0  # the share of the robots, of late
    relief_s: dict[str, float] = field(default_factory=dict)  # when the next relay is likely to be relieved


@dataclass
class FerryState:
    seed: int
    jobs: int = 0  # the searches for a trip so far
    awaited_s: float = -math.inf  # when the one that is out began
    reviewed_s: float = -math.inf
    round_s: float = 0.0  # of all robots that are cut off, of late
    excused_s: dict[str, float] = field(default_factory=dict)  # until when a UAV is not drafted


@dataclass
class MissionState:
    settings: Settings
    site_rules: Settings  # what the planners are told
    parameters: Parameters
    mode: Mode
    period_s: float
    uavs: dict[str, UavRecord]
    inputs: Inputs
    notices: Notices
    silence: Silence
    links: MeasuredLinks
    medium: Medium  # the corrected radio on the map alone
    transit: Deconflictor
    planning: Planning
    awaited_maps: set[str]
    rota: RotaState
    term: int
    stated_flight: Flight  # the scenario's
    openings: dict[str, Booking]  # of the UAVs that start in the air, until the first tick
    traffic: TrafficPicture
    ferry: FerryState
    ages: Ages = field(default_factory=Ages)
    standing_orders: list[Order] = field(default_factory=list)  # those that a restart must not undo
    given: list[Given] = field(default_factory=list)  # the last orders, and all that are under way
    orders_given: int = 0
    unaccounted: dict[str, float] = field(default_factory=dict)  # an earlier planner's UAVs, and when each must be down
    charge_scales: ChargeScales = field(default_factory=ChargeScales)
    launch_bans: tuple[Diagnostic, ...] = ()
    network: Plan | None = None  # who links to whom now
    backlog_s: dict[str, float] = field(default_factory=dict)  # of the robots that are cut off
    now_s: float = math.nan
    elapsed_s: float = 0.0  # since the tick before
    first_heard_s: float = math.nan
    margin_needed_s: float = -math.inf  # when the present margin last was
    map_is_new: bool = False  # since the tick before

    @classmethod
    def at_start(cls, scenario: Scenario, start: Start, parameters: Parameters) -> "MissionState":
        settings = scenario.settings
        pads = pads_of(scenario)
        swap_min = settings.batteries.swap_min
        notices = Notices()
        inputs = Inputs(scenario, notices)
        uavs = {spec.id: uav_record(spec, pads[spec.id], settings, parameters) for spec in settings.uavs}
        return cls(
            settings,
            _with_room(settings),
            parameters,
            start.mode,
            settings.mission.period_s,
            uavs,
            inputs,
            notices,
            Silence(settings, inputs, start.seed, parameters.belief),
            MeasuredLinks(settings, inputs),
            settings.medium(inputs.world, settings.radio),
            Deconflictor(scenario.world, settings, parameters.transit),
            Planning(start.planner, start.seed, settings.mission, parameters),
            set(start.awaited_maps),
            RotaState(Stock(settings.batteries), parameters.rota.ground_s if swap_min is None else 60 * swap_min),
            start.term,
            settings.flight,
            opening_bookings(scenario, pads),
            TrafficPicture(parameters.traffic),
            FerryState(start.seed),
        )

    def set_flight(self, flight: Flight) -> None:
        self.settings = self.settings.model_copy(update={"flight": flight})
        self.site_rules = _with_room(self.settings)

    def close_for_traffic(self, zones: tuple[Zone, ...]) -> None:
        """Beside the zones that the planners know of. An aircraft has passed before a new plan could be flown."""
        zones = (*self.site_rules.flight.no_fly_zones, *zones)
        if zones != self.settings.flight.no_fly_zones:
            flight = self.settings.flight.model_copy(update={"no_fly_zones": zones})
            self.settings = self.settings.model_copy(update={"flight": flight})

    @property
    def ours(self) -> list[UavRecord]:
        """The UAVs that are heard and follow goals."""
        return [uav for uav in self.uavs.values() if uav.is_ours]

    @property
    def gone(self) -> set[str]:
        """Those who are retired, and on the ground."""
        return self.inputs.retired | {name for name, uav in self.uavs.items() if uav.is_retired and not uav.flies}

    @property
    def stranded(self) -> dict[str, Point]:
        """The UAVs that are out of reach, where they are awaited."""
        return {name: uav.awaited_at for name, uav in self.uavs.items() if uav.awaited_at}


def uav_record(spec: UavSpec, pad: Point, settings: Settings, parameters: Parameters) -> UavRecord:
    speed_mps = spec.max_speed_mps or settings.flight.max_speed_mps
    return UavRecord(spec, speed_mps, pad, BatteryGauge.of(spec, settings, parameters.battery), Evidence(pad))


def _with_room(settings: Settings) -> Settings:
    """Aircraft overshoot and drift, so their sites are further apart than they themselves must be."""
    flight = settings.flight
    apart = {"separation_m": flight.separation_m and flight.separation_m + flight.margin_m}
    return settings.model_copy(update={"flight": flight.model_copy(update=apart)})
