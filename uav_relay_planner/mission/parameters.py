"""The tuning values of the mission, which are passed in.

Worth is in robot-seconds: one average robot, connected for one second.
"""

from dataclasses import dataclass, fields

from uav_relay_planner.flight.parameters import TransitParameters


@dataclass(frozen=True)
class _Checked:
    def __post_init__(self) -> None:
        for field in fields(self):
            if not getattr(self, field.name) >= 0:
                raise ValueError(f"{field.name} must be zero or more")


@dataclass(frozen=True)
class HorizonParameters(_Checked):
    """Of the search for the relays' trajectories."""

    steps: int = 12
    """The steps of the horizon. One more follows them, in which a relay may be anywhere."""
    cells_per_step: float = 3.0
    """How far on the lattice a relay flies in one step. This sets the length of a step."""
    speed_share: float = 0.85
    """The share of its top speed that a relay makes good, with starting, stopping and giving way."""
    lead_s: float = 2.0
    """It sets out on each leg this much early, which is what it loses in getting under way."""
    slanted_climb: float = 0.4
    """The share of its climb in which a relay is already under way."""
    discount_s: float = 60.0
    """A second that lies this far ahead counts 1/e of one now."""
    overlap: float = 0.15
    """The share of a step's weight that goes to where the robots are a step before, and a step after."""
    unbroken_worth: float = 0.7
    """What a robot counts for in addition when one node sees it at both ends of a step."""
    final_s: float = 15.0
    """The weight of the last step, with the robots at the end of their forecast."""
    present_s: float = 4.0
    """The weight that the robots' present places have in the last step."""
    silent_worth: float = 3.5
    """A silent robot counts this many times, since finding it pays beyond the horizon."""
    spread_m: float = 100.0
    """A belief that is wider counts more in proportion, since no site hears much of it."""
    long_silence_s: float = 20.0
    """A longer silence counts more in proportion, so that no robot is left waiting."""
    most_urgency: float = 5.0
    """The limit of both."""
    data_share: float = 0.25
    """The share of a robot's worth that goes by its rate. The rest is for being in contact at all."""
    contact_worth: float = 2.0
    """A relay's own contact with the base counts as this many robots."""
    flight_cost: float = 1.0
    """The worth of flying as far as the radio reaches."""
    late_flight: float = 0.03
    """Flying costs this much more with each step, so that relays leave early."""
    relay_cost: float = 1.5
    """What a relay must gain to be launched."""
    staying_cost: float = 0.3
    """What it must gain to stay. That is less, since it would take minutes to come back."""
    loyalty: float = 0.08
    """The worth per second of keeping to the last period's trajectory."""
    near_cells: int = 4
    """How far beside its trajectory a relay looks for a better one, while it is not its turn to look everywhere."""
    far_search_pays: float = 10.0
    """Where this much is about to be lost, the nearest relay looks everywhere too."""
    rebuilds: int = 1
    """How often in a period, while robots are missed, some relays' trajectories are made anew together."""
    rebuilt: int = 2
    """How many relays that is."""
    rebuild_pays: float = 2.0
    """What they must gain by it."""
    beam: float = 40.0
    """A partial trajectory that is this much worse than the best is dropped."""
    near_cell_m: float = 1.5
    """A sure place of a robot shares the links of one that lies in the same cell of this size."""
    far_cell_m: float = 7.0
    """The same for a guess."""
    open_cell_m: float = 13.0
    """The same where the map has no building."""
    renewed_windows: int = 4
    """After the radio has learnt, the links of so many places for each robot are worked out again in a period."""


@dataclass(frozen=True)
class TreeParameters(_Checked):
    """Of the policy for trees."""

    linger_s: float = 30.0
    """A relay that is not needed stays this long before it flies home."""
    patience_s: float = 6.0
    """The least time between two calls of the planner while robots move and some are about to be cut off. It doubles
    with each proposal in a row that is not flown, unless the fleet is overstretched."""
    review_s: float = 60.0
    """The time between two calls while all is well."""
    foreseen_s: float = 3.0
    """A search stands this long while no robot turns."""
    turn_share: float = 0.25
    """A robot has turned once its velocity has changed by this share of its speed."""
    shortfall: float = 4.0
    """The worth that the trajectories may miss while all is well."""
    rebuild_from: float = 12.0
    """Where they miss this much, relays try to trade their tasks."""
    rebuild_every: int = 2
    """They do so in every so many searches."""
    overstretched: float = 0.3
    """With every UAV in use and this share of the worth still missed, more searching connects no more robots."""
    resting_periods: int = 2
    """The periods that the search then leaves out each time."""
    switch_pays: float = 1.0
    """What the planner's proposal must gain to be flown."""
    rate_pays: float = 0.05
    """The share by which it must raise the data that arrives, if it connects no more robots."""
    thin_db: float = 0.2
    """A link with less margin is weak: a relay never hovers exactly at its site."""
    settled_share: float = 0.35
    """A silent robot counts as at rest while one place has this much of its belief."""
    backlog_share: float = 0.1
    """Backlog counts up to this share of a frame's data. In full, a small fleet would shuttle for ever."""


