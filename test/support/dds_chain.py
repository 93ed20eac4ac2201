"""The shipped DDS set-up over three hops of babeld, with ten processes and the server on the ground station."""

import time
from collections import Counter
from dataclasses import replace

from support.meshes import WIFI, chain, ip, start_node, wait_for
from uav_relay_planner.emulation.hosts import Hosts

NAMES = ["base", "near", "middle", "far"]
GROUND = ["planner", *(f"viewer{number}" for number in range(8)), "caller"]


class DdsChain:
    def __init__(self, loss=0.0, seed=0):
        self.hosts = hosts = Hosts(NAMES, seed=seed)
        self.links = chain(NAMES, replace(WIFI, loss=loss))
        self._bytes = Counter()
        hosts.channel.set_links(self.links)
        hosts.channel.watchers.append(self._count)
        for name in NAMES:
            hosts.start_babeld(name)
        for number in range(12):  # as Docker's bridges and a robot's sensors bring
            for name in ("base", "far"):
                ip(hosts, name, "address", "add", f"192.0.2.{number + 1}/32", "dev", "lo")
        self.start_server()
        self._places = dict.fromkeys(GROUND, "base") | {"vehicle": "far"}
        for role, name in self._places.items():
            start_node(hosts, name, role, "support.dds_peer", role)
        wait_for(lambda: all(self._times(role, "up") for role in self._places), "the nodes start", 300)

    def start_server(self):
        self.server = start_node(self.hosts, "base", "discovery", "uav_relay_planner.ros.discovery_node")

    def discovery_s(self, timeout_s=120.0):
        """From the start of the last node until every one has heard the other end."""
        deaf = lambda: [role for role in self._places if not self._times(role)]  # noqa: E731
        wait_for(lambda: not deaf(), lambda: f"{deaf()} hear the other end", timeout_s)
        started_s = max(self._times(role, "up")[0] for role in self._places)
        return max(self._times(role)[0] for role in self._places) - started_s

    def bytes_per_s(self, duration_s):
        """Of DDS from and to the vehicle, with all headers down to Ethernet."""
        before = self._bytes.copy()
        time.sleep(duration_s)
        return {way: (self._bytes[way] - before[way]) / duration_s for way in ("sent", "received")}

    def resumption_s(self, cut_s):
        """From the return of the middle link until poses and goals both arrive again."""
        self.hosts.channel.set_links({pair: link for pair, link in self.links.items() if pair != ("near", "middle")})
        time.sleep(cut_s)
        self.hosts.channel.set_links(self.links)
        back_s = time.monotonic()
        since = lambda: [[t_s for t_s in self._times(role) if t_s > back_s] for role in ("planner", "vehicle")]  # noqa: E731
        wait_for(lambda: all(since()), "poses and goals again")
        return max(times_s[0] for times_s in since()) - back_s

    def _times(self, role, word="heard"):
        lines = self.hosts.log(self._places[role], role).read_text().split("\n")[:-1]
        return [float(line.split()[1]) for line in lines if line.startswith(word)]

    def _count(self, sender, receiver, frame):
        if "far" in (sender, receiver) and frame[42:46] == b"RTPS":
            self._bytes["sent" if sender == "far" else "received"] += len(frame)


def second_server():
    """Its exit code and its words."""
    hosts = Hosts(["base"])
    start_node(hosts, "base", "first", "uav_relay_planner.ros.discovery_node")
    wait_for(lambda: "serving" in hosts.log("base", "first").read_text(), "the first server")
    code = start_node(hosts, "base", "second", "uav_relay_planner.ros.discovery_node").wait(120)
    return code, hosts.log("base", "second").read_text()


def measure(loss, steady_s, cuts_s, seed=0):
    """The time of discovery, the bytes a second, and the time to resume after each cut."""
    dds = DdsChain(loss, seed)
    discovery_s = dds.discovery_s()
    time.sleep(steady_s / 2)
    return discovery_s, steady_s and dds.bytes_per_s(steady_s), [dds.resumption_s(cut_s) for cut_s in cuts_s]
