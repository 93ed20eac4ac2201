"""Write docs/diagnostics.md from the package's table of codes: `python docs/make_diagnostics.py`."""

from pathlib import Path

from uav_relay_planner.model.diagnostics import SECTIONS

INTRODUCTION = """\
# Diagnostics

Every node says on `/diagnostics` what it knows to be wrong, and writes the same to its log at most every 30 s.
[`uav-relay check`](check.md) and the reports of simulated and replayed missions use the same codes.

```sh
ros2 topic echo /diagnostics
```

The first status of each message is the node's summary, and has the worst level of all. Each other status is named
`NODE: CODE SUBJECT`, and has the values `code` and `subject`. The subject is the id or the input that it is about.
Programs should match the code, because the wording of a message may change.

A diagnostic stands for as long as its cause does. One about a single bad report stands for 3 to 10 s, so that a monitor
sees it. A bad report changes nothing, and the last good plan stands. A vehicle node with nothing to report gives its
[phase](flying.md) as the code.

This page is generated from `uav_relay_planner/model/diagnostics.py` by `python docs/make_diagnostics.py`.
"""


def page() -> str:
    lines = [INTRODUCTION]
    for title, codes in SECTIONS.items():
        has_mends = any(code.mend for code in codes.values())
        lines += [
            f"## {title}",
            "",
            "| Code | Levels | Meaning |" + " Mend |" * has_mends,
            "|---" * (3 + has_mends) + "|",
        ]
        for name, code in codes.items():
            cells = [f"`{name}`", ", ".join(code.levels.split()), code.cause, *[code.mend] * has_mends]
            lines.append(f"| {' | '.join(cells)} |")
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    Path(__file__).with_name("diagnostics.md").write_text(page())
