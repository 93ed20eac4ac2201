"""What a study is."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

Level = int | float | str
GAP_FIGURES = {"lp_gap_percent": "largest gap of an LP from its bound (%)"}


def gaps(lp_gaps: Iterable[float | None]) -> dict[str, float]:
    """How far the linear programs of `dm-lp` may be from their optima. Nothing for other planners."""
    found = [gap for gap in lp_gaps if gap is not None]
    return {"lp_gap_percent": 100 * max(found)} if found else {}


@dataclass(frozen=True)
class Study:
    """Each planner at each level of one factor, on a number of seeded trials.

    `measure(level, planner, seed)` runs one trial and returns some of the `figures`. It must be picklable (a function
    of a module, or a `functools.partial` of one), and make the same case for every planner from the level and the seed.
    """

    name: str
    title: str
    factor: str  # the label of the x axis, with its unit
    levels: Sequence[Level]  # numbers are drawn as lines, words as bars
    planners: Sequence[str]  # labels of the series: planners' names, or a baseline's such as `static`
    figures: Mapping[str, str]  # each key of a trial's result, and the label of its panel
    measure: Callable[..., Mapping[str, float]]
    trials: int = 20
    logarithmic: Sequence[str] = ()  # the figures to draw on such a scale
    fingerprint: str = ""  # of whatever else decides the results, so that a changed input is not resumed
