"""Scenario files."""

import re
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from pydantic import BaseModel, ValidationError

from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.files import beside, naming, read_text
from uav_relay_planner.formats.fleet_files import with_fleet_files
from uav_relay_planner.formats.maps.load import Map, load_map
from uav_relay_planner.formats.plausibility import degrees_as_metres, doubts
from uav_relay_planner.formats.problems import check_version, explain, place_in, shown
from uav_relay_planner.formats.traffic import with_tracks
from uav_relay_planner.formats.yaml_text import line_of, parse_yaml
from uav_relay_planner.formats.zones.load import with_zone_files, without_zone_files
from uav_relay_planner.model.options.flight import MapError
from uav_relay_planner.model.options.maps import MapSource
from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.world.frames import MAX_REACH_M, Origin
from uav_relay_planner.world.terrain import Terrain

VERSION = 1
MAX_BYTES = 64 * 2**20
GEOGRAPHIC_MAP_ERROR = MapError(position_m=1.5, height_ratio=0.2)


def load_scenario(path: str | Path) -> Scenario:
    """Read a scenario and its map. Raises InputError, which names the file, the key and the mend."""
    return load_scenario_and_map(Path(path))[0]


def load_names(path: Path) -> Settings:
    """The settings without the map, for a node that needs to know who is who. Their positions mean nothing."""
    with naming(path):
        text = read_text(path, MAX_BYTES)
        data, _ = without_zone_files(with_fleet_files(_of_this_version(parse_yaml(text)), path.parent, []))
        return _settings(data, text, _Site())


def load_scenario_and_map(path: Path) -> tuple[Scenario, Map]:
    notes: list[str] = []
    with naming(path):
        text = read_text(path, MAX_BYTES, notes)
        data, zone_files = without_zone_files(with_fleet_files(_of_this_version(parse_yaml(text)), path.parent, notes))
        # Checked once before the map is read, so that a slip of the pen does not wait for a city to load.
        draft = _Site()
        settings = _settings(data, text, draft)
        city = load_map(settings, path.parent, lambda: draft.own_origin(notes, has_map=settings.map is not None))
        _check_for_degrees(data, text, city.origin, notes)
        if draft.places or city.world.terrain:
            settings = _settings(data, text, _Site(city.origin, city.world.terrain))
        filled: dict[str, Any] = {"origin": city.origin} if city.origin else {}
        if city.is_surveyed:
            filled["map_error"] = map_error_of(settings, city)
        tracks = [beside(path.parent, aircraft.file) for aircraft in settings.simulation.traffic if aircraft.file]
        settings = with_tracks(settings.model_copy(update=filled), path.parent)
        if zone_files:
            flight = with_zone_files(settings, zone_files, path.parent, city.world.terrain, notes)
            settings = settings.model_copy(update={"flight": flight})
        if measurements := settings.radio.measurements:
            from uav_relay_planner.formats.link_logs.load import learnt_radio  # loads Numba

            with naming(log := beside(path.parent, measurements.file)):
                radio = learnt_radio(log, Scenario(settings, city.world, str(path)), notes)
            settings = settings.model_copy(update={"radio": radio})
    notes += doubts(Scenario(settings, city.world))
    woods = (entry for entry in settings.vegetation if isinstance(entry, MapSource))
    sources = (settings.map, settings.terrain, *woods, measurements, *(source for _, source in zone_files))
    files = (*(beside(path.parent, source.file) for source in sources if source), *tracks)
    return Scenario(settings, city.world, str(path), (*notes, *city.report.lines()), files), city


def map_error_of(settings: Settings, city: Map) -> MapError:
    is_unstated = "map_error" not in settings.model_fields_set
    return GEOGRAPHIC_MAP_ERROR if city.is_surveyed and is_unstated else settings.map_error


def _check_for_degrees(data: dict[str, Any], text: str, origin: Origin | None, notes: list[str]) -> None:
    for keys, is_sure, finding in islice(degrees_as_metres(data, origin), 10):
        message = f"line {line_of(text, keys)}: {place_in(keys, data)[1]}: {finding}"
        if is_sure:
            raise InputError(message)
        notes.append(message)


def is_scenario(path: Path) -> bool:
    """Tells a scenario from the YAML of a map_server map."""
    if path.suffix.lower() not in (".yaml", ".yml"):
        return False
    return bool(re.search(r"""(^|[{,\r])[ \t]*["']?(robots|uavs)["']?\s*:""", read_text(path, MAX_BYTES), re.MULTILINE))


