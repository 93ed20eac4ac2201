"""Noticing that the radio has got its address too late.

Fast DDS looks for addresses once, when a node starts, and passes over an interface without a carrier. A computer that
boots faster than its radio, as it may at any change of battery, would never be heard.
"""

import socket
import threading
import time
from collections.abc import Mapping

SUPERVISED = "_UAV_RELAY_SUPERVISED"  # set for a node that systemd or Docker starts again when it ends
_POLL_S = 1.0


def names_a_radio(environment: Mapping[str, str]) -> bool:
    return bool(environment.get("MESH_ADDRESS") or environment.get("MESH_INTERFACE"))


def radio_addresses(environment: Mapping[str, str]) -> set[str]:
    """Those that Fast DDS would find now: MESH_ADDRESS, or else what MESH_INTERFACE was given."""
    if not names_a_radio(environment):
        return set()
    import psutil

    try:
        running = {name for name, stats in psutil.net_if_stats().items() if stats.isup}
        labelled = psutil.net_if_addrs()
    except OSError:  # a card that is being reset
        return set()
    interfaces = {
        entry.address: name
        for label, entries in labelled.items()
        if (name := label.partition(":")[0]) in running
        for entry in entries
        if entry.family == socket.AF_INET
    }
    if (own := environment.get("MESH_ADDRESS", "")) in interfaces:
        return {own}
    return {address for address, name in interfaces.items() if name == environment.get("MESH_INTERFACE")}


class AddressWatch:
    """Make it before the node, and start it after: Fast DDS surely knows only what was there at both times."""

    def __init__(self, environment: Mapping[str, str]) -> None:
        self._environment = dict(environment)
        self._known = radio_addresses(environment)
        self.missed = ""  # an address that the radio has now, and that Fast DDS did not find

    def start(self) -> None:
        self._known &= radio_addresses(self._environment)
        if names_a_radio(self._environment) and self._environment.get("MESH_ADDRESS") not in self._known:
            # A busy driver can keep the kernel from answering, so the node's own thread does not ask.
            threading.Thread(target=self._watch, name="addresses", daemon=True).start()

    def _watch(self) -> None:
        while True:
            self.missed = min(radio_addresses(self._environment) - self._known, default="")
            time.sleep(_POLL_S)