@dataclass(frozen=True)
class FlowParameters(_Checked):
    """Of the policy for flows and hubs."""

    pays: float = 0.02
    """The share of the objective that a move must gain."""
    ahead_s: float = 16.0
    """How far it looks ahead, or a period if that is longer."""
    review_s: float = 60.0
    """The time between two calls of the planner while all is well."""
    patience_s: float = 14.0
    """The least time between two searches of `flow` while only positions change. No relay gets far in less."""
    routing_s: float = 1.0
    """The least time between two routings, each of which may take a linear program."""
    search_share: float = 0.15
    """The share of a silent robot's belief that a spare must hear at a site, to be sent there."""
    proposal_s: float = 60.0
    """The time between two calls of the planner while the loop plans trajectories."""
    silent_share: float = 0.25
    """While robots move and more than this share of them is silent, a second search of `flow` brings no more data."""
    full_share: float = 0.3
    """Once more than this share of the robots gets only part of its rate, the planner's sites replace trajectories."""
    hop_share: float = 0.85
    """The share of the radio's reach between two relays that only carry the control link."""


@dataclass(frozen=True)
class BeliefParameters(_Checked):
    """Of the belief about a silent robot."""

    stopped_share: float = 0.08
    """The chance that a robot which was driving has stopped."""
    resting_share: float = 0.5
    """The chance that one which stood, or was never seen, still stands."""
    long_rest_s: float = 60.0
    """With ferries, a robot that has stood for this long is half as likely to leave."""
    hidden_share: float = 0.06
    """The chance that a robot at rest is behind something that the map lacks."""
    speed_scatter: float = 0.12
    """The standard deviation of its speed, against the last one known."""
    off_route_share: float = 0.05
    """The chance that it has left its route."""
    heard_per_s: float = 0.9
    """The chance that a robot with a sound link is heard within a second."""
    met_per_s: float = 0.4
    """The same for a ferry, which is only known to be near its timetable."""
    overlooked: float = 0.02
    """The least chance that a ferry has missed a robot."""
    mute_chance: float = 2e-3
    """The chance that a robot is silent for a reason that the map does not know."""
    cluster_m: float = 12.0
    """The size of the cell whose weight decides the likeliest place."""


@dataclass(frozen=True)
class FleetParameters(_Checked):
    """Of who is waited for."""

    gather_s: float = 1.0
    """How long the first plan waits for those who have not spoken yet."""
    awaited_s: float = 90.0
    """How long a UAV that is out of reach counts as a relay, after it would have turned home."""
    overrun_periods: float = 1.5
    """A plan that takes more periods than this is reported."""
    early_s: float = 0.05
    """A timer's tick may come this much too early, and still end a period."""
    under_way_m: float = 1.0
    """A UAV that has moved further since the last plan is under way."""
    same_place_m: float = 2.0
    """An aircraft that is not ours calls for a new plan once it has moved further."""
    own_site_m: float = 15.0
    """A site this near to one that the planner proposed counts as the planner's."""
    take_off_s: float = 45.0
    """A UAV on a schedule takes off this long before its first waypoint."""


@dataclass(frozen=True)
class PreflightParameters(_Checked):
    """Of the judgement whether a UAV is parked."""

    most_error_m: float = 3.0
    """A pose is not forgiven more than this, whatever error it states."""
    agreed_s: float = 2.0
    """How long a pose that was wrong must be right again."""
    watch_s: float = 3.0
    """How long one that may be flying is watched for motion, before it is told to land."""
    landed_s: float = 8.0
    """A landing that gets no lower for this long is over."""
    flying_mps: float = 1.5
    """The pose of a parked UAV does not wander as fast."""
    piloted_m: float = 8.0
    """Nor as high, while a pilot has it."""
    above_relays_m: float = 100.0
    """Where there is no ceiling, a UAV in transit may be this much higher than the relays."""


