"""The papers' studies by name."""

from importlib import import_module

from uav_relay_planner.errors import InputError, suggest
from uav_relay_planner.studies.study import Study

_FAMILIES = ("mup", "flow", "hub", "detour", "tour")


def papers_studies(families: tuple[str, ...] = _FAMILIES) -> list[Study]:
    return [study for family in families for study in import_module(f"{__package__}.{family}").STUDIES]


def find_studies(name: str) -> list[Study]:
    """One study, or all those of a family."""
    if name in _FAMILIES:
        return papers_studies((name,))
    family = name.partition("-")[0]
    studies = papers_studies((family,) if family in _FAMILIES else _FAMILIES)
    if found := [study for study in studies if study.name == name]:
        return found
    raise InputError(f"unknown study '{name}'; {suggest(name, ['sweep', *_FAMILIES, *(s.name for s in studies)])}")
