"""Inside the guest of `wifi`: pairs of computers part in every way, and meet again."""

import itertools
import random
import statistics
import sys
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.wifi_computers import CHECKOUT, Computer, exchange_s, install, report, sh, wait_for
from benchmarks.wifi_sources import read_every_source
from benchmarks.wifi_vehicle import run_vehicle_unit

_TARGET_S = 15.0
_GIVE_UP_S = 60.0
_FEW_APART_S = (3, 20)
_APART_S = (1, 3, 6, 10, 15, 25, 40, 60)  # on either side of each timer of wpa_supplicant, babeld and the kernel
_GLIMPSE_S = (0.007, 0.1)
_HANDSHAKE_S = 0.15


class Pair:
    def __init__(self, first: Computer, second: Computer, bit: int) -> None:
        self.first = first
        self.second = second
        self._bit = bit
        self._random = random.Random(bit)
        self.cut_handshakes = 0

    def meet(self) -> float:
        self.second.tune(1 << self._bit)
        return exchange_s(self.first, self.second, _GIVE_UP_S)

    def start(self) -> None:
        self.first.tune(1 << self._bit)
        for computer in (self.first, self.second):
            sh(f"systemctl start {computer.unit('radio')} && systemctl restart {computer.unit('babeld')}")

    def out_of_range(self, apart_s: float) -> None:
        self.second.tune(0)
        time.sleep(apart_s)

    def a_brief_contact(self, apart_s: float) -> None:
        """As strangers, they part a moment after the first beacon, until that cuts a handshake off."""
        self.second.tune(0)
        for _ in range(10):
            sh(f"systemctl restart {self.first.unit('radio')} {self.second.unit('radio')}")
            with self.first.events() as events:
                self.second.tune(1 << self._bit)
                next((line for line in events if "new station" in line), None)
                time.sleep(self._random.uniform(0, _HANDSHAKE_S))
                self.second.tune(0)
            time.sleep(0.5)
            if set(self.first.stations() + self.second.stations()) - {"ESTAB"}:
                self.cut_handshakes += 1
                break
        time.sleep(apart_s)

    def a_contact_one_way(self, apart_s: float) -> None:
        """As strangers, for three seconds in which one hears the other's beacons and gets no answer."""
        self.second.tune(0)
        sh(f"systemctl restart {self.first.unit('radio')} {self.second.unit('radio')}")
        time.sleep(2)  # until both send beacons
        sh(f"systemctl kill --signal=STOP {self.second.unit('radio')}")
        self.second.tune(1 << self._bit)
        time.sleep(3)
        self.second.tune(0)
        sh(f"systemctl kill --signal=CONT {self.second.unit('radio')}")
        time.sleep(apart_s)

    def a_flickering_link(self, apart_s: float) -> None:
        self.out_of_range(apart_s)
        for _ in range(20):
            self.second.tune(1 << self._bit)
            time.sleep(self._random.uniform(*_GLIMPSE_S))
            self.out_of_range(self._random.uniform(0.1, 1.5))

    def a_card_that_resets(self, apart_s: float) -> None:
        """The time counts from the card's return."""
        self.first.unplug()
        time.sleep(apart_s)
        self.first.plug_in()

    def a_killed_wpa_supplicant(self, apart_s: float) -> None:
        """The peer is told nothing, and may still hold the old keys."""
        self.out_of_range(apart_s / 10)
        sh(f"systemctl kill --signal=KILL {self.first.unit('radio')}")
        wait_for(lambda: not self.first.stations(), _GIVE_UP_S)  # until then the kernel carries on alone


_PARTINGS = (
    Pair.out_of_range,
    Pair.a_brief_contact,
    Pair.a_contact_one_way,
    Pair.a_flickering_link,
    Pair.a_card_that_resets,
    Pair.a_killed_wpa_supplicant,
)


def part_and_meet(pairs: list[Pair], times_apart_s: tuple[float, ...]) -> None:
    trials = [(parting, apart_s) for parting in _PARTINGS for apart_s in times_apart_s]
    random.Random(0).shuffle(trials)
    times_s = defaultdict(list)

    def take_turns(number: int) -> None:
        pair = pairs[number]
        for parting, apart_s in trials[number :: len(pairs)]:
            parting(pair, apart_s)
            times_s[parting].append(back_s := pair.meet())
            print(f"{pair.first.name}: {parting.__name__}, {apart_s} s apart, back in {back_s:.1f} s")

    with ThreadPoolExecutor(len(pairs)) as threads:
        list(threads.map(take_turns, range(len(pairs))))
    for parting in _PARTINGS:
        note = f"the longest of {len(times_s[parting])}; median {statistics.median(times_s[parting]):.1f} s"
        name = f"packets flow again after {parting.__name__.replace('_', ' ').replace('out of', 'being out of')}"
        report(name, max(times_s[parting]), "s", at_most=_TARGET_S, note=note)
    report("brief contacts that cut a handshake off", sum(pair.cut_handshakes for pair in pairs), at_least=1)


def main(full: bool) -> None:
    install()
    # As udev does to the interfaces of a USB card.
    Path("/etc/systemd/network/10-usb.link").write_text("[Match]\nOriginalName=mesh0\n[Link]\nName=wlx020000000b00\n")
    uav = Computer("uav1", 11, is_guest=True)
    base = Computer("base", 1)
    numbers = itertools.count(101)
    others = [Computer(f"gr{number}", number) for number in itertools.islice(numbers, 8 if full else 4)]
    computers = [uav, base, *others]
    *pairs, unmended = (Pair(*computers[at : at + 2], at // 2 + 1) for at in range(0, len(computers), 2))
    for computer in (unmended.first, unmended.second):
        sh(f"sed -i /^mesh_max_inactivity/d {computer.folder}/wpa_mesh.conf")
    sh("systemctl daemon-reload && udevadm control --reload")
    for pair in (*pairs, unmended):
        pair.start()
    report("packets first flow", max(pair.meet() for pair in pairs), "s", at_most=_TARGET_S)
    with ThreadPoolExecutor(1) as thread:
        baseline = thread.submit(lambda: unmended.a_contact_one_way(60) or unmended.meet())
        part_and_meet(pairs, _APART_S * 3 if full else _FEW_APART_S)
        note = f"given up after {_GIVE_UP_S:g} s"
        report("a contact one way with wpa_supplicant's default timeout", baseline.result(), "s", note=note)
    sh(f"systemctl stop {' '.join(computer.unit(role) for computer in others for role in ('radio', 'babeld'))}")
    if not (CHECKOUT / ".venv/lib/python3.11/site-packages/rclpy").exists():
        print("the nodes are left out: the guest can only run a .venv with the ROS wheels for Python 3.11")
        return
    read_every_source(uav, base)
    run_vehicle_unit(uav)


if __name__ == "__main__":
    try:
        main("--full" in sys.argv)
        print("figure: end")
    finally:
        print(sh("journalctl --no-pager -o short-monotonic -u 'uav-relay-*' -u babeld"))
