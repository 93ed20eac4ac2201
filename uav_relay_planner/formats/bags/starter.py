"""A scenario to start from, under a list of what the bag offers."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.bags.bag import Bag
from uav_relay_planner.formats.bags.sources import GRID, OBSTACLES, find_topic
from uav_relay_planner.formats.bags.survey import Candidate, survey
from uav_relay_planner.formats.bags.tf import TF
from uav_relay_planner.formats.messages.poses import POSE_TYPES
from uav_relay_planner.formats.scenario import scenario_text
from uav_relay_planner.model.options.fleet import BASE
from uav_relay_planner.world.frames import Origin

_FLIES = re.compile(r"uav|drone|quad|copter|iris|x500|crazyflie", re.IGNORECASE)
_SIMULATED_UAVS = 3
_MAST_M = 2.0
_MAX_LISTED = 200
_USES = {
    GRID: "a map",
    OBSTACLES: "a map",
    TF: "frames",
    "uav_relay_planner/DemandArray": "demands",
    "uav_relay_planner/LinkReport": "measured links",
}


def starter_text(bag: Bag) -> str:
    """YAML that replays the bag as it stands. Raises InputError for a bag without poses."""
    candidates = survey(bag)
    if not candidates:
        kinds = ", ".join(f"{name} ({topic.kind})" for name, topic in list(bag.topics.items())[:20])
        raise InputError(
            f"{bag.path}: no topic places a robot: that takes {', '.join(POSE_TYPES)} or tf, and it has {kinds}"
        )
    chosen = _chosen(bag, candidates)
    lines = [*_listing(bag, candidates), "", *_advice(chosen)]
    comments = "".join(f"# {_printable(line)}".rstrip() + "\n" for line in lines)
    return comments + scenario_text(
        _scenario(chosen, any(topic.kind in (GRID, OBSTACLES) for topic in bag.topics.values()))
    )


def _chosen(bag: Bag, candidates: list[Candidate]) -> dict[str, Candidate]:
    """The best pose of each vehicle, by its id."""

    def rank(candidate: Candidate) -> tuple[int, bool, bool, int]:
        is_tf = candidate.type == "tf"
        placed = 0 if candidate.root == "map" else 1 if candidate.type == "NavSatFix" else 2 if is_tf else 3
        count = bag.topics[candidate.topic].count
        # A localiser that speaks only while its robot moves would make one at rest look gone.
        is_sparse = count < bag.duration_s / 2 or candidate.topic.endswith("amcl_pose")
        return placed, is_sparse, is_tf, -count

    best: dict[str, Candidate] = {}
    owners = {candidate.owner for candidate in candidates if candidate.owner}
    for candidate in sorted([c for c in candidates if c.owner is not None] or candidates, key=rank):
        owner = candidate.owner or ""
        # What lies in a vehicle's namespace is a program or a part of that vehicle.
        best.setdefault(
            min((other for other in owners if f"{owner}/".startswith(f"{other}/")), default=owner), candidate
        )
    if "" in best and best[""].type == "tf" and len(best) == 2:  # the one robot's body, by its bare name
        del best[""]
    lasts = Counter(owner.rpartition("/")[2] for owner in best)
    chosen: dict[str, Candidate] = {}
    for owner in sorted(best, key=lambda owner: (len(owner), owner)):
        last = owner.rpartition("/")[2]
        name = re.sub(r"[^A-Za-z0-9]+", "_", last if lasts[last] == 1 else owner).strip("_")[:100] or "robot"
        name = name if name[0].isalpha() and name != BASE else f"robot_{name}"
        chosen[f"{name}_{len(chosen)}" if name in chosen else name] = best[owner]
    return chosen


def _scenario(chosen: dict[str, Candidate], has_map: bool) -> dict[str, Any]:
    flying = [name for name in chosen if _FLIES.search(name)]
    flying = flying if len(flying) < len(chosen) else []
    robots = [name for name in chosen if name not in flying]
    roots = {candidate.root for candidate in chosen.values()}

    def vehicle(name: str) -> dict[str, Any]:
        candidate = chosen[name]
        pose: dict[str, Any] = {"topic": candidate.topic, "type": candidate.type}
        if candidate.type == "tf":
            pose["frame"] = candidate.frame
        stands_for_map = candidate.topic == "/tf" and len(roots) == 1 and not has_map
        if candidate.root not in ("", "map") and not stands_for_map:
            pose["offset"] = [0, 0, 0]
        return {"id": name, "pose": pose}

    first = chosen[robots[0]]
    east, north, up = first.start
    data: dict[str, Any] = {}
    if fixes := [chosen[name].start for name in (*flying, *robots) if chosen[name].type == "NavSatFix"]:
        latitude, longitude, altitude_m = fixes[0]
        origin = Origin(latitude=round(latitude, 7), longitude=round(longitude, 7))
        data["origin"] = {"latitude": origin.latitude, "longitude": origin.longitude}
        if flying:
            data["origin"]["altitude_m"] = round(altitude_m, 1) if math.isfinite(altitude_m) else 0
        if first.type == "NavSatFix":
            (east, north), up = map(float, origin.to_local(*first.start[:2])), 0.0
    spare = (name for number in range(1, len(chosen) + _SIMULATED_UAVS + 1) if (name := f"uav{number}") not in chosen)
    return data | {
        "base": {"position": [round(east, 1), round(north, 1), round(max(up, 0.0) + _MAST_M, 1)]},
        "robots": [vehicle(name) for name in robots],
        "uavs": [vehicle(name) for name in flying] or [{"id": next(spare)} for _ in range(_SIMULATED_UAVS)],
    }


def _listing(bag: Bag, candidates: list[Candidate]) -> Iterator[str]:
    uses = {name: _USES[topic.kind] for name, topic in bag.topics.items() if topic.kind in _USES}
    for name in uses:
        if uses[name] == "a map":
            is_default = name in (find_topic(bag, "map", [GRID]), find_topic(bag, "obstacles", [OBSTACLES]))
            uses[name] = "the map" if is_default else f"a map, with --map-topic {name}"
    for candidate in candidates:
        if candidate.type == "tf":
            uses[candidate.topic] += f"; '{candidate.frame}' in '{candidate.root}'"
        elif candidate.type == "NavSatFix":
            uses[candidate.topic] = "a pose on Earth"
        else:
            frame, is_placed = candidate.frame or "map", candidate.root == "map"
            tail = "" if frame == "map" else ", which tf places in 'map'" if is_placed else ", with no way to 'map'"
            uses[candidate.topic] = f"a pose in '{frame}'{tail}"
    rows = [(name, bag.topics[name].kind, f"{bag.topics[name].count:,}", use) for name, use in sorted(uses.items())]
    widths = [max(len(row[column]) for row in rows) for column in range(3)]
    total = sum(topic.count for topic in bag.topics.values())
    extent = f"{bag.duration_s:,.0f} s, {total:,} messages"
    yield f"{bag.path.name}: {extent}. Usable topics, {len(rows)} of {len(bag.topics)}:"
    for name, kind, count, use in rows[:_MAX_LISTED]:
        yield f"  {name:{widths[0]}}  {kind:{widths[1]}}  {count:>{widths[2]}}  {use}"
    if len(rows) > _MAX_LISTED:
        yield f"  ... and {len(rows) - _MAX_LISTED:,} more"


def _advice(chosen: dict[str, Candidate]) -> Iterator[str]:
    yield "Save this as a file and pass it as --scenario. Who is who is guessed from the names above."
    yield "The base stands where the first robot starts. Put it where yours is, and add your `radio` and `map`."
    roots = {candidate.root for candidate in chosen.values()}
    if roots - {"", "map"}:
        yield "Not every pose leads to 'map': `offset` and `yaw_deg` in a `pose` say where its own frame lies."
    if sum("/fmu/" in candidate.topic and candidate.root == "map" for candidate in chosen.values()) > 1:
        yield "Each PX4 counts from its own start: `offset` in a `pose` says where that lies."
    if "" in roots and len(roots) > 1:
        yield "Some poses are fixes and others are in metres: set `origin` to the place of [0, 0] on Earth."


def _printable(line: str) -> str:
    """A bag's own text must not end the comment, nor steer a terminal."""
    return "".join(letter if letter.isprintable() else "?" for letter in line)
