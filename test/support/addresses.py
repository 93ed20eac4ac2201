"""A host whose addresses come and go."""

import subprocess

from support.meshes import ip, wait_for
from uav_relay_planner.deployment.addresses import radio_addresses
from uav_relay_planner.emulation.hosts import INTERFACE, Hosts


def _set_carrier(hosts, is_on):
    """By the far end of its cable. Linux tells of it up to a second later."""
    subprocess.run(["ip", "link", "set", "port1", "up" if is_on else "down"], check=True)
    wait_for(lambda: (ip(hosts, "a", "link", "show", INTERFACE)[0]["operstate"] == "UP") == is_on, "the carrier change")


def radio_addresses_step_by_step():
    hosts, found = Hosts(["a"]), {}

    def after(step, change=""):
        if change:
            ip(hosts, "a", "address", *change.split())
        with hosts.inside("a"):
            found[step] = radio_addresses({"MESH_ADDRESS": "10.77.0.1", "MESH_INTERFACE": INTERFACE})

    after("as set up")
    after("a link-local one beside it", f"add 169.254.7.7/16 dev {INTERFACE}")
    _set_carrier(hosts, False)
    after("no carrier")
    after("another network", "add 192.0.2.1/32 dev lo")
    after("kept on lo", "add 10.77.0.1/32 dev lo label lo:mesh")
    ip(hosts, "a", "address", "del", "10.77.0.1/32", "dev", "lo")
    _set_carrier(hosts, True)
    after("given by the radio", f"del 10.77.0.1/32 dev {INTERFACE}")
    return found