@dataclass(frozen=True)
class BatteryParameters(_Checked):
    """Of the estimate of how long a UAV can stay."""

    assumed_endurance_s: float = 900.0
    """Of a battery of unknown size, until its drain has been measured."""
    measured_after_s: float = 60.0
    """A charge in whole per cent says little about a shorter time."""
    largest_step: float = 0.1
    """A larger change between two reports is a new battery or a fault, and not drain."""
    worst_drain: float = 4.0
    """The measured drain counts up to this many times the model's."""
    turn_home_s: float = 10.0
    """A UAV turns home while its battery covers its way home with this much hovering to spare."""
    gusts: float = 1.25
    """A measured wind is reckoned at this many times its mean."""
    speed_share: float = 0.85
    """The share of its top speed that a UAV makes good."""
    giving_way_s: float = 20.0
    """The time of a flight that goes to giving way and touching down."""
    stale_s: float = 30.0
    """An older report of the charge is named."""
    worth_a_flight_s: float = 30.0
    """A UAV that could not stay this long is not launched."""
    recharged: float = 0.6
    """A UAV flies again with this share of the charge above its reserve."""


@dataclass(frozen=True)
class HandoverParameters(_Checked):
    """Of the relief of tired relays."""

    winding: float = 1.1
    """How much longer than the straight line a relief's way may be."""
    gain: float = 1.15
    """A relief must be able to stay this many times as long as the relay."""
    room_margins: float = 3.0
    """It waits this many margins beyond the separation, since UAVs in transit keep more than that."""


@dataclass(frozen=True)
class RotaParameters(_Checked):
    """Of the plan for the fleet's energy."""

    ground_s: float = 300.0
    """The time from a landing to a fresh battery, until one has been timed or the scenario states it."""
    switched_off_s: float = 900.0
    """A spent UAV that has not come back this long after its landing is no longer counted on."""
    slanted_share: float = 0.8
    """The share of the shorter of a flight's level and vertical parts that is flown during the longer."""
    overdraft: float = 0.1
    """A fleet that falls this little short of a whole number of relays keeps up that number."""
    early_s: float = 35.0
    """A relief is to arrive this long before it is needed."""
    wanted_share: float = 0.05
    """One relay more than can be kept up flies only while this share of the robots has been cut off."""
    memory_s: float = 120.0
    """The time over which that is averaged."""
    deployed_s: float = 90.0
    """The time that the first relays get to reach their sites."""
    review_s: float = 180.0
    """How often a fleet that serves few robots asks whether a longer chain would pay."""
    chain_pays: float = 1.15
    """It must connect this many times the robot-time."""
    warning_s: float = 1800.0
    """The crew is warned this long before the packs run out."""


@dataclass(frozen=True)
class AirspaceParameters(_Checked):
    """Of the room that is left to aircraft which stray."""

    margin_step_m: float = 2.0
    """The margin is widened by this much at a time."""
    widest_margin_m: float = 8.0
    """An aircraft that strays further is told to land by its own node."""
    calm_s: float = 60.0
    """A wider margin is kept this long after it was last needed."""
    drift_ahead_s: float = 5.0
    """The air is closed that a drifting aircraft may reach in this time."""
    drift_step_m: float = 100.0
    """That air grows by this much at a time."""
    furthest_drift_m: float = 300.0
    """And no further, or the rest of the fleet would be left with no place to land."""
    most_told: int = 6
    """How many closed zones go out with each clearance: those nearest to the UAV's way."""
    unheard_s: float = 180.0
    """A drifting aircraft has come down once it has said nothing for this long."""


@dataclass(frozen=True)
class TrafficParameters(_Checked):
    """Of the air that is closed ahead of a crewed aircraft."""

    ahead_s: float = 75.0
    """The air is closed that it reaches within this time."""
    renew_s: float = 25.0
    """A corridor reaches this much further, and is made anew after this long."""
    least_s: float = 3.0
    """It stands at least this long, however the aircraft turns."""
    stray_m: float = 120.0
    """How far the aircraft may be beside its forecast."""
    turn_rad_s: float = 0.004
    """A slower turn counts as straight flight."""
    short_turn_s: float = 15.0
    """One forecast has a turn end after this long."""
    floor_step_m: float = 20.0
    """The floor moves by this much at a time."""
    descent_s: float = 30.0
    """UAVs that would need longer to get under an aircraft move aside."""
    spread_m: float = 40.0
    """How far a low aircraft commonly is from its forecast at first."""
    swerve_rad_s: float = 0.006
    """That spread grows as if it turned at this rate."""
    spreads: float = 3.0
    """How many spreads a UAV tries to keep between itself and a near collision."""
    spread_pays_m: float = 2500.0
    """It flies this much further for each of them. One that loses contact cannot mend its choice later."""
    turn_back_m: float = 1250.0
    """It changes its refuge only for one that is better by this much."""
    turning_s: float = 3.0
    """How long it takes to head for a refuge."""
    low_pays: float = 10.0
    """A UAV flies this many metres further for each metre by which its refuge is lower."""


