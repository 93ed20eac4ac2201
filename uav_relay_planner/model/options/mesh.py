"""The `mesh` section."""

import re
from collections.abc import Collection
from contextlib import suppress
from ipaddress import ip_address
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema

from uav_relay_planner.errors import InputError, suggest
from uav_relay_planner.section import Id, Section

_MAC = re.compile(r"[0-9a-f]{2}([:-][0-9a-f]{2}){5}")


def canonical_address(text: str) -> str:
    """One spelling for each MAC or IP address. Raises ValueError for anything else."""
    word = text.strip().lower()
    if _MAC.fullmatch(word):
        return word.replace("-", ":")
    with suppress(ValueError):
        return str(ip_address(word.partition("/")[0].partition("%")[0]))
    raise ValueError(f"'{text[:60]}' is no address: write an IP address such as 10.77.0.2, or a MAC address")


_Addresses = Annotated[
    tuple[Annotated[str, AfterValidator(canonical_address)], ...],
    Field(max_length=16),
    BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value]),
    WithJsonSchema({"anyOf": [{"type": "string"}, {"type": "array", "items": {"type": "string"}}]}),
]


class MeshOptions(Section):
    """Who is who on the radios' network."""

    addresses: dict[Id, _Addresses] = Field(default_factory=dict)
    """The IP or MAC address, or a list of them, of each robot, UAV and base. Routes use the first IPv4 address."""

    @property
    def ipv4(self) -> dict[str, str]:
        """The address by which each id is routed."""
        found = {name: [one for one in addresses if "." in one] for name, addresses in self.addresses.items()}
        return {name: addresses[0] for name, addresses in found.items() if addresses}

    def check_ids(self, known: Collection[str]) -> None:
        owners: dict[str, str] = {}
        for name, addresses in self.addresses.items():
            if name not in known:
                raise InputError(f"mesh.addresses names '{name}', which is not in the fleet; {suggest(name, known)}")
            for address in addresses:
                if owners.setdefault(address, name) != name:
                    raise InputError(
                        f"mesh.addresses gives {address} to both '{owners[address]}' and '{name}': give each its own"
                    )
