"""The JSON Schema of scenario files, for editors."""

from typing import Any

from uav_relay_planner.model.options.flight import Circle
from uav_relay_planner.model.options.maps import FleetSource, TrackSource, ZoneSource
from uav_relay_planner.model.scenario import Settings
from uav_relay_planner.radio.presets import PRESETS
from uav_relay_planner.section import Geodetic

_BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}
_TEXT = {"type": "string"}


def scenario_schema() -> dict[str, Any]:
    """The schema of the settings, widened by the short forms that a file may use."""
    schema = Settings.model_json_schema()
    models = schema["$defs"]
    for model in (FleetSource, TrackSource, ZoneSource, Circle, Geodetic):
        models[model.__name__] = model.model_json_schema()
    place = models["Geodetic"]
    place["properties"] |= {"lat": place["properties"]["latitude"], "lon": place["properties"]["longitude"]}
    place["anyOf"] = [{"required": place.pop("required")}, {"required": ["lat", "lon"]}]
    for name in ("MapSource", "TerrainSource", "FleetSource", "TrackSource", "ZoneSource"):
        models[name] = {"anyOf": [_TEXT, models[name]]}
    models["Mobility"] = {"anyOf": [models["Mobility"]["properties"]["model"], models["Mobility"]]}
    top = schema["properties"]
    for key, member in (("robots", "RobotSpec"), ("uavs", "UavSpec")):
        _allow(top, key, _reference("FleetSource"))
        _allow(models[member]["properties"], "route", _reference("TrackSource"))
    flight = models["Flight"]["properties"]
    flight["no_fly_zones"]["items"] = {
        "anyOf": [_reference("Zone"), flight["geofence"]["anyOf"][0], _reference("ZoneSource")]
    }
    _allow(flight, "no_fly_zones", _reference("ZoneSource"))
    _allow(flight, "geofence", {"anyOf": [_reference("Circle"), _reference("ZoneSource")]})
    _allow(flight, "altitude_m", {"type": "number", "exclusiveMinimum": 0})
    _allow(models["Mobility"]["anyOf"][1]["properties"], "speed_mps", {"type": "number", "exclusiveMinimum": 0})
    radios = top["radio"]["oneOf"]
    top["radio"] = {"anyOf": radios, "description": top["radio"].get("description", "")}
    if truth := models["SimulationOptions"]["properties"].get("radio"):
        truth["anyOf"] = radios
    for radio in (models[choice["$ref"].rpartition("/")[2]] for choice in radios):
        radio["properties"]["preset"] = {"enum": sorted(PRESETS), "description": "A common radio's figures."}
        if required := radio.pop("required", None):
            radio["anyOf"] = [{"required": required}, {"required": ["preset"]}]
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **_tidied(schema), "title": "Scenario"}


def _reference(name: str) -> dict[str, str]:
    return {"$ref": f"#/$defs/{name}"}


def _allow(properties: dict[str, Any], key: str, other: dict[str, Any]) -> None:
    own = dict(properties[key])
    words = {word: own.pop(word) for word in ("description", "default") if word in own}
    properties[key] = {"anyOf": [own, other], **words}


def _tidied(node: Any) -> Any:
    """Without titles that repeat a key or the defaults of whole sections, and with bounds under their proper names."""
    if isinstance(node, list):
        return [_tidied(item) for item in node]
    if not isinstance(node, dict):
        return node
    if "x-place" in node:  # pydantic allows no reference to a model that no field has
        return _reference("Geodetic")
    return {
        _BOUNDS.get(key, key): _tidied(value)
        for key, value in node.items()
        if not (key == "title" and isinstance(value, str)) and not (key == "default" and isinstance(value, dict))
    }
