"""What every benchmark shares."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")
FRESH_SEED = 5000  # no method was tuned on the seeds from here on


class Skipped(Exception):
    """A benchmark cannot run here; the message says why."""


@dataclass(frozen=True)
class Result:
    """One measured figure, with its target if it has one."""

    name: str
    value: float
    unit: str = ""
    at_least: float | None = None
    at_most: float | None = None
    note: str = ""

    @property
    def target(self) -> str:
        bounds = (("≥", self.at_least), ("≤", self.at_most))
        return ", ".join(f"{sign} {bound:g}" for sign, bound in bounds if bound is not None)

    @property
    def met(self) -> bool:
        return (self.at_least is None or self.value >= self.at_least) and (
            self.at_most is None or self.value <= self.at_most
        )


def cpu_seconds(action: Callable[[], T]) -> tuple[float, T]:
    """The processor time of a call, which other load on the machine hardly changes, and its result."""
    started = time.process_time()
    result = action()
    return time.process_time() - started, result


def interval(values: Sequence[float]) -> str:
    """Half the width of Student's 95% confidence interval of the mean."""
    from scipy.stats import sem, t

    return f"± {t.ppf(0.975, len(values) - 1) * sem(values):.3g}" if len(values) > 1 else "one case"


def ratio_interval(numerators: Sequence[float], denominators: Sequence[float]) -> tuple[float, str]:
    """The geometric mean of the ratios of pairs, and its 95% confidence interval."""
    import numpy as np
    from scipy.stats import ttest_1samp

    logs = np.log(np.divide(numerators, denominators))
    low, high = np.exp(ttest_1samp(logs, 0).confidence_interval())
    return float(np.exp(logs.mean())), f"{low:.3g} to {high:.3g}"


def public_data(name: str) -> Path:
    """A file of the public data beside the checkout (docs/results.md lists the sources)."""
    path = Path(__file__).resolve().parents[2] / "shared" / "data" / name
    if not path.exists():
        raise Skipped(f"{name} is not in ../shared/data")
    return path