@dataclass(frozen=True)
class GapParameters(_Checked):
    """Of a UAV that the tether holds before a gap in the network."""

    go_round_s: float = 2.0
    """After this long it looks for a way round."""
    cross_s: float = 8.0
    """After this long it flies through, if nobody else moves."""
    longest_wait_s: float = 60.0
    """After this long it does so even then."""
    same_target_m: float = 30.0
    """A target that moves further has another gap."""


@dataclass(frozen=True)
class FerryParameters(_Checked):
    """Of the UAVs that fetch data."""

    review_s: float = 5.0
    """How often the loop asks whether a ferry is needed."""
    due_share: float = 0.7
    """Data is due at this share of its bound, which leaves time for a second try."""
    reach_share: float = 0.5
    """The share of a radio's reach that the rough timetable counts on."""
    search_spreads: float = 2.0
    """It allows a search of this many times a belief's spread."""
    least_gain_s: float = 15.0
    """A further ferry must bring the latest delivery forward by this much."""
    worth_relaying_s: float = 25.0
    """A ferry goes back to relaying only if it can be spared for this long."""
    patience_s: float = 45.0
    """One that has had no trip for this long does so anyway, and is not drafted for as long again."""
    least_horizon_s: float = 280.0
    horizon_rounds: float = 1.3
    """The search looks this many rough rounds of the robots ahead."""
    rounds_kept: int = 4
    """It measures ages against the mean of this many rounds, where the stated bound is shorter."""
    foresight_bounds: float = 0.35
    """A moment this many bounds later counts e times less, since the plan is made anew before then."""
    steepest_bounds: float = 2.0
    """The cost of older data grows only slowly, or one lost robot would starve the rest."""
    oldest_bounds: float = 4.0
    """And from here on not at all."""
    hope_bounds: float = 2.5
    """A robot that has been silent for more than this many bounds may be gone, and counts for less."""
    live_worth: float = 0.002
    """What a second without a live link costs. One with data as old as its bound costs 1."""
    in_passing_share: float = 0.35
    """The chance that a link which holds at one step of a flight lasts long enough."""
    same_place_m: float = 5.0
    """Samples that are this near count as one place."""
    sure_within_m: float = 12.0
    """A trip ends where the base hears the ferry from all around."""
    shortest_trip_s: float = 30.0
    """A trip goes on past an earlier stop at which the base hears it."""
    long_trip_s: float = 100.0
    """A longer one makes an extra stop where the base hears it, so that the rest is planned on what it has learnt."""
    most_robots: int = 12
    most_ferries: int = 4
    searches: int = 2
    moves: int = 2000
    """Of each search."""
    least_linger_s: float = 10.0
    longest_stay_share: float = 0.25
    """A ferry loads on one trip, and unloads after it, for at most this share of the bound beyond that."""
    laden_s: float = 25.0
    """A ferry that is heard in passing is stopped if it would take longer than this to unload."""
    heard_s: float = 1.5
    """A ferry is in contact while its last pose is no older than this."""
    back_within_m: float = 12.0
    back_below_mps: float = 2.0
    """It is taken back once it is that near to its last stop, and this slow."""
    note_late_s: float = 20.0
    """Data that is newer than a robot's last pose by more than this has come without a note."""
    fresh_charge: float = 0.7
    """With less, a ferry whose trip is too long gets a fresh battery. With more, the trip is cut short."""


@dataclass(frozen=True)
class Parameters:
    horizon: HorizonParameters = HorizonParameters()
    tree: TreeParameters = TreeParameters()
    flow: FlowParameters = FlowParameters()
    belief: BeliefParameters = BeliefParameters()
    fleet: FleetParameters = FleetParameters()
    preflight: PreflightParameters = PreflightParameters()
    battery: BatteryParameters = BatteryParameters()
    handover: HandoverParameters = HandoverParameters()
    rota: RotaParameters = RotaParameters()
    airspace: AirspaceParameters = AirspaceParameters()
    traffic: TrafficParameters = TrafficParameters()
    gaps: GapParameters = GapParameters()
    ferry: FerryParameters = FerryParameters()
    transit: TransitParameters = TransitParameters()
