"""The planner and the simulator as two processes over DDS, on a generated city: what `make demo` runs."""

import argparse
import json
import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from typing import Any

import yaml

from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.files import write_text
from uav_relay_planner.ros.shared.loopback import loopback_environment, own_domain
from uav_relay_planner.ros.shared.running import require_ros
from uav_relay_planner.views.terminal import console

DURATION_S = 200.0
SPEED = 10.0
_PATIENCE_S = 300.0  # without progress
_LINE_EVERY_S = 3.0
_COMMAND = (sys.executable, "-m", "uav_relay_planner.cli.main")


class DemoError(RuntimeError):
    """A node ended early, or made no progress."""


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m uav_relay_planner.ros.demo", description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("out/demo"), metavar="DIR", help="default: %(default)s")
    parser.add_argument("--duration", type=float, default=DURATION_S, metavar="S", help="default: %(default)g")
    arguments = parser.parse_args()
    if not 0 < arguments.duration <= 86_400:
        parser.error("--duration takes seconds of simulated time, above 0 and up to 86400")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        require_ros()
        run_demo(arguments.out, arguments.duration)
    except KeyboardInterrupt:
        console(stderr=True).print("stopped")
        return 130
    except (InputError, DemoError) as error:
        console(stderr=True).print(f"error: {error}")
        return 2 if isinstance(error, InputError) else 1
    return 0


def run_demo(folder: Path, duration_s: float) -> None:
    scenario, plot, report = folder / "city.yaml", folder / "demo.png", folder / "report.html"
    write_text(scenario, _scenario_text())
    with own_domain() as domain_id, ExitStack() as stack:
        environment = loopback_environment(domain_id)
        os.environ.clear()
        os.environ.update(environment)
        console().print(
            f"Running the planner and simulator nodes on {scenario}, in ROS domain {domain_id} on loopback."
        )
        planner = stack.enter_context(_node("planner_node", folder, scenario=scenario, use_sim_time=True))
        timing = {"publish_clock": True, "speed": SPEED, "wait_for_planner": True, "duration_s": duration_s}
        simulator = stack.enter_context(
            _node("sim_node", folder, scenario=scenario, plot=plot, report=report, **timing)
        )
        page = stack.enter_context(
            _process([*_COMMAND, "console", str(scenario), "--live", "--port", "0"], folder, "console")
        )
        if page.stdout and (address := page.stdout.readline().rpartition(" ")[2].strip()):
            console().print(f"Watch it, and give orders, at {address}")
        _follow(planner, simulator, duration_s, folder)
        console().print(f"\n{simulator.communicate()[0]}\nPicture: {plot}\nReport:  {report}")


def _scenario_text() -> str:
    """The example city with batteries, one of which runs low early so that there is a change to see."""
    example = subprocess.run([*_COMMAND, "example", "city"], stdout=subprocess.PIPE, text=True, check=True).stdout
    settings = yaml.safe_load(example)
    settings["uavs"] = [{"id": f"uav{number}", "endurance_min": 20} for number in range(1, 8)]
    settings["batteries"] = {"swap_min": 0.25}
    settings["simulation"]["faults"] = [{"at_s": 25, "kind": "battery", "id": "uav1", "charge": 0.36}]
    return yaml.safe_dump(settings, sort_keys=False, default_flow_style=None, width=120)


def _node(name: str, folder: Path, **parameters: object) -> AbstractContextManager[subprocess.Popen[str]]:
    command = [sys.executable, "-m", f"uav_relay_planner.ros.{name}", "--ros-args"]
    for key, value in parameters.items():
        command += ["-p", f"{key}:={json.dumps(value, default=str, ensure_ascii=False)}"]
    return _process(command, folder, name)


@contextmanager
def _process(command: list[str], folder: Path, name: str) -> Iterator[subprocess.Popen[str]]:
    with (folder / f"{name}.log").open("w") as log:
        process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True)
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(30)
        except subprocess.TimeoutExpired:
            process.kill()


def _follow(planner: subprocess.Popen[str], simulator: subprocess.Popen[str], duration_s: float, folder: Path) -> None:
    """Show what the nodes say on /diagnostics until the simulator has ended."""
    import rclpy
    from diagnostic_msgs.msg import DiagnosticArray
    from rclpy.signals import SignalHandlerOptions

    news: dict[str, Any] = {"time_s": 0.0, "text": "starting the nodes", "moved_s": time.monotonic()}
    told: set[str] = set()

    def hear(array: DiagnosticArray) -> None:
        for status in array.status:
            values = {pair.key: pair.value for pair in status.values}
            if values["code"] == "warming_up":
                news["text"] = status.message
            elif values["code"] in ("battery_swap", "battery_wanted") and status.message not in told:
                told.add(status.message)
                console().print(f"        {status.message}")
            elif values["code"] == "simulation" and (time_s := float(values["time_s"])) > news["time_s"]:
                text = f"{time_s:3.0f} of {duration_s:g} simulated seconds: {status.message}"
                news.update(time_s=time_s, text=text, moved_s=time.monotonic())

    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    try:
        node = rclpy.create_node("demo")
        node.create_subscription(DiagnosticArray, "/diagnostics", hear, 10)
        started_s, shown_s, shown = time.monotonic(), 0.0, ""
        while simulator.poll() != 0:
            rclpy.spin_once(node, timeout_sec=0.2)
            now_s = time.monotonic()
            if now_s - shown_s > (_LINE_EVERY_S if news["text"] != shown else 5 * _LINE_EVERY_S):
                shown_s, shown = now_s, news["text"]
                console().print(f"[{now_s - started_s:3.0f} s] {shown}")
            if planner.poll() is not None or simulator.poll():
                log = folder / ("sim_node.log" if simulator.poll() else "planner_node.log")
                raise DemoError(f"a node ended early. {log} ends with:\n{log.read_text(errors='replace')[-2000:]}")
            if now_s - news["moved_s"] > _PATIENCE_S:
                raise DemoError(f"no progress for {_PATIENCE_S:g} s: see the logs in {folder}")
    finally:
        rclpy.try_shutdown()


if __name__ == "__main__":
    sys.exit(main())
