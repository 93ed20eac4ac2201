"""batman-adv's tables, straight from the kernel. Before version 2024.4, batctl reads them only for root."""

import json
import os
import socket
from collections import defaultdict
from dataclasses import replace
from typing import Any

from uav_relay_planner.errors import InputError, require
from uav_relay_planner.mesh.readings import Reading, read_batman

# The numbers of linux/batman_adv.h, with the names that batctl prints.
_GET_CLIENTS = 7
_GET_ORIGINATORS = 8
_GET_NEIGHBOURS = 9
_ATTRIBUTES = (
    (3, "MESH_IFINDEX", "uint32"),
    (9, "ORIG_ADDRESS", "l2addr"),
    (16, "TT_ADDRESS", "l2addr"),
    (23, "LAST_SEEN_MSECS", "uint32"),
    (24, "NEIGH_ADDRESS", "l2addr"),
    (25, "TQ", "uint8"),
    (26, "THROUGHPUT", "uint32"),
)
_ATTRIBUTE_COUNT = 128


class Batman:
    def __init__(self, interface: str) -> None:
        self._interface = interface
        self._netlink = require("pyroute2.netlink", "mesh")
        self._generic = require("pyroute2.netlink.generic", "mesh")
        known = {number: (name, kind) for number, name, kind in _ATTRIBUTES}
        layout = tuple(known.get(number, (f"UNUSED_{number}", "none")) for number in range(_ATTRIBUTE_COUNT))
        self._message = type("BatmanMessage", (self._netlink.genlmsg,), {"nla_map": layout})

    def read(self) -> list[Reading]:
        try:
            index = socket.if_nametoindex(self._interface)
            with self._generic.GenericNetlinkSocket() as kernel:
                kernel.bind("batadv", self._message)
                links = [self._dump(kernel, command, index) for command in (_GET_ORIGINATORS, _GET_NEIGHBOURS)]
                clients = self._dump(kernel, _GET_CLIENTS, index)
        except (OSError, self._netlink.NetlinkError) as error:
            reason = os.strerror(error.code) if hasattr(error, "code") else str(error)
            raise InputError(
                f"cannot ask batman-adv about '{self._interface}' ({reason}). That must be its own interface, such "
                "as bat0, and the node needs the right CAP_NET_ADMIN"
            ) from error
        return with_clients(read_batman("\n".join(map(json.dumps, links)), ()), clients)

    def _dump(self, kernel: Any, command: int, index: int) -> list[dict[str, Any]]:
        request = self._message()
        request.update(cmd=command, version=1, attrs=[("MESH_IFINDEX", index)])
        flags = self._netlink.NLM_F_REQUEST | self._netlink.NLM_F_DUMP
        rows = kernel.nlm_request(request, msg_type=kernel.prid, msg_flags=flags)
        return [
            {name.lower(): value for _, name, _ in _ATTRIBUTES if (value := row.get_attr(name)) is not None}
            for row in rows
        ]


def with_clients(readings: list[Reading], clients: list[dict[str, Any]]) -> list[Reading]:
    """batman-adv names a peer by its card, while ARP knows its bat0, which counts as a client of that card."""
    behind = defaultdict(list)
    for client in clients:
        if not int(client["tt_address"][:2], 16) & 1:  # a multicast group is everybody's client
            behind[client["orig_address"]].append(client["tt_address"])
    return [replace(reading, addresses=(*behind[reading.addresses[0]], *reading.addresses)) for reading in readings]
