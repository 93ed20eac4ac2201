"""The table of diagnostics against the source that raises them, and against its page."""

import ast
import runpy
from collections import defaultdict
from pathlib import Path
from typing import get_args

from uav_relay_planner.model.diagnostics import CODES
from uav_relay_planner.model.reports import Report

ROOT = Path(__file__).parents[1]
# The place of the code among the arguments of each call that takes one, and whether the level follows it.
CALLS = {"Diagnostic": (0, True), "post": (0, True), "MessageError": (1, False), "_refuse": (1, False)}


def texts(node):
    if isinstance(node, ast.IfExp):
        return texts(node.body) | texts(node.orelse)
    return {node.value} if isinstance(node, ast.Constant) and isinstance(node.value, str) else set()


def argument(call, place, name):
    named = {keyword.arg: keyword.value for keyword in call.keywords}
    return texts(call.args[place] if place < len(call.args) else named.get(name))


def raised():
    """Each code that the source names, with the levels that it names for it."""
    levels = defaultdict(set)
    for report in get_args(Report):  # The mission makes these of the types' names
        levels[f"bad_{report.__name__.removesuffix('Report').lower()}"].add("error")
    for path in (ROOT / "uav_relay_planner").rglob("*.py"):
        source = path.read_text()
        for node in (
            ast.walk(ast.parse(source)) if "Diagnostic" in source or "Error" in source or "post(" in source else ()
        ):
            name = isinstance(node, ast.Call) and getattr(node.func, "id", getattr(node.func, "attr", ""))
            if name in CALLS:
                place, has_level = CALLS[name]
                for code in argument(node, place, "code"):
                    levels[code] |= argument(node, place + 1, "level") if has_level else set()
            elif isinstance(node, ast.Assign) and "Diagnostic(code" in source and ast.unparse(node.targets) == "code":
                levels.update({code: levels[code] for code in texts(node.value)})
            elif isinstance(node, ast.Assign) and "_health.publish(" in source and "= NodeHealth(" in ast.unparse(node):
                levels.update({code: levels[code] for code in argument(node.value, 2, "summary_code")})
    return levels


def test_every_code_that_is_raised_is_listed_with_its_levels_and_no_other_is():
    found = raised()
    assert sorted(found) == sorted(CODES)
    assert not {code: levels for code, levels in found.items() if not levels <= set(CODES[code].levels.split())}


def test_the_page_is_current():
    """To mend: python docs/make_diagnostics.py"""
    page = runpy.run_path(str(ROOT / "docs" / "make_diagnostics.py"))["page"]()
    assert (ROOT / "docs" / "diagnostics.md").read_text() == page
