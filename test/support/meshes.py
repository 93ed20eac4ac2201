"""Hosts on an emulated channel, for tests. The functions that use them run under `run_isolated`."""

import json
import socket
import subprocess
import sys
import time
from itertools import pairwise

import pytest

from uav_relay_planner.emulation.channel import Link
from uav_relay_planner.emulation.hosts import INTERFACE, Hosts, find_babeld
from uav_relay_planner.emulation.sandbox import run_isolated, unshare_command
from uav_relay_planner.errors import InputError

WIFI = Link(6.0, 190e-6)


def require_namespaces():
    pytest.importorskip("pyroute2")
    if not find_babeld():
        pytest.skip("babeld is not installed")
    try:
        unshare_command()
    except InputError as error:
        pytest.skip(str(error))


def isolated(function, *arguments):
    require_namespaces()
    return run_isolated(function, *arguments)


def chain(names, link=WIFI):
    return dict.fromkeys(pairwise(names), link)


def wait_for(condition, what, timeout_s=120.0, meanwhile=lambda: None):
    """The time that it took."""
    start_s = time.monotonic()
    while not condition():
        assert time.monotonic() - start_s < timeout_s, f"never saw {what() if callable(what) else what}"
        meanwhile()
        time.sleep(0.05)
    return time.monotonic() - start_s


def ip(hosts, name, *words):
    """What iproute2 says on a host, which shares no code with the package."""
    with hosts.inside(name):
        done = subprocess.run(["ip", "-json", *words], capture_output=True)
    if b"table does not exist" in done.stderr:
        return []
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout or "[]")


def has_route(hosts, name, target):
    """Until a new link has been heard both ways, babeld holds an `unreachable` route, on which every send fails."""
    return any("gateway" in route for route in ip(hosts, name, "route", "show", hosts.addresses[target]))


def udp(hosts, name, port=9000):
    with hosts.inside(name):
        end = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    end.setblocking(False)
    end.bind((hosts.addresses[name], port))
    return end


def share_subnet(hosts):
    """As radios do that form one IP network by themselves."""
    for name, address in hosts.addresses.items():
        ip(hosts, name, "address", "flush", "dev", INTERFACE)
        ip(hosts, name, "address", "add", f"{address}/24", "dev", INTERFACE)


def ros_parameters(**parameters):
    pairs = (("-p", f"{key}:={json.dumps(value, default=str)}") for key, value in parameters.items())
    return ["--ros-args", *(word for pair in pairs for word in pair)]


def start_node(hosts, name, label, module, *words, ground="base", prefix=(), stdin=subprocess.DEVNULL, **parameters):
    command = [*prefix, sys.executable, "-m", module, *words, *ros_parameters(**parameters)]
    return hosts.start(name, label, command, env=hosts.ros_environment(name, ground), stdin=stdin)


def saturate(lengths):
    """The Mbit/s of payload over so many hops of a chain."""
    names = ["a", "b", "c", "d"]
    hosts, rates_mbps, arrivals = Hosts(names), [], []
    hosts.channel.set_links(chain(names))
    hosts.channel.watchers.append(lambda _, receiver, frame: arrivals.append((receiver, len(frame), time.monotonic())))
    for name in names:
        hosts.start_babeld(name)
    sender = udp(hosts, "a")
    for target in (names[hops] for hops in lengths):
        sink = udp(hosts, target)
        wait_for(lambda target=target: has_route(hosts, "a", target), "a route")
        arrivals.clear()
        start_s = time.monotonic()
        for count in range(1500):  # 6.7 Mbit/s for 2.5 s
            time.sleep(max(start_s + count / 600 - time.monotonic(), 0))
            sender.sendto(bytes(1400), sink.getsockname())
        times_s = [t_s for name, size, t_s in arrivals if name == target and size > 1400]
        rates_mbps.append(1400 * 8e-6 * (len(times_s) - 1) / (times_s[-1] - times_s[0]))
        time.sleep(1.2)  # the queues drain
    return rates_mbps
