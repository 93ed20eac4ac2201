"""Fly a short mission in Gazebo: take-off, service to moving robots, an order, the return, and then the report."""

import argparse
import resource
import signal
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING

from uav_relay_planner.cli.arguments import positive
from uav_relay_planner.errors import InputError
from uav_relay_planner.planners.registry import DEFAULT_PLANNER, family_of
from uav_relay_planner.ros.shared.running import require_ros

if TYPE_CHECKING:
    from fly_gazebo.flight import Flight

_LINE_EVERY_S = 10.0


class Progress:
    def __init__(self, flight: "Flight") -> None:
        self._flight = flight
        self._shown_s = 0.0
        self.started_s = time.monotonic()  # when Gazebo's time began to run

    def __call__(self) -> None:
        flight = self._flight
        if not flight.time_s:
            self.started_s = time.monotonic()
        if flight.time_s - self._shown_s >= _LINE_EVERY_S:
            self._shown_s = flight.time_s
            aloft = [f"{name} at {flight.place(name)[2]:.0f} m" for name in sorted(flight.airborne)]
            self.say(", ".join(aloft) or "all UAVs are on the ground")

    def say(self, text: str) -> None:
        print(f"[{self._flight.time_s:4.0f} s] {text}", flush=True)


def fly(arguments: argparse.Namespace) -> None:
    from fly_gazebo import mission
    from fly_gazebo.flight import FlightError, flying
    from fly_gazebo.install import provide
    from uav_relay_planner.formats.scenario import load_scenario
    from uav_relay_planner.sim.tracks import writing_tracks
    from uav_relay_planner.views.report import save_report
    from uav_relay_planner.views.terminal import print_runs

    path = arguments.scenario or mission.SCENARIO
    family_of(arguments.planner)
    load_scenario(path)  # before a long download
    gazebo = provide()
    print(f"Starting Gazebo and the nodes on {path}, on loopback. Their logs go to {arguments.out}.", flush=True)
    before_s = _processor_s()
    with flying(gazebo, path, arguments.planner, arguments.out, arguments.gui) as flight:
        flight.on_progress = progress = Progress(flight)
        mission.take_off(flight)
        flight.run(0.6 * arguments.duration)
        mission.close_air(flight, progress.say)
        flight.run(0.4 * arguments.duration)
        served_s = flight.time_s
        progress.say(f"Order return_home: {flight.order('{action: return_home}')}")
        mission.await_landing(flight)
        progress.say("All UAVs have landed on their pads.")
        speed = flight.time_s / (time.monotonic() - progress.started_s)
    cost = (_processor_s() - before_s) / flight.time_s

    states = mission.states_of(flight)
    run = mission.record(flight, arguments.planner, states)
    on_duty = mission.record(flight, arguments.planner, [state for state in states if state.time_s <= served_s])
    with writing_tracks(arguments.out / "tracks.csv") as tracks:
        for state in states:
            tracks.add(arguments.planner, state, flight.watch.status)
    save_report([run], arguments.out / "report.html")
    print_runs([run])
    print(f"Time connected until the order to return, by Gazebo's poses: {on_duty.summary.connected_share:.1%}")
    print(f"It ran at {speed:.2f} times real time, with {cost:.2f} s of processor time for each second.")
    print(f"Report: {arguments.out / 'report.html'}")
    if run.summary.breaches:
        raise FlightError("; ".join(run.summary.breaches))


def _processor_s() -> float:
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


def main() -> int:
    parser = argparse.ArgumentParser(prog="make gazebo GAZEBO_ARGS=...", description=__doc__)
    parser.add_argument("--scenario", type=Path, metavar="FILE", help="default: a short one with three UAVs")
    parser.add_argument("--planner", default=DEFAULT_PLANNER, metavar="NAME", help="default: %(default)s")
    parser.add_argument("--duration", type=positive, default=60.0, metavar="S", help="from take-off to the return")
    parser.add_argument("--gui", action="store_true", help="open Gazebo's window")
    parser.add_argument("--out", type=Path, default=Path("out/gazebo"), metavar="DIR", help="default: %(default)s")
    arguments = parser.parse_args()
    for stop in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(stop, signal.default_int_handler)
    try:
        require_ros()
        from fly_gazebo.flight import FlightError

        try:
            fly(arguments)
        except FlightError as error:
            print(f"error: {error}", file=sys.stderr)
            return 1
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("stopped", file=sys.stderr)
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
