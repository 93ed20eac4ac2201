"""Print the JSON Schema of scenario files."""

import argparse
import json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Save it, and start a scenario with `# yaml-language-server: $schema=FILE` for help in an editor."


def run(arguments: argparse.Namespace) -> int:
    from uav_relay_planner.formats.schema import scenario_schema

    print(json.dumps(scenario_schema(), indent=1))
    return 0
