"""Run the benchmarks: each is a module of this folder with `run(full)`, which yields `Result`s.

The exit code is 1 if a target was missed.
"""

import argparse
import json
import os
import re
import sys
from dataclasses import asdict
from importlib import import_module
from pathlib import Path

# One thread for every method, so that ratios compare methods and not core counts.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")


def main() -> int:
    from benchmarks.harness import Skipped
    from uav_relay_planner.ros.shared.loopback import loopback_variables

    os.environ |= loopback_variables()
    modules = sorted(Path(__file__).parent.glob("*.py"))
    names = [path.stem for path in modules if re.search(r"^def run\(", path.read_text(), re.MULTILINE)]
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"default: all of {', '.join(names)}")
    parser.add_argument("--full", action="store_true", help="at the size of the targets, which takes far longer")
    parser.add_argument("--json", type=Path, metavar="FILE", help="also write the figures here")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(names):
        parser.error(f"no benchmark {', '.join(sorted(unknown))}; choose from {', '.join(names)}")

    rows = []
    missed = []
    for name in arguments.names or names:
        print(f"\n{name}", flush=True)
        try:
            for result in import_module(f"benchmarks.{name}").run(arguments.full):
                verdict = f" [{result.target}: {'met' if result.met else 'MISSED'}]" if result.target else ""
                note = f" ({result.note})" if result.note else ""
                print(f"  {result.name}: {result.value:.5g} {result.unit}".rstrip() + verdict + note, flush=True)
                rows.append({"benchmark": name, **asdict(result), "value": float(result.value)})
                if not result.met:
                    missed.append(f"{name}: {result.name}")
        except Skipped as reason:
            print(f"  skipped: {reason}", flush=True)
    if arguments.json:
        arguments.json.write_text(json.dumps(rows, indent=1) + "\n")
    if missed:
        print("\nerror: these targets were missed:", *missed, sep="\n  ", file=sys.stderr)
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
