"""Every value by which `tree` is tuned. Work counts steps of the kernels, which take 1 to 4 ns each."""

from dataclasses import dataclass, field

from uav_relay_planner.planners.annealing import Annealing


@dataclass(frozen=True)
class Tuning:
    # What a tree is worth
    idle_worth: float = 1e-3  # of all robots without data together, against the least of the others
    half_error_worth: float = 0.3  # about how much more data arrives over a link that holds through half the errors
    trial_worth: float = 1e-3  # of the other trials together, against the least robot: they only ever break ties
    least_chance: float = 0.05  # that a link which closes on the map is given
    risk_doubt: float = 10.0  # the doubt that a unit of risk adds to a link
    estimate_share: float = 0.02  # what rests on estimated chances must differ by more than this to count
    relay_cost: float = 0.25  # in hops of the mean route: what a further relay has to save
    worth_a_move: float = 0.3  # in the same hops: a little more than one relay saved
    forwarded_hop_cost: float = 2.0**-9  # with robots that forward, few relays matter and hops only break ties
    error_worths: tuple[float, float] = (1.0, 0.4)  # of the trials with half the errors, and with all
    # The share of the map's error that links between relays hold through, and the least chance of a link to the base
    stages: tuple[tuple[float, float], ...] = ((1.0, 1.0), (1.0, 0.8), (0.6, 0.6), (0.0, 0.0))

    # Candidate sites
    few_robots: int = 12  # up to here the whole problem is solved at once
    hops_beyond: int = 3  # robots this much further than the fleet reaches are still explained on the lattice
    finest_steps: int = 38  # of the lattice within the reach: 5 m with the radio of the mUP paper
    search_steps: int = 14  # the same for many robots, to whom the best sites of a finer lattice are added
    most_sites: int = 80_000  # that are searched
    most_samples: int = 400_000  # sites that are looked at for what they see
    most_rays: float = 3e6  # from robots to those
    most_tiers: int = 3  # parts of a mixed fleet that are planned for, each with its weakest radio
    rays_for_a_path: float = 150.0  # the price of a link whose loss is traced through the city
    coarse_pairs: float = 6e6  # of sites within reach of each other, where buildings come between them
    fine_pairs: float = 3e8
    seldom_seen_sites: int = 10  # a robot that fewer sites serve gets further ones above it
    most_hidden_robots: int = 500  # that do
    most_coarse_plans: int = 10  # in a row, while a robot waits

    # The recursion. Its width is the number of sets of robots that a tile keeps for each level.
    exact_width: int = 1024
    exact_work: float = 1.5e8
    beam_width: int = 12
    beam_work: float = 6e7
    beam_relays: int = 16  # up to here, a narrow recursion over all robots is a better start than greed
    explain_work: float = 3e8  # for the chains that would serve the robots left out

    # The search, which takes relays out and puts better ones back
    work_for_a_relay: float = 6e6
    worth_a_new_start: float = 1.02  # times what the present sites serve
    most_removed: int = 4
    most_added: int = 6
    repair_width: int = 5
    repair_work: float = 3e6
    work_of_a_step: int = 600_000  # what the Python around one repair costs
    window_links: float = 1.4  # the least radius of a neighbourhood

    # Refinement. Costs are against 2 for a link without any margin.
    move_radii: tuple[float, ...] = (0.4, 0.13, 0.04)  # of each round, as a share of the reach
    broken_cost: float = 1e9
    doubt_cost: float = 1e3
    flying_cost: float = 4.0  # for the length of a link
    moving_cost: float = 1e-3  # for any move at all
    margin_steps_db: tuple[float, ...] = (1.0, 0.1)  # a cost falls by e with each; the second is for the very edge
    slacks: tuple[float, ...] = (0.15, 1.0, 3.0)  # from the edges of shadows and of the reach, in `flight.margin_m`
    slack_worth: float = 0.4  # of each

    # Annealing, which `flow` shares
    annealing_share: float = 0.4  # of a time limit
    annealing_steps: int = 40  # of its own lattice, along the longer side
    annealing: Annealing = field(default_factory=Annealing)


TUNING = Tuning()
