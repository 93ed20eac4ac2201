"""Inside the guest: a robot's and the base's couriers under their unit, set up as docs/ferries.md says."""

import os
import time
from pathlib import Path

from benchmarks.wifi_computers import Computer, install, report, sh, wait_for
from benchmarks.wifi_trials import Pair

_SCENARIO = """
version: 1
base: {position: [0, 0, 3]}
robots: [{id: gr1, buffer_mbit: 100}]
uavs: [{id: uav1, buffer_mbit: 100}]
mesh: {addresses: {base: 10.77.0.1, gr1: 10.77.0.21}}
"""
_DATA = Path("/var/lib/uav-relay-data")
_LONGEST_S = 120.0
_OPEN_S = 8.0


def main() -> None:
    install()
    robot = Computer("gr1", 21, is_guest=True)
    base = Computer("base", 1)
    base.set(COURIER_FOLDER=str(_DATA / "base"), COURIER_STATE="/var/lib/uav-relay/base")
    key = os.urandom(32).hex()
    for computer in (robot, base):
        (computer.folder / "mission.yaml").write_text(_SCENARIO)
        sh(f"echo {key} | install -m 640 -g uav-relay /dev/stdin {computer.folder}/courier.key")
    sh("systemctl daemon-reload && useradd --groups uav-relay recorder")
    pair = Pair(robot, base, 1)
    pair.start()
    pair.meet()
    sh(f"systemctl start {robot.unit('courier')} {base.unit('courier')}")
    wait_for((_DATA / "outbox").exists, _LONGEST_S)

    report("a file crosses between two couriers' units after", _crosses_s("first"), "s", at_most=_LONGEST_S)
    report("and one that another user keeps open meanwhile", _crosses_s("slow", _OPEN_S), "s", at_most=_LONGEST_S)
    sh(f"systemctl kill --kill-whom=main --signal=KILL {robot.unit('courier')}")
    report("and after the robot's courier was killed", _crosses_s("last"), "s", at_most=_LONGEST_S)


def _crosses_s(name: str, open_s: float = 0.0) -> float:
    """Until the base has all of a file, and the robot has freed its space."""
    own = _DATA / "outbox" / "run" / name
    there = _DATA / "base" / "inbox" / "gr1" / "run" / name
    writing = f"umask 002; mkdir -p {own.parent}; (echo one; sleep {open_s}; echo two) > {own}"
    began_s = time.monotonic()
    sh(f"runuser -u recorder -g uav-relay -- sh -c '{writing}'")
    written_s = time.monotonic() - began_s
    return written_s + wait_for(
        lambda: there.exists() and there.read_text() == "one\ntwo\n" and not any(_DATA.glob(f"[!b]*/**/{name}")),
        _LONGEST_S,
    )


if __name__ == "__main__":
    try:
        main()
        print("figure: end")
    finally:
        print(sh("journalctl --no-pager -o short-monotonic -u 'uav-relay-courier*'"))
