"""Routers in real kernels: a robot that reaches the base through `left` or through `right`."""

import os
import signal
import subprocess
import sys
from contextlib import suppress

from support.meshes import WIFI, chain, ip, udp, wait_for
from uav_relay_planner.emulation.hosts import INTERFACE, Hosts
from uav_relay_planner.mesh.kernel import DEFAULT_TABLE
from uav_relay_planner.mesh.router import RouterClient

NAMES = ["base", "left", "right", "robot"]
LINKS = chain(["base", "left", "robot"]) | chain(["base", "right", "robot"])
NODE = """
import sys, time
from uav_relay_planner.mesh.router import RouterClient
router = RouterClient("mesh0", "10.77.0.2", ["10.77.0.1", "10.77.0.2"])
while not router.trouble:
    router.offer(1, {"10.77.0.1": "10.77.0.1"}, 2.0)
    router.poll()
    print(router._process.pid, flush=True)
    time.sleep(0.1)
print(router.trouble)
"""


def ours(hosts, name):
    return {route["dst"]: route["gateway"] for route in ip(hosts, name, "route", "show", "table", str(DEFAULT_TABLE))}


def everything(hosts, name):
    return ip(hosts, name, "-4", "route", "show", "table", "all"), ip(hosts, name, "rule")


def hand_over_and_break():
    hosts, routers, carried = Hosts(NAMES), {}, []
    at = hosts.addresses
    hosts.channel.set_links(LINKS)
    hosts.channel.watchers.append(lambda a, b, frame: b == "base" and b"data" in frame and carried.append(a))
    for name in NAMES:
        hosts.start_babeld(name)
        with hosts.inside(name):
            routers[name] = RouterClient(INTERFACE, at[name], at.values())
    sender, sink = udp(hosts, "robot"), udp(hosts, "base")

    def steer(version, relay):
        for name, hop in {"robot": relay, "left": "base", "right": "base"}.items():
            routers[name].offer(version, {at["base"]: at[hop]}, 5.0)
        with suppress(OSError):  # there is no route yet, or babeld has just withdrawn it
            sender.sendto(b"data", sink.getsockname())

    def crosses(relay, pinned):
        wanted = {at["base"]: at[relay]} if pinned else {}
        return lambda: carried[-3:] == [relay] * 3 and ours(hosts, "robot") == wanted

    for version, relay in enumerate(["left", "right"], 1):  # one of them is against babeld's choice
        wait_for(crosses(relay, True), f"packets through {relay}", meanwhile=lambda v=version, r=relay: steer(v, r))
    hosts.channel.set_links({pair: WIFI for pair in LINKS if pair != ("base", "right")})
    wait_for(crosses("left", False), "babeld's way round a broken link", meanwhile=lambda: steer(2, "right"))
    assert sink.recv(10) == b"data"


def end_in_every_way():
    hosts = Hosts(["base", "robot"])
    hosts.channel.set_links(chain(["base", "robot"]))
    with hosts.inside("base"):
        base = RouterClient(INTERFACE, "10.77.0.1", hosts.addresses.values())
    ip(hosts, "robot", "route", "add", "10.77.0.1", "dev", INTERFACE)
    before = everything(hosts, "robot")

    def start():
        node = hosts.start("robot", "node", [sys.executable, "-c", NODE], start_new_session=True)
        wait_for(lambda: ours(hosts, "robot"), "a route")
        return node, int(hosts.log("robot", "node").read_text().split()[-1])

    node, holder = start()
    node.send_signal(signal.SIGSTOP)
    wait_for(lambda: not ours(hosts, "robot"), "the routes of a node that hangs expire")
    node.send_signal(signal.SIGCONT)
    wait_for(lambda: ours(hosts, "robot"), "them come back")
    os.kill(holder, signal.SIGKILL)
    wait_for(lambda: int(hosts.log("robot", "node").read_text().split()[-1]) != holder, "a new holder")
    os.killpg(node.pid, signal.SIGKILL)
    wait_for(lambda: everything(hosts, "robot") == before, "a killed node's table and rule go")

    node, holder = start()
    node.send_signal(signal.SIGSTOP)
    os.kill(holder, signal.SIGKILL)
    node.kill()
    os.waitpid(node.pid, 0), os.waitpid(holder, 0)  # as the first process here, we inherit it
    assert ours(hosts, "robot")
    assert hosts.start("robot", "clean", [sys.executable, "-m", "uav_relay_planner.mesh.router", "--clean"]).wait() == 0
    assert everything(hosts, "robot") == before
    base.close()
    assert len(ip(hosts, "base", "rule")) == len(before[1])


def refusals():
    """What a node says without the rights, and with a table that is somebody else's."""
    hosts, said = Hosts(["base", "robot"]), []
    ip(hosts, "robot", "route", "add", "192.0.2.1", "dev", INTERFACE, "table", str(DEFAULT_TABLE))
    before = everything(hosts, "robot")
    for prefix in (["setpriv", "--bounding-set=-net_admin"], []):
        node = hosts.start("robot", "node", [*prefix, sys.executable, "-c", NODE], stdout=subprocess.PIPE, text=True)
        said.append(node.communicate()[0].splitlines()[-1])
    assert everything(hosts, "robot") == before
    return said
