"""A study's means with their confidence intervals, as a table and as a figure."""

import csv
import io
import math
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.stats import t as student

from uav_relay_planner.formats.files import write_text
from uav_relay_planner.studies.runner import Results
from uav_relay_planner.studies.study import Level, Study
from uav_relay_planner.views.canvas import SERIES, add_legend, picture

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Estimate(NamedTuple):
    figure: str
    level: Level
    planner: str
    trials: int
    mean: float
    half_width: float  # of Student's 95% interval; NaN from a single trial


def estimates(study: Study, results: Results) -> list[Estimate]:
    """A trial that lacks a figure, or has no finite value for it, does not count towards that figure."""
    samples = defaultdict(list)
    for trial, figures in results.items():
        for name, value in figures.items():
            if math.isfinite(value):
                samples[name, trial.level, trial.planner].append(value)
    keys = [(name, level, planner) for name in study.figures for level in study.levels for planner in study.planners]
    return [Estimate(*key, *interval(samples[key])) for key in keys if samples[key]]


def interval(values: Sequence[float]) -> tuple[int, float, float]:
    """Their number, their mean, and half of its 95% interval."""
    n = len(values)
    half_width = student.ppf(0.975, n - 1) * np.std(values, ddof=1) / math.sqrt(n) if n > 1 else math.nan
    return n, float(np.mean(values)), float(half_width)


def save_table(rows: Sequence[Estimate], path: Path) -> None:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["figure", "level", "planner", "trials", "mean", "ci95_low", "ci95_high"])
    for row in rows:
        # A spreadsheet would run such a level as a formula.
        level = f"'{row.level}" if isinstance(row.level, str) and row.level.startswith((*"=+-@\t\r",)) else row.level
        values = (row.mean, row.mean - row.half_width, row.mean + row.half_width)
        writer.writerow(
            [row.figure, level, row.planner, row.trials, *("" if math.isnan(v) else f"{v:.8g}" for v in values)]
        )
    write_text(path, text.getvalue())


def save_figure(study: Study, rows: Sequence[Estimate], path: Path) -> None:
    columns = 2 if len(study.figures) == 4 else min(len(study.figures), 3)
    lines = math.ceil(len(study.figures) / columns)
    with picture(path, max(4.4 * columns, 7), 3.3 * lines + 0.8) as figure:
        figure.suptitle(f"{study.title} (means with 95% confidence intervals)", wrap=True)
        for index, (name, label) in enumerate(study.figures.items(), 1):
            axes = figure.add_subplot(lines, columns, index, xlabel=study.factor, title=label)
            _draw_panel(axes, study, [row for row in rows if row.figure == name])
            if name in study.logarithmic:
                axes.set_yscale("log")
        add_legend(figure)


def _draw_panel(axes: "Axes", study: Study, rows: Sequence[Estimate]) -> None:
    as_bars = any(isinstance(level, str) for level in study.levels)
    width = 0.8 / len(study.planners)
    for index, planner in enumerate(study.planners):
        mine = [row for row in rows if row.planner == planner]
        if not mine:
            continue
        means, errors = [row.mean for row in mine], np.nan_to_num([row.half_width for row in mine])
        colour = SERIES[index % len(SERIES)]
        if as_bars:
            x = [study.levels.index(row.level) - 0.4 + (index + 0.5) * width for row in mine]
            axes.bar(x, means, width, yerr=errors, color=colour, label=planner, error_kw={"elinewidth": 0.8})
        else:
            x, marker = [float(row.level) for row in mine], "os^Dv"[index % 5]
            axes.errorbar(x, means, errors, color=colour, label=planner, marker=marker, markersize=4, capsize=2)
    if as_bars:
        axes.set_xticks(range(len(study.levels)), [str(level) for level in study.levels], fontsize=8)
    elif all(isinstance(level, int) for level in study.levels):
        axes.locator_params(axis="x", integer=True)
    axes.grid(axis="y", color="#e4e6ea")
    axes.set_axisbelow(True)
