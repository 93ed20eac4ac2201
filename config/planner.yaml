# Parameters of the planner node. Copy this file, and pass the copy as params_file:=FILE.
# The key /** matches the node under any name and in any namespace.
/**:
  ros__parameters:
    # The fleet, the map, the radio and the limits of flight. A relative path counts from where the node starts.
    # scenario: mission.yaml

    # Can change while the node runs: ros2 param set /relay_planner planner mup
    planner: tree

    # Seconds between two plans; by default the scenario's mission.period_s. Can change while the node runs.
    # period_s: 2

    # The frame of the scenario's coordinates: metres east, north and up.
    map_frame: map

    # "map" (an OccupancyGrid) or "obstacles": plan and launch nothing until that topic has spoken.
    # Set it whenever the buildings come by topic, or the first flight may start without them.
    wait_for: ""

    # A regular expression, such as "gr[0-9]+". A robot whose id matches joins by publishing <id>/pose.
    join: ""

    # Where a hold or a return is kept across a restart. By default a file under ~/.ros.
    state_file: ""

    # Fly each plan as the planner makes it, on the timer, as the papers do: no look-ahead and no rota.
    as_published: false

    # A file (.mcap) or a folder for the journal, and the most room that journals take. By default none is kept.
    journal: ""
    journal_limit_mb: 2000
    # The file or URL of the aircraft.json of readsb or dump1090.
    traffic: ""

    # For the planners that search at random.
    seed: 0

    # The grids on `coverage` and `planned_coverage`: the side of a cell, the seconds between two grids, and the cost of
    # a cell without a connection. Nav2 takes a cost of 100 for a wall.
    coverage_cell_m: 2
    coverage_period_s: 5
    coverage_cost: 99
