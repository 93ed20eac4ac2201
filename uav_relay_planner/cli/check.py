"""`uav-relay check`: one go or no-go list before a flight."""

import argparse
from collections.abc import Iterable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from uav_relay_planner.cli.arguments import positive
from uav_relay_planner.errors import InputError

if TYPE_CHECKING:
    from uav_relay_planner.model.scenario import Scenario
    from uav_relay_planner.model.status import Diagnostic
    from uav_relay_planner.ros.planner.check import Heard, Visit

_LEAST_LISTEN_S = 4.0  # a topic is not called silent any sooner
_MARKS = {"ok": ("go", "green"), "warn": ("caution", "yellow"), "error": ("NO-GO", "bold red")}
_MOST_ALIKE = 12  # lines of one code


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="SCENARIO")
    parser.add_argument("--planner", metavar="NAME", help="the one that will fly; default: tree")
    scope = parser.add_mutually_exclusive_group()
    scope.add_argument("--live", action="store_true", help="no-go unless the running system is found")
    scope.add_argument("--offline", action="store_true", help="check the scenario alone, without looking for one")
    parser.add_argument("--listen", type=positive, default=5.0, metavar="S", help="how long to listen; default: 5")
    parser.add_argument("--namespace", default="", metavar="NS", help="that of the planner node")
    parser.add_argument("--map-frame", default="map", metavar="FRAME", help="default: map")


def run(arguments: argparse.Namespace) -> int:
    from uav_relay_planner.formats.files import naming
    from uav_relay_planner.formats.scenario import load_scenario
    from uav_relay_planner.mission.fleet.preflight_site import advice, contact_findings, site_findings, traffic_findings
    from uav_relay_planner.planners.registry import DEFAULT_PLANNER, family_of, load_planner
    from uav_relay_planner.studies import needs
    from uav_relay_planner.views.terminal import console, print_notes, working

    planner = arguments.planner or DEFAULT_PLANNER
    family_of(planner)
    scenario = load_scenario(arguments.file)
    print_notes(scenario.notes)
    with _visit(arguments) as visit:
        with naming(arguments.file):
            findings = [*site_findings(scenario), *advice(scenario), *contact_findings(scenario)]
        with working(f"Loading {planner} (a first run compiles it)"):
            load_planner(planner)
        with working("Listening for the running system"):
            map_frame, listen_s = arguments.map_frame.lstrip("/"), max(arguments.listen, _LEAST_LISTEN_S)
            heard = visit.listen(scenario, map_frame, listen_s, arguments.live) if visit else None
    with working(f"Planning with {planner}"):
        findings += traffic_findings(_as_heard(scenario, heard), planner)
        findings += needs.findings(scenario, planner)
    known = {(finding.code, finding.level, finding.subject) for finding in findings}
    findings += [new for new in (heard.findings if heard else ()) if (new.code, new.level, new.subject) not in known]
    _print(findings)
    no_go, cautions = (sum(finding.level == level for finding in findings) for level in ("error", "warn"))
    verdict = f"NO-GO: {no_go} to mend" if no_go else "GO"
    verdict += f", with {cautions} caution{'s' * (cautions > 1)}." if cautions else "."
    if heard is None:
        verdict += " This covers the scenario alone: check again once the vehicles are switched on."
    console().print(f"\n{verdict}", style="bold red" if no_go else "bold green")
    return 1 if no_go else 0


def _visit(arguments: argparse.Namespace) -> "AbstractContextManager[Visit | None]":
    from uav_relay_planner.ros.shared.running import require_ros

    if arguments.offline:
        return nullcontext()
    try:
        require_ros()
    except InputError:
        if arguments.live:
            raise
        return nullcontext()
    from uav_relay_planner.ros.planner.check import joined

    return joined(arguments.namespace)


def _as_heard(scenario: "Scenario", heard: "Heard | None") -> "Scenario":
    """The scenario with each robot where it says it is."""
    places = heard.positions if heard else {}
    robots = tuple(r.model_copy(update={"position": places.get(r.id, r.position)}) for r in scenario.settings.robots)
    return replace(scenario, settings=scenario.settings.model_copy(update={"robots": robots}))


def _print(findings: "Iterable[Diagnostic]") -> None:
    """The worst come last, beside the verdict. Findings of one kind share their mend."""
    from rich.text import Text

    from uav_relay_planner.model.diagnostics import CODES
    from uav_relay_planner.views.terminal import console

    groups: dict[tuple[str, str], list[str]] = {}
    for finding in sorted(findings, key=lambda finding: list(_MARKS).index(finding.level)):
        message = "".join(c if c.isprintable() else "?" for c in finding.message)
        groups.setdefault((finding.level, finding.code), []).append(message)
    out = console()
    for (level, code), messages in groups.items():
        mark, style = _MARKS[level]
        if more := len(messages[_MOST_ALIKE:]):
            messages[_MOST_ALIKE:] = [f"and {more} more of this kind"]
        for message in messages:
            out.print(Text.assemble((f"{mark:9}", style), f"{code}: {message}"))
        if level != "ok" and code in CODES:
            out.print(f"{'':9}Mend: {CODES[code].mend}")
