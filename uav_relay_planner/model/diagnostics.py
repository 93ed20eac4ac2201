"""Every diagnostic, with its cause and its mend. docs/diagnostics.md is made from this table."""

from typing import NamedTuple


class Code(NamedTuple):
    levels: str  # those that it can have, with spaces between
    cause: str
    mend: str = ""  # none where nothing is wrong


SECTIONS: dict[str, dict[str, Code]] = {
    "Summaries": {
        "mission": Code(
            "ok warn error",
            "The planner node's summary. Its values are `planner`, `mode`, `solves`, `served_mbps`, `solve_time_s`, "
            "`lp_gap` (of `dm-lp`), `heard` (the ids) and `believed` (the silent ids, each with how long).",
        ),
        "vehicle": Code("ok warn error", "A vehicle node's summary."),
        "mesh": Code("ok warn error", "A mesh node's summary, with its numbers of neighbours and routes."),
        "courier": Code("ok error", "A courier's summary, with its backlog and its contacts."),
        "simulation": Code("ok warn error", "The simulator node's summary, with the number of connected robots."),
    },
    "Poses": {
        "no_pose": Code(
            "warn error",
            "No pose of a robot or UAV has ever come. The message says whether its topic has a publisher, and of which "
            "type. Over the mesh, it also says where a robot is believed to be, or that it is searched for.",
            "Unless it is out of reach, start the vehicle's nodes or correct its `pose` section. Check `ROS_DOMAIN_ID` "
            "and the namespace.",
        ),
        "stale_pose": Code(
            "warn error",
            "No usable pose has come for `mission.stale_s`. The message says for how long, and where a robot that is "
            "out of reach is believed to be. For a UAV this is an error, and it gets no goal.",
            "Check the vehicle's link, and make it publish while it stands still too.",
        ),
        "slow_pose": Code("warn", "A UAV's poses come less than once a second.", "Publish them at 5 to 10 Hz."),
        "vague_pose": Code(
            "warn",
            "A UAV states an error of its pose that is larger than the clearance from buildings.",
            "Wait for a better satellite fix, or raise `flight.clearance_m` and `flight.margin_m`.",
        ),
        "bad_pose": Code(
            "error",
            "A pose is NaN or out of range, or its id cannot be used. The last good pose stands.",
            "Check the vehicle's estimator.",
        ),
        "pose_jump": Code(
            "warn",
            "A pose lies where the vehicle cannot have got to. It is believed only if those after it agree.",
            "If it recurs, look for reflected satellite signals, a localiser that is lost, or two publishers on one "
            "topic.",
        ),
        "no_fix": Code(
            "warn",
            "A NavSatFix has no fix, lacks an altitude, or is over 200 km from the origin.",
            "Wait for a fix under open sky, and check the scenario's `origin`.",
        ),
        "unknown_frame": Code(
            "warn error",
            "A message is in a frame that nothing places in the map frame.",
            "Publish that transform on tf, or give the vehicle `pose: {offset: [east, north, up]}`.",
        ),
        "shared_origin": Code(
            "warn",
            "Several vehicles report 0, 0, so each probably counts from its own start.",
            "Give each `pose: {offset: [east, north, up]}`.",
        ),
        "robot_joined": Code("ok", "A robot that the scenario does not list has spoken, and is served."),
        "robot_left": Code(
            "warn",
            "A silent robot is no longer served. That happens after `mission.leave_s` where it should be heard, after "
            "`mission.search_s` where it cannot be, and on `give_up`. It is served again when it speaks.",
            "Raise these times if such silences are normal.",
        ),
        "pose_rate": Code("ok", "`uav-relay check` measured how often a vehicle's poses come."),
    },
    "Pads and airspace": {
        "off_pad": Code(
            "error",
            "The pose of a parked UAV disagrees with its pad, sideways or in height. It is not launched until the two "
            "have agreed for two seconds.",
            "Put it on its pad, or correct its `pad`, its `pose.offset` or the scenario's `origin`. A wrong height "
            "usually means another altitude datum, or a barometer that has drifted. If it does hover away from its "
            "pad, call `resume` or `return_home`.",
        ),
        "bad_pad": Code(
            "error",
            "A pad is inside a building or a no-fly zone, outside the geofence, under the ground, up in the air, or "
            "within a metre of another. Its UAV is not launched.",
            "Move the `pad` to open ground inside the geofence. A pad on a roof needs that building in the map.",
        ),
        "pad_assumed": Code(
            "warn",
            "A UAV has no `pad`. If it was first seen in the air, the message says where it will land.",
            "Give it `pad: [east, north, up]`.",
        ),
        "on_its_way": Code(
            "warn",
            "A UAV is heard, but its battery or the others' ways allow no new clearance. It flies the way home that it "
            "holds, and is taken back when there is room.",
            "If that is frequent, move the pads further apart, or leave more room under the ceiling.",
        ),
        "drifting": Code(
            "error",
            "A UAV's autopilot does not trust its position, so the air round its last one is closed.",
            "Take it over by hand if you can see it.",
        ),
        "giving_way": Code(
            "warn",
            "A crewed aircraft is near, so the air ahead of it is closed.",
            "Expect outages until it has passed.",
        ),
        "cannot_give_way": Code(
            "error", "A UAV stays in the way of a crewed aircraft.", "Warn the aircraft's crew, or land the UAV."
        ),
        "margin_widened": Code(
            "warn",
            "The UAVs stray from their legs by more than `flight.margin_m`, so they are kept further apart.",
            "Land if the wind grows.",
        ),
        "landing_elsewhere": Code(
            "error",
            "A UAV's pad is blocked or beyond its battery, so its way home ends at an alternate or on open ground.",
            "Clear the pad, or the place that is named. List safe places in `flight.alternates`.",
        ),
        "no_way_home": Code(
            "error",
            "A UAV in the air has no way home that is clear of the map and of the others, or its battery would not "
            "cover it if it fell silent. It stays under command. With no way at all, it lands near its reserve.",
            "Have its pilot ready. Move the aircraft that the message names.",
        ),
        "earlier_clearance": Code(
            "error",
            "A UAV that flew under an earlier planner is not heard, so its way is unknown. The others get no new "
            "clearance, and fly home.",
            "Wait: the mission goes on when it is heard, or must be down.",
        ),
        "no_safe_path": Code(
            "warn error",
            "A UAV holds, because it has no safe way or waits for traffic.",
            "If it lasts, raise `flight.ceiling_m`, widen the geofence, or move what the message names.",
        ),
        "pad_out_of_reach": Code(
            "warn error",
            "The map and the radio give a pad no link to the planner, so over the mesh its UAV is not heard until a "
            "relay flies near it. It is an error if this holds for every pad. It ends once the UAV has spoken.",
            "Move the `pad` into sight of the base, raise the base's mast, or use `mission.control_link: separate`.",
        ),
        "crossing_gap": Code(
            "warn",
            "No way to a UAV's target keeps contact with the planner, so it flies through the gap.",
            "If it is often out of contact, add a UAV or raise `flight.altitude_m`.",
        ),
        "keeping_contact": Code("ok", "A UAV waits, because flying on would cut off itself or those behind it."),
        "no_geofence": Code("warn", "The scenario has no geofence.", "Set `flight.geofence` to where you may fly."),
        "packs": Code("ok", "How many packs the mission takes."),
        "no_endurance": Code("warn", "A UAV's battery is not stated.", "Give each UAV its `endurance_min`."),
        "little_room": Code(
            "warn", "UAVs will wait for each other's ways home.", "Lower `flight.altitude_m`, or raise the ceiling."
        ),
        "battery_too_small": Code("error", "No UAV could stay at a site.", "Move the pads nearer to the robots."),
        "fleet_too_small": Code("warn", "The fleet cannot keep up the relays in use.", "Run `uav-relay size`."),
        "unserved_later": Code("warn", "A route leads where no relay serves.", "Change it, or run `uav-relay size`."),
        "no_ceiling": Code("warn", "The scenario has no ceiling.", "Set `flight.ceiling_m` to how high you may fly."),
        "standing_by": Code("ok", "A UAV at its pad takes no goals, because it is landing or has not been armed."),
        "taken_over": Code(
            "warn",
            "A UAV away from its pad takes no goals, because a pilot or a failsafe flies it. It is planned around.",
            "To hand it back, call its `arm` service and select OFFBOARD or GUIDED.",
        ),
        "pads": Code("ok", "`uav-relay check` found a safe way up from every pad."),
        "airspace": Code("ok", "`uav-relay check` found a geofence and a ceiling."),
        "vehicle_place": Code("ok", "`uav-relay check` found a UAV on its pad, or flying by its own word."),
    },
    "Batteries": {
        "bad_battery": Code(
            "error",
            "A charge is NaN or out of range, or it could mean either 1% or full. A parked UAV is then not launched.",
            "Publish `percentage` from 0 to 1, or `charge` and `capacity`. Without a battery monitor, publish nothing.",
        ),
        "battery_low": Code("warn error", "A parked UAV has too little charge to be launched.", "Change its battery."),
        "stale_battery": Code(
            "warn",
            "No battery report has come for 30 s, so the charge is estimated from `battery_wh`.",
            "Publish `<uav>/battery`, and check the autopilot's battery monitor.",
        ),
        "rota_limit": Code(
            "ok",
            "Robots are unserved while charged UAVs rest, since these are needed to relieve the others.",
            "Bring more UAVs or change batteries sooner. `uav-relay size` says how many. For a short mission, state "
            "`mission.duration_s`.",
        ),
        "packs_low": Code("warn", "The packs will run out too soon.", "Fetch more packs or chargers."),
        "no_spare": Code(
            "warn",
            "A relay must fly home soon, and no other UAV can take over.",
            "Change the battery of a parked UAV and arm it, or add a UAV.",
        ),
        "battery_awaited": Code("ok", "A UAV stays down for up to 3 s, until its first battery report has come."),
        "battery_swap": Code("ok", "A spare is on its way to relieve a relay."),
        "battery_return": Code("ok", "A UAV flies home for its battery."),
        "battery_wanted": Code("ok", "A UAV waits on the ground for a fresh battery."),
        "battery": Code("ok", "`uav-relay check` found enough charge for a flight."),
    },
    "Stored data": {
        "on_a_trip": Code("ok", "A ferry is away, and the message says when it is due back."),
        "data_overdue": Code(
            "warn", "A robot's data is older than `mission.max_age_s`.", "Add a UAV, or share routes."
        ),
        "no_ferry": Code("warn", "No UAV can fetch data.", "Give one a `buffer_mbit`, and upgrade its node."),
        "no_trip": Code("warn", "A ferry's trip cannot be booked.", "Mend what the message names."),
        "disk_full": Code("error", "A courier lacks room, so files wait where they are.", "Make room."),
        "file_stuck": Code("error", "A courier cannot read or move a file.", "Check its rights and its disk."),
        "courier_stalled": Code("error", "A courier's engine, address or key fails.", "Mend what the message names."),
        "bad_backlog": Code("error", "A courier's report cannot be used.", "Give it the planner's scenario."),
        "bad_delivery": Code("error", "A report of a delivery cannot be used.", "Check the base's scenario."),
        "bad_note": Code("error", "A carried pose or route cannot be used.", "Check the robot's publisher."),
    },
    "Maps": {
        "no_map": Code(
            "warn error",
            "There are no buildings, so the plan is for open ground. It is an error while `wait_for` waits for a map, "
            "and nothing is launched then.",
            "Give the scenario a `map`, or publish one on `map` or `obstacles` and set `wait_for`.",
        ),
        "bad_map": Code(
            "error",
            "A map, or an update of one, was refused. The map before it stands.",
            "Correct what the message names, in the node that publishes it.",
        ),
        "map_updates_ignored": Code(
            "warn",
            "A costmap sends updates, and the node cannot read their type.",
            "Install the ROS package map_msgs, or set Nav2's `always_send_full_costmap`.",
        ),
        "map_coverage": Code(
            "ok warn error",
            "It says whether the map and the terrain cover the mission. If the whole mission is over 5 km outside "
            "them, this is an error and nothing is launched.",
            "Get a map that covers the mission, or correct `origin` and the positions.",
        ),
        "guessed_heights": Code(
            "ok warn",
            "It says whether the map gives every building's height.",
            "Add the missing heights to the map, or raise `flight.above_guess_m`.",
        ),
        "vegetation": Code(
            "ok warn error",
            "It says how much vegetation the map has, and whether its height is a guess. A pad in it is an error.",
            "Set `map.tree_height_m`, or add a canopy raster or a clearing under `vegetation`.",
        ),
        "over_guessed_height": Code(
            "warn",
            "A UAV's way or its station lies over obstacles whose height is a guess. The message names them.",
            "Check that they are no taller than the guess plus `flight.above_guess_m`. If one is, call `hold` at once.",
        ),
    },
    "Plans and the radio": {
        "unserved": Code(
            "warn error",
            "The plan leaves a robot out, for the reason given.",
            "Add UAVs, raise `flight.altitude_m` or the base's mast, or use a radio that reaches further.",
        ),
        "radio_overloaded": Code(
            "warn error",
            "The radio has too little air time for what the connected robots send. The message names the bottleneck.",
            "Lower the robots' `rate_mbps`, or use a faster radio.",
        ),
        "planner_refused": Code(
            "error",
            "The planner cannot use this scenario, such as `tree` without a base. The last good plan stands.",
            "Add what the message asks for, or choose another planner.",
        ),
        "planner_failed": Code(
            "error",
            "The planner broke, or its plan failed the check. The last good plan stands, and it is tried again.",
            "Choose another planner, and report the message with the scenario.",
        ),
        "planner_overrun": Code(
            "warn",
            "The planner is late. The last good plan stands until it answers.",
            "Raise `period_s` or `planners.grid_m`. Restart the node if the planner never answers.",
        ),
        "suspected_obstacle": Code(
            "warn",
            "The map calls a link clear and the radio does not, so the relays avoid that link.",
            "Add the obstacle to the map, since flights go by the map alone.",
        ),
        "traffic_unchecked": Code(
            "warn",
            "`uav-relay check` knows no place for some robots, so it cannot check their links.",
            "Give them a `position`, or check while they publish their poses.",
        ),
        "radio_corrected": Code("ok", "The radio has learnt from link reports."),
        "traffic": Code("ok", "`uav-relay check` found a plan that carries all the traffic."),
    },
    "Clocks": {
        "no_clock": Code(
            "warn",
            "`use_sim_time` is set, and `/clock` is silent or stands still.",
            "Start the simulator, play the bag with `--clock`, or unset `use_sim_time`.",
        ),
        "clock_rewound": Code(
            "warn",
            "Simulated time jumped back. Tracking starts anew, and the last plan stands.",
            "Nothing, if a bag has looped. Otherwise look for a second publisher of `/clock`.",
        ),
        "clock_stepped": Code(
            "warn",
            "The wall clock stepped. The mission runs on a steady clock and goes on, but stamps in recordings jump.",
            "Let the computer find its time server before the flight.",
        ),
        "clock_skew": Code(
            "warn error",
            "A vehicle node's clock is more than `vehicle.goal_max_age_s` off. Its goals are then stamped by its own "
            "time. On simulated time they are not, so it refuses them and this is an error.",
            "Synchronise the clocks, for example with chrony, and give all nodes the same `use_sim_time`.",
        ),
        "future_pose": Code(
            "warn",
            "Poses are timed more than `mission.stale_s` ahead. They age from their arrival.",
            "Check the clock of whatever timed them.",
        ),
        "clock": Code("ok", "`uav-relay check` found a vehicle node's clock to be near its own."),
    },
    "Nodes and messages": {
        "second_planner": Code(
            "warn error",
            "Two planners run for the same UAVs. The first goes on and warns. The later one stays silent, and takes "
            "over five seconds after the first has gone. The node also warns if anything else publishes goals.",
            "Stop one of them, unless it is meant as a standby.",
        ),
        "parameter_ignored": Code(
            "warn",
            "A parameter is misspelt, or a parameter file has it under the name of another node.",
            "Correct the name, or put the parameters under the key `/**`.",
        ),
        "mode_restored": Code(
            "warn",
            "The planner before this one was holding or returning, or had orders that still stand.",
            "Call `resume` when the mission should go on, and undo the orders that are no longer wanted.",
        ),
        "mode_not_kept": Code(
            "warn",
            "The hold or the return cannot be written to a file, so a restart would resume the mission.",
            "Set `state_file` or `ROS_HOME` to a place that the node may write to.",
        ),
        "journal_stopped": Code(
            "warn",
            "The journal has reached its limit, or the disk is full or too slow. The mission goes on.",
            "Free the disk or raise `journal_limit_mb`, and restart the planner.",
        ),
        "warming_up": Code(
            "ok warn", "A planner is being loaded or compiled.", "Wait. This is slow only on a machine's first run."
        ),
        "bad_message": Code("warn error", "A message cannot be read.", "Correct what the message names."),
        "bad_route": Code("error", "A robot's route is not finite, or too long.", "Check its navigation stack."),
        "bad_traffic": Code("error", "A report of a crewed aircraft cannot be used.", "Correct its publisher."),
        "no_traffic_feed": Code(
            "error",
            "The parameter `traffic` gives no fresh `aircraft.json`.",
            "Check the receiver, and keep a lookout.",
        ),
        "bad_control": Code("error", "A status names no UAV of the scenario.", "Correct the id."),
        "bad_link": Code("error", "A link report has an unknown id or no usable figure.", "Correct its publisher."),
        "bad_neighbour": Code("error", "A report of neighbours cannot be used.", "Correct what the message names."),
        "order_under_way": Code("ok", "An order was accepted, and the message says what it still waits for."),
        "order_done": Code("ok", "An order that took time has been carried out."),
        "bad_request": Code(
            "error", "An order cannot be carried out, and the message says why.", "Give it again, corrected."
        ),
        "bad_demand": Code(
            "error", "A demand has an unknown id or a negative rate. Those before it stand.", "Correct its publisher."
        ),
        "internal_error": Code(
            "error", "This package has a defect. The node tries its next step.", "Report the message."
        ),
    },
    "The vehicle node": {
        "autopilot_parameter": Code(
            "warn error",
            "A parameter of the autopilot is unsafe for this use. With an error, the node does not arm.",
            "Set it as the message says, with your ground control station.",
        ),
        "autopilot_unchecked": Code(
            "warn",
            "The autopilot's parameters have not been read, or the back end cannot read them.",
            "Start the vehicle node with the `mavlink` back end, or check the parameters by hand.",
        ),
        "autopilot_not_ready": Code(
            "error",
            "The autopilot would not arm now. After a change of battery its estimator needs most of a minute.",
            "Wait, or mend what the message names.",
        ),
        "autopilot_says": Code("warn", "The autopilot's own words.", "See your autopilot's manual."),
        "autopilot_unsupplied": Code(
            "warn",
            "The fence or the way home could not be read from the autopilot, or not all of it could be written.",
            "Check the link, and that no ground control station is sending a mission.",
        ),
        "position_lost": Code(
            "error",
            "The autopilot does not trust its position, so no poses are sent. It lands and drifts if that lasts.",
            "Keep people clear, downwind above all, and let the pilot take it in a mode that needs no GNSS.",
        ),
        "position_jumped": Code(
            "warn",
            "The estimate has jumped, as after a glitch of GNSS. The node keeps to the position from before.",
            "Watch the landing, which may miss the pad by as much.",
        ),
        "height_doubted": Code(
            "warn",
            "The barometer and GNSS disagree by more than 3 m. The node believes the lower height.",
            "Shield the barometer from wind and sun, and leave room under the ceiling.",
        ),
        "home_moved": Code(
            "warn", "The autopilot's home was moved in flight.", "Set it back, since a failsafe would return there."
        ),
        "fence_breached": Code(
            "warn", "The UAV is outside the autopilot's own fence.", "Give that fence to the scenario too."
        ),
        "battery_not_full": Code(
            "warn",
            "The voltage before the flight showed less charge than the autopilot counts.",
            "Fit a full battery, or correct `BATT_LOW_VOLT`.",
        ),
        "must_land": Code(
            "error",
            "The battery or a sensor is failing, or the wind is too strong. The planner brings the UAV home.",
            "Mend what the message names before it flies again.",
        ),
        "off_leg": Code(
            "warn",
            "Gusts have carried the UAV further from its leg than `flight.margin_m`.",
            "Raise `flight.margin_m` to the distance in the message.",
        ),
        "crewed_traffic": Code(
            "warn",
            "The autopilot's ADS-B receiver hears an aircraft nearby. The UAV does not launch.",
            "Watch that the UAVs in the air give way.",
        ),
        "position_rate": Code(
            "warn error",
            "The autopilot sends its position too seldom, although the node has asked for more.",
            "Raise the rate of its position stream, or use a faster link to it.",
        ),
        "no_telemetry": Code(
            "error",
            "The node has no usable position from its autopilot. The message says why.",
            "Check the link to the autopilot and its `system_id`, and wait for a satellite fix.",
        ),
        "cannot_proceed": Code(
            "error",
            "The node cannot launch, land or fly home, for the reason given.",
            "Mend what the message names, and call `arm` again. In the air, be ready to take over.",
        ),
        "released": Code(
            "error",
            "A pilot or a failsafe has taken over, and the node sends nothing.",
            "To hand the UAV back, call its `arm` service and select OFFBOARD or GUIDED.",
        ),
        "goal_refused": Code(
            "warn",
            "A goal was too old or unsafe by the vehicle's own scenario. It counts as silence.",
            "Give the planner and the vehicle the same scenario, and synchronise their clocks.",
        ),
        "planner_silent": Code(
            "warn",
            "No good goal has come, so the UAV holds, flies to its fallback point or flies home.",
            "Check that the planner runs, and the UAV's link to it.",
        ),
        "autopilot_checked": Code("ok", "The autopilot's parameters have been read."),
    },
    "The mesh node": {
        "no_neighbours": Code(
            "error",
            "The source of the radio's neighbours cannot be read, so the node reports no links.",
            "Check the node's `source`, `interface` and `url`.",
        ),
        "unknown_neighbour": Code(
            "warn",
            "The radio hears an address that belongs to no id of the scenario.",
            "If it is one of the fleet's, add it to `mesh.addresses`.",
        ),
        "no_routes": Code(
            "warn",
            "The node cannot put the planner's routes in the kernel, so it only measures.",
            "Mend what the message names. Installing routes needs the capability CAP_NET_ADMIN.",
        ),
    },
}
CODES = {name: code for section in SECTIONS.values() for name, code in section.items()}
