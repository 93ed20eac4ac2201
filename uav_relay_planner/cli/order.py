"""`uav-relay order`: one order to the running planner node."""

import argparse
import json
import sys
from typing import Any

from uav_relay_planner.cli.arguments import positive
from uav_relay_planner.errors import InputError, suggest
from uav_relay_planner.formats.yaml_text import parse_yaml
from uav_relay_planner.model.orders import ORDER_TYPES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("action", metavar="ACTION", help=f"{', '.join(ORDER_TYPES)}; or the whole order as YAML")
    parser.add_argument(
        "words", nargs="*", metavar="KEY=VALUE", help="such as position=120,40; an id or name may be bare"
    )
    parser.add_argument("--namespace", default="", metavar="NAME", help="that of the fleet")
    parser.add_argument("--wait", action="store_true", help="wait until the order is done")
    parser.add_argument("--timeout", type=positive, default=10.0, metavar="S", help="for the planner; default: 10")


def run(arguments: argparse.Namespace) -> int:
    """Exits 1 if the order is refused."""
    from uav_relay_planner.ros.shared.running import require_ros

    text = order_text(arguments.action, arguments.words)
    require_ros()
    from uav_relay_planner.ros.console.client import planner_client

    with planner_client(arguments.namespace, arguments.timeout) as planner:
        answer, number = planner.give(text)
        if not answer.accepted:
            print(f"uav-relay order: refused: {answer.message}", file=sys.stderr)
            return 1
        print(answer.message, flush=True)
        for words in planner.progress(number) if arguments.wait and number else ():
            print(words, flush=True)
    return 0


def order_text(action: str, words: list[str]) -> str:
    if action.lstrip().startswith("{"):
        return " ".join([action, *words])
    action = action.replace("-", "_")
    if action not in ORDER_TYPES:
        raise InputError(f"unknown action '{action}'; {suggest(action, ORDER_TYPES)}")
    subject = "name" if "name" in ORDER_TYPES[action].model_fields else "id"
    order: dict[str, Any] = {"action": action}
    for word in words:
        key, value = word.split("=", 1) if "=" in word else (subject, word)
        if key in order:
            raise InputError(f"'{word}' gives `{key}` a second time; write KEY=VALUE, with no spaces")
        is_bare_list = "," in value and not value.startswith(("{", "[["))
        order[key] = value if key == subject else parse_yaml(f"[{value.strip('[]')}]" if is_bare_list else value)
    return json.dumps(order, default=str)
