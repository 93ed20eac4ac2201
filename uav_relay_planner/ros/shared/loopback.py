"""A ROS domain of one's own on this machine, so that a demo or a test reaches no real vehicle and no other run."""

import fcntl
import os
import socket
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from uav_relay_planner.errors import InputError

_DOMAINS = range(101, 20, -1)  # the ports of higher ones collide with Linux's ephemeral ports
_WAYS_OUT = (
    "ROS_STATIC_PEERS",
    "ROS_DISCOVERY_SERVER",
    "ROS_LOCALHOST_ONLY",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "CYCLONEDDS_URI",
)


def loopback_variables() -> dict[str, str]:
    """Humble knows no discovery range, and later releases warn about the variable that it has instead."""
    if os.environ.get("ROS_DISTRO") == "humble":
        return {"ROS_LOCALHOST_ONLY": "1"}
    return {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}


def loopback_environment(domain_id: int) -> dict[str, str]:
    kept = {name: value for name, value in os.environ.items() if name not in _WAYS_OUT}
    return kept | {"ROS_DOMAIN_ID": str(domain_id)} | loopback_variables()


@contextmanager
def own_domain() -> Iterator[int]:
    """A domain that is not the shell's, that no other run holds, and in which no node is listening."""
    for domain_id in _DOMAINS:
        if str(domain_id) == os.environ.get("ROS_DOMAIN_ID"):
            continue
        with Path(tempfile.gettempdir(), f"uav-relay-{os.getuid()}-domain-{domain_id}.lock").open("a") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            if _is_quiet(domain_id):
                yield domain_id
                return
    raise InputError(f"every ROS domain from {_DOMAINS[-1]} to {_DOMAINS[0]} is in use on this machine")


def _is_quiet(domain_id: int) -> bool:
    """Whether the discovery ports that RTPS gives to a domain's first participants are free."""
    for participant in range(8):
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            try:
                probe.bind(("127.0.0.1", 7410 + 250 * domain_id + 2 * participant))
            except OSError:
                return False
    return True
