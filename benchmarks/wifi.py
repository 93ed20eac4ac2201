"""The shipped systemd units on simulated Wi-Fi cards, with nodes that move in and out of range."""

from collections.abc import Iterator

from benchmarks.guest import figures
from benchmarks.harness import Result


def run(full: bool) -> Iterator[Result]:
    for figure in figures("benchmarks.wifi_trials", *["--full"] * full):
        yield Result(**figure)
