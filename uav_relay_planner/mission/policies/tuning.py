"""The tuning values of the policies. Worth is in robot-seconds: one average robot, connected for one second."""

from dataclasses import dataclass, fields


@dataclass(frozen=True)
class _Checked:
    def __post_init__(self) -> None:
        for field in fields(self):
            if not getattr(self, field.name) >= 0:
                raise ValueError(f"{field.name} must be zero or more")


@dataclass(frozen=True)
class HorizonTuning(_Checked):
    """Of the search for the relays' trajectories."""

    steps: int = 12
    """The steps of the horizon. One more follows them, in which a relay may be anywhere."""
    cells_per_step: float = 3.0
    """How far on the lattice a relay flies in one step. This sets the length of a step."""
    speed_share: float = 0.85
    """The share of its top speed that a relay makes good, with starting, stopping and giving way."""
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
    most_spreads: float = 5.0
    """The limit of that."""
    contact_worth: float = 2.0
    """A relay's own contact with the base counts as this many robots."""
    flight_cost: float = 1.0
    """The worth of flying as far as the radio reaches."""
    late_flight: float = 0.03
    """Flying costs this much more with each step, so that relays leave early."""
    relay_cost: float = 1.5
    """What a relay must gain to be launched, or to stay."""
    loyalty: float = 0.08
    """The worth per second of keeping to the last period's trajectory."""
    rebuilds: int = 2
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


@dataclass(frozen=True)
class TreeTuning(_Checked):
    """Of the policy for trees."""

    linger_s: float = 30.0
    """A relay that is not needed stays this long before it flies home."""
    patience_s: float = 6.0
    """The least time between two calls of the planner while robots move and some are about to be cut off."""
    review_s: float = 60.0
    """The time between two calls while all is well."""
    shortfall: float = 4.0
    """The worth that the trajectories may miss while all is well."""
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
class FlowTuning(_Checked):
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
    silent_share: float = 0.25
    """While robots move and more than this share of them is silent, a second search of `flow` brings no more data."""
    hop_share: float = 0.85
    """The share of the radio's reach between two relays that only carry the control link."""


HORIZON, TREE, FLOW = HorizonTuning(), TreeTuning(), FlowTuning()
