"""`uav-relay init`: a scenario for the place that a map shows, with a comment on each key."""

import argparse
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from uav_relay_planner.cli.arguments import add_seed, check_outputs, count
from uav_relay_planner.cli.map import add_map_options, load_bare_map
from uav_relay_planner.errors import InputError

if TYPE_CHECKING:
    from uav_relay_planner.formats.maps.load import Map
    from uav_relay_planner.formats.site import Site

_MOST_ROBOTS, _MOST_UAVS = 200, 30
_FLIGHT = {"altitude_m": [30, 80], "ceiling_m": 120}
_NO_GROUND = "This map shows no water, traffic or fences"
_TEXT = """\
# A first mission, which `uav-relay simulate` flies as it stands. `uav-relay map FILE --plot site.png` draws it.
# Positions are metres east and north of the origin, and above the ground. {{latitude: ..., longitude: ...}} works too.
version: 1

# The buildings and other obstacles. `uav-relay map` lists what was guessed or left out in reading them.
{map}

{origin}

# The base carries the planner. It stands on open ground, with its antenna {mast_m:g} m up.
# {doubt}. Check this place and the pads on site.
base: {{position: {base}}}

# The robots start in the streets, and each sends `rate_mbps` to the base.
robots:
{robots}

# Each UAV has a pad on open ground, with a link to the base. `endurance_min` is how long it hovers on a full battery.
uavs:
{uavs}

flight:
  # Relays hover between these heights above the ground. The air above them leaves room for ways home.
  altitude_m: {altitude_m}
  # The ceiling: no UAV climbs higher above the ground. Check the limit where you fly.
  ceiling_m: {ceiling_m}
  # The fence, which no UAV leaves. It may also be a KML, GeoJSON or QGroundControl file.
  geofence: {fence}
  # No airspace is known here yet. Add your country's zones as KML, GeoJSON or ED-269:
  # no_fly_zones: zones.kml

# The radio of every vehicle and the base. `uav-relay calibrate` fits it to measurements of your own.
radio: {radio}

# In simulation, the robots drive through the streets of this area for five minutes.
simulation:
  duration_s: 300
  mobility: {{model: streets, area: {area}}}
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="MAP", help="a map in any format that `uav-relay map` reads")
    parser.add_argument("--out", type=Path, metavar="FILE", help="the scenario to write; default: standard output")
    parser.add_argument(
        "--at",
        nargs="+",
        metavar="DEGREES",
        help="the latitude and longitude of the site, which becomes the origin; default: amid the buildings",
    )
    parser.add_argument("--robots", type=count, default=3, metavar="N", help="default: 3")
    parser.add_argument("--uavs", type=count, default=4, metavar="N", help="default: 4")
    parser.add_argument("--radio", default="wifi-2.4ghz", metavar="PRESET", help="default: wifi-2.4ghz")
    add_seed(parser)
    add_map_options(parser)


def run(arguments: argparse.Namespace) -> int:
    from uav_relay_planner.formats.files import naming, write_text
    from uav_relay_planner.formats.maps.ground import Ground
    from uav_relay_planner.formats.scenario import is_scenario
    from uav_relay_planner.formats.site import choose_site
    from uav_relay_planner.views.terminal import print_notes

    out = arguments.out
    check_outputs(arguments.file, out)
    if out and out.is_file() and out.stat().st_size:
        raise InputError(f"{out}: exists already, and may hold your changes; remove it, or choose another name")
    if is_scenario(arguments.file):
        raise InputError(f"{arguments.file} is a scenario already; give a map")
    if arguments.robots > _MOST_ROBOTS or arguments.uavs > _MOST_UAVS:
        raise InputError(f"a first mission has at most {_MOST_ROBOTS} robots and {_MOST_UAVS} UAVs; add more by hand")
    data, draft, city = load_bare_map(
        arguments,
        origin=_origin(arguments.at),
        robots=[{"id": f"gr{number + 1}"} for number in range(arguments.robots)],
        uavs=[{"id": f"uav{number + 1}"} for number in range(arguments.uavs)],
        flight=_FLIGHT,
        radio={"preset": arguments.radio},
    )
    with naming(arguments.file):
        middle = _middle(city) if arguments.at else None
        site = choose_site(city.world, Ground.of(arguments.file, city), draft, middle, arguments.seed)
    print_notes(city.report.lines())
    # A hop costs air time, so the robots together ask for a small part of the slowest rate.
    rate_mbps = float(f"{min(1.0, 0.15 * float(draft.radio.rate_mbps(0.0)) / arguments.robots):.1g}")
    text = _text(data, city, site, rate_mbps, out)
    if out:
        write_text(out, text)
    print(f"{out}\n" if out else text, end="")
    return 0


def _origin(words: list[str] | None) -> dict[str, str] | None:
    if words is None:
        return None
    angles = [word.strip(", ") for word in (words if words[1:] else re.split(r"[,;]\s*|\s+", words[0].strip()))]
    if len(angles) != 2:
        raise InputError("--at takes a latitude and a longitude, such as --at 60.17 24.94")
    return {"latitude": angles[0], "longitude": angles[1]}


def _middle(city: "Map") -> tuple[float, float] | None:
    """For a site that the user names. On a map in metres, it only says where on Earth [0, 0] is."""
    from uav_relay_planner.model.map_checks import NEAR_THE_MAP_M, distance_outside_m, map_box

    if not city.is_surveyed:
        return None
    box = map_box(city.world) or (city.world.terrain and city.world.terrain.box)
    if box and (gap_m := distance_outside_m(box, [(0.0, 0.0)])) > NEAR_THE_MAP_M:
        raise InputError(f"--at lies {gap_m / 1000:,.1f} km outside the map; give the latitude first, and check both")
    return 0.0, 0.0


def _text(data: dict[str, Any], city: "Map", site: "Site", rate_mbps: float, out: Path | None) -> str:
    from uav_relay_planner.formats.scenario import one_line
    from uav_relay_planner.formats.site import MAST_M

    source = data["map"] | {"file": _as_seen_from(out, data["map"]["file"])}
    files = {
        "map": source if len(source) > 1 else source["file"],
        "terrain": data["terrain"] and _as_seen_from(out, data["terrain"]),
        "occupancy": data["occupancy"],
    }
    if city.origin:
        place = f"latitude: {city.origin.latitude:.7f}, longitude: {city.origin.longitude:.7f}"
        origin = f"# The origin: where [0, 0] lies on Earth.\norigin: {{{place}}}"
    else:
        origin = "# Exports and GPS poses need the origin: where [0, 0] lies on Earth.\n"
        origin += "# origin: {latitude: 60.17, longitude: 24.94}"
    robots = [{"id": f"gr{i}", "position": [*at], "rate_mbps": rate_mbps} for i, at in enumerate(site.robots, 1)]
    uavs = [{"id": f"uav{i}", "pad": [*at], "endurance_min": 30} for i, at in enumerate(site.pads, 1)]
    return _TEXT.format(
        map="\n".join(f"{key}: {one_line(value)}" for key, value in files.items() if value),
        origin=origin,
        mast_m=MAST_M,
        doubt=f"It keeps off the {site.avoids} that the map shows" if site.avoids else _NO_GROUND,
        base=one_line([*site.base, int(MAST_M)]),
        robots="\n".join(f"  - {one_line(robot)}" for robot in robots),
        uavs="\n".join(f"  - {one_line(uav)}" for uav in uavs),
        fence=one_line([list(corner) for corner in site.fence]),
        radio=one_line(data["radio"]),
        area=one_line(list(site.area)),
        **_FLIGHT,
    )


def _as_seen_from(out: Path | None, name: str) -> str:
    """A scenario's files are relative to it. Standard output may be saved anywhere, so it gets whole paths."""
    path = os.path.abspath(os.path.expanduser(name))
    if out is None:
        return path
    folder = out.absolute().parent.resolve()
    relative = os.path.relpath(path, folder)
    return path if relative.startswith(os.path.join("..", "..")) else relative
