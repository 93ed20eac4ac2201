"""A routing table of our own in the Linux kernel, consulted before the mesh protocol's."""

import errno
import socket
from collections.abc import Mapping
from contextlib import suppress

from uav_relay_planner.errors import InputError, require

DEFAULT_TABLE = 177
PROTOCOL = 177  # marks our routes and our rule, so that no others are ever removed
PRIORITY = 90  # ahead of the main table, and of babeld's source-specific rules from 100 on
_ONLINK = 4


class KernelTable:
    """Opening it removes what an earlier run has left. Raises InputError without the rights."""

    def __init__(self, table: int) -> None:
        pyroute2 = require("pyroute2", "mesh")
        self._netlink, self._refusal, self._table = pyroute2.IPRoute(), pyroute2.NetlinkError, table
        self._rule = {"table": table, "priority": PRIORITY, "protocol": PROTOCOL, "family": socket.AF_INET}
        self._installed: dict[str, tuple[str, int]] = {}
        self.clear()

    def claim(self) -> None:
        if self._routes():
            raise InputError(f"routing table {self._table} is in use: set the parameter 'route_table' to a free one")
        try:
            self._netlink.rule("add", **self._rule)
        except self._refusal as error:
            raise _explained(error) from error

    def set(self, next_hops: Mapping[str, str], interface: str, source: str) -> dict[str, str]:
        """Make the table hold these host routes, each change in one step. Returns those that it does hold."""
        try:
            index = socket.if_nametoindex(interface)
        except OSError:
            index, next_hops = 0, {}
        for target in self._installed.keys() - next_hops.keys():
            self._remove(target)
        for target, hop in next_hops.items():
            if self._installed.get(target) != (hop, index):
                way = {"gateway": hop, "oif": index, "flags": _ONLINK, "prefsrc": source}
                try:
                    self._netlink.route("replace", dst=target, dst_len=32, table=self._table, proto=PROTOCOL, **way)
                    self._installed[target] = hop, index
                except self._refusal:  # the interface is down, or has lost its address
                    self._remove(target)
        return {target: hop for target, (hop, _) in self._installed.items()}

    def recheck(self) -> None:
        """The kernel drops the routes of an interface that goes down, however briefly."""
        present = self._routes()
        self._installed = {target: way for target, way in self._installed.items() if target in present}

    def clear(self) -> None:
        try:
            self._netlink.rule("del", **self._rule)
        except self._refusal as error:
            if error.code != errno.ENOENT:
                raise _explained(error) from error
        for target, protocol in self._routes().items():
            if protocol == PROTOCOL:
                self._remove(target)

    def _routes(self) -> dict[str, int]:
        routes = self._netlink.get_routes(family=socket.AF_INET, table=self._table)
        return {route.get_attr("RTA_DST"): route["proto"] for route in routes}

    def _remove(self, target: str) -> None:
        self._installed.pop(target, None)
        with suppress(self._refusal):
            self._netlink.route("del", dst=target, dst_len=32, table=self._table, proto=PROTOCOL)


def _explained(error: Exception) -> InputError:
    if getattr(error, "code", 0) == errno.EPERM:
        return InputError("installing routes needs the right CAP_NET_ADMIN, which uav-relay-mesh.service grants")
    return InputError(f"the kernel refuses a routing rule ({error}); it needs CONFIG_IP_MULTIPLE_TABLES")