def _of_this_version(data: Any) -> dict[str, Any]:
    if not isinstance(data, dict):
        raise InputError(
            f"expected a scenario with `version`, `robots` and `uavs`, got {shown(data)}; "
            "`uav-relay example city` prints one"
        )
    if "version" not in data and data.keys() & {"image", "features", "CityObjects"}:
        raise InputError("this is a map, not a scenario; name it under `map:` in a scenario")
    check_version(data.get("version", VERSION), VERSION)
    # A key with nothing after it, as when its entries are commented out, stands for its default.
    stated = {key: value for key, value in data.items() if value is not None or key not in Settings.model_fields}
    empty: dict[str, Any] = {key: [] for key in ("robots", "uavs") if key in data}
    return empty | stated | ({"version": VERSION} if "version" in data else {})


def _settings(data: dict[str, Any], text: str, site: "_Site") -> Settings:
    try:
        return Settings.model_validate(data, context=site)
    except ValidationError as error:
        keys, message = explain(error, data, Settings)
        line = line_of(text, keys) if keys else None
        raise InputError(f"line {line}: {message}" if line else message) from None


def site_of(scenario: Scenario) -> "_Site":
    """The context in which to validate further places."""
    return _Site(scenario.settings.origin, scenario.world.terrain)


class _Site:
    """Brings places into the map frame. Without an origin it is a draft, about the first place that it meets."""

    def __init__(self, origin: Origin | None = None, terrain: Terrain | None = None) -> None:
        self.origin, self.terrain, self.is_draft = origin, terrain, origin is None
        self.places: list[tuple[float, float]] = []
        self.uses_metres = False

    def to_local(self, latitude: float, longitude: float) -> tuple[float, float]:
        self.places.append((latitude, longitude))
        self.origin = self.origin or Origin(latitude=latitude, longitude=longitude)
        east_m, north_m = self.origin.projection(longitude, latitude)
        if not (distance_m := abs(complex(east_m, north_m))) <= MAX_REACH_M:
            raise ValueError(
                f"latitude {latitude}, longitude {longitude} is {distance_m / 1000:,.0f} km from "
                f"{'the other places' if self.is_draft else 'the origin'}; are the two swapped?"
            )
        return east_m, north_m

    def ground_m(self, east_m: float, north_m: float) -> float:
        return float(self.terrain.height_m(east_m, north_m)) if self.terrain else 0.0

    def own_origin(self, notes: list[str], *, has_map: bool) -> Origin | None:
        """The origin of a scenario that neither states one nor has a geographic map."""
        if not self.places:
            return None
        if self.uses_metres or has_map:
            raise InputError(
                "some places are in degrees and others in metres, and nothing ties the two together; "
                "add `origin: {latitude: ..., longitude: ...}`, the place of [0, 0]"
            )
        origin = Origin.amid(*np.transpose(self.places))
        notes.append(f"no `origin`: took the middle of all places, {origin.latitude:.7f}, {origin.longitude:.7f}")
        return origin


def scenario_text(data: dict[str, Any] | Settings) -> str:
    """Settings as a scenario file in the style of the manual: keys in the usual order, one robot to a line."""
    order = {key: rank for rank, key in enumerate(Settings.model_fields)}
    plain = {"version": VERSION, **_plain(data)}
    return "".join(_block({key: plain[key]}, "") for key in sorted(plain, key=lambda key: order.get(key, len(order))))


def _plain(value: Any) -> Any:
    if isinstance(value, BaseModel):
        tag = {"model": value.model} if hasattr(value, "model") else {}  # a radio needs it even where it is unset
        value = tag | {
            type(value).model_fields[key].alias or key: item for key, item in value if key in value.model_fields_set
        }
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        value = float(f"{value:.12g}")
        return int(value) if value.is_integer() and abs(value) < 1e15 else value
    return str(value) if isinstance(value, Path) else value


class _Dumper(yaml.SafeDumper):
    """Also quotes the text that only YAML 1.2 reads as a number."""


_Dumper.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?[0-9.]+([eE][-+]?[0-9]+)?$"), list("-+.0123456789")
)


def one_line(value: Any) -> str:
    def dump(allow_unicode: bool) -> str:
        style: dict[str, Any] = {"default_flow_style": True, "sort_keys": False, "width": 2**30}
        return str(yaml.dump([value], None, _Dumper, allow_unicode=allow_unicode, **style))

    text = dump(allow_unicode=True)
    if not set(text).isdisjoint("\x85\u2028\u2029"):  # YAML takes these for line ends unless they are escaped
        text = dump(allow_unicode=False)
    return text[1:-2]


def _block(mapping: dict[str, Any], indent: str) -> str:
    text = ""
    for key, value in mapping.items():
        head = f"{indent}{one_line(key)}:"
        if isinstance(value, list) and any(isinstance(item, dict) for item in value):
            text += f"{head}\n" + "".join(f"{indent}  - {one_line(item)}\n" for item in value)
        elif isinstance(value, dict) and len(head + one_line(value)) > 110:
            text += f"{head}\n{_block(value, indent + '  ')}"
        else:
            text += f"{head} {one_line(value)}\n"
    return text
