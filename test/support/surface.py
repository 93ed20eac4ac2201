"""The public surface of the package that Python finds, one fact a line.

At a release, `python -m support.surface > surface.txt` in test/ stores it anew.
"""

import argparse
import ast
import dataclasses
import hashlib
import inspect
import re
import socket
import tempfile
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import uav_relay_planner
from uav_relay_planner.cli.main import COMMANDS
from uav_relay_planner.formats.schema import scenario_schema
from uav_relay_planner.model.diagnostics import CODES
from uav_relay_planner.planners.registry import PLANNER_NAMES
from uav_relay_planner.sim.record import Summary
from uav_relay_planner.studies import catalogue

ROOT = Path(uav_relay_planner.__file__).resolve().parents[1]
_NODES = {
    "planner_node": {},
    "sim_node": {},
    "vehicle_node mavlink": {"id": "uav1"},
    "vehicle_node setpoints": {"id": "uav1", "backend": "setpoints", "mavros_state": False},
    "vehicle_node gazebo": {"id": "uav1", "backend": "gazebo"},
    "mesh_node": {"id": "uav1", "source": "netjson", "url": "absent.json"},
    "control_link_node": {},
}
_SCENARIO = """
version: 1
origin: {latitude: 60, longitude: 25}
base: {position: [0, 0, 10]}
robots: [{id: gr1, position: [50, 0]}]
uavs: [{id: uav1, pad: [10, 0], battery_wh: 100}]
vehicle: {live_maps: true}
mesh: {addresses: {base: 127.0.0.1, uav1: 127.0.0.2}}
"""
_OF_EVERY_NODE = re.compile(r"_parameters|_parameter_types|get_type_description|start_type_descr|rosout|_events|qos_")


def without_ros():
    for name in uav_relay_planner.__all__:
        yield f"python {name}"
        if inspect.isfunction(function := getattr(uav_relay_planner, name)):
            yield from (f"python {name} {i} {own}" for i, own in enumerate(inspect.signature(function).parameters))
    yield from (f"planner {name}" for name in PLANNER_NAMES)
    for name in COMMANDS:
        import_module(f"uav_relay_planner.cli.{name}").add_arguments(parser := argparse.ArgumentParser())
        for action in parser._actions:
            yield from (f"command {name} {word}" for word in action.option_strings or [action.dest])
            yield from (f"command {name} {action.dest}={choice}" for choice in action.choices or ())
    for path in (ROOT / "msg").glob("*.msg"):
        yield f"message {path.stem} {hashlib.sha256(path.read_bytes()).hexdigest()[:16]}"
    for path in (ROOT / "launch").glob("*.py"):
        yield from (f"launch {path.name} {name}" for name in _launch_arguments(path))
    yield from (f"executable {path.name}" for path in (ROOT / "scripts").glob("*_node"))
    for path in (ROOT / "uav_relay_planner" / "ros").glob("*.py"):
        if '__name__ == "__main__"' in path.read_text():
            yield f"module ros.{path.stem}"
    yield from (f"module {name}" for name in ("cli.main", "mesh.router") if find_spec(f"uav_relay_planner.{name}"))
    yield from (f"file {path.relative_to(ROOT)}" for name in ("config", "deploy") for path in (ROOT / name).iterdir())
    yield from (f"setting {key}" for key in re.findall(r"^#?(\w+)=", (ROOT / "deploy/vehicle.env").read_text(), re.M))
    yield from (f"diagnostic {code}" for code in CODES)
    yield from (f"figure {field.name}" for field in dataclasses.fields(Summary))
    yield from (f"study {study.name}" for study in catalogue.papers_studies())
    schema = scenario_schema()
    yield from (f"key {key}" for key in _scenario_keys(schema, schema["$defs"], ""))


def _scenario_keys(schema, definitions, path):
    """By their place in a file, since the classes that hold them may change. A choice of words follows an =."""
    if "$ref" in schema:
        yield from _scenario_keys(definitions[schema["$ref"].rpartition("/")[2]], definitions, path)
    for word in [schema["const"]] if "const" in schema else schema.get("enum", ()):
        yield f"{path}={word}"
    for key, inner in schema.get("properties", {}).items():
        yield (place := f"{path}.{key}".lstrip("."))
        yield from _scenario_keys(inner, definitions, place)
    alternatives = [inner for word in ("anyOf", "oneOf", "allOf") for inner in schema.get(word, ())]
    for inner in (*alternatives, schema.get("items"), schema.get("additionalProperties")):
        if isinstance(inner, dict):
            yield from _scenario_keys(inner, definitions, path)


def _launch_arguments(path):
    """Every launch file lists them as tuples under a name that ends in `arguments`."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]).lower().endswith("arguments"):
            yield from (row.elts[0].value for row in getattr(node.value, "elts", ()) if isinstance(row, ast.Tuple))


def of_node(kind, folder, expected=frozenset()):
    """As DDS shows it of the running node, once that has all that is `expected`."""
    from rcl_interfaces.srv import ListParameters

    from support.ros import RosBench

    (scenario := folder / "scenario.yaml").write_text(_SCENARIO)
    with RosBench(folder) as bench:
        with socket.socket(type=socket.SOCK_DGRAM) as free:
            free.bind(("127.0.0.1", 0))
            url = {"url": f"udpin:127.0.0.1:{free.getsockname()[1]}"} if "mavlink" in kind else {}
        bench.start(kind.split()[0], "-r", "__node:=node", scenario=scenario, **_NODES[kind] | url)
        names, probe = bench.call(ListParameters, "node/list_parameters").result.names, bench.node
        lists = {
            "publishes": probe.get_publisher_names_and_types_by_node,
            "subscribes": probe.get_subscriber_names_and_types_by_node,
            "serves": probe.get_service_names_and_types_by_node,
        }
        for _ in range(30 if expected else 3):
            bench.spin(1.0)
            facts = [f"parameter {name}" for name in names]
            if "node" in probe.get_node_names():
                facts += [f"{verb} {name} {types[0]}" for verb, of in lists.items() for name, types in of("node", "/")]
            found = {f"node {kind}: {fact}" for fact in facts if not _OF_EVERY_NODE.search(fact)}
            if expected and expected <= found:
                break
    return found


if __name__ == "__main__":
    from contextlib import redirect_stdout

    with tempfile.TemporaryDirectory() as scratch, redirect_stdout(None):
        lines = {*without_ros(), *(fact for kind in _NODES for fact in of_node(kind, Path(scratch)))}
    print("\n".join(sorted(lines)))
