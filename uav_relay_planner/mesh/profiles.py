"""The DDS profiles of config/, fitted to this computer's address and to its version of Fast DDS."""

import os
import re
import socket
from collections.abc import Mapping
from pathlib import Path

from uav_relay_planner.formats.files import naming, read_text
from uav_relay_planner.mesh.config import keep_file

PROFILE_VARIABLES = ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE")  # of versions 2 and 3
_MAX_BYTES = 2**20
_ANY_ADDRESS = "<address>0.0.0.0</address>"


def with_profile(environment: Mapping[str, str], path: Path) -> dict[str, str]:
    """The environment, naming a fitted copy of this profile."""
    with naming(path):
        text = read_text(path, _MAX_BYTES)
    address = _if_own(environment.get("MESH_ADDRESS", ""))
    is_version_3 = _has_fast_dds_3(environment)
    if address:
        text = announcing_only(text, address)
    if is_version_3:
        text = for_fast_dds_3(text)
    copy = keep_file(environment, text, "xml")
    others = {name: value for name, value in environment.items() if name not in PROFILE_VARIABLES}
    return others | {PROFILE_VARIABLES[is_version_3]: str(copy)}


def announcing_only(text: str, address: str) -> str:
    """A process announces each of its ports at each address. With nine addresses, that overflows a datagram."""
    if 'profile_name="mesh' not in text:  # the user's own
        return text
    only = f"<address>{address}</address>"
    ports = f"<locator><udpv4>{only}</udpv4></locator>"
    text = text.replace(_ANY_ADDRESS, only)
    if "<defaultUnicastLocatorList>" in text:
        return text
    return text.replace("</rtps>", f"<defaultUnicastLocatorList>{ports}</defaultUnicastLocatorList></rtps>")


def for_fast_dds_3(text: str) -> str:
    """It drops a whole profile over one name of version 2."""
    text = re.sub(r"<RemoteServer[^>]*>\s*<metatrafficUnicastLocatorList>", "", text)
    text = re.sub(r"</metatrafficUnicastLocatorList>\s*</RemoteServer>", "", text)
    return text.replace("heartbeatPeriod", "heartbeat_period")


def _has_fast_dds_3(environment: Mapping[str, str]) -> bool:
    prefixes = filter(None, environment.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    patterns = ("lib/libfastdds.so*", "lib/*-linux-*/libfastdds.so*")  # version 2 is libfastrtps
    return any(any(Path(prefix).glob(pattern)) for prefix in prefixes for pattern in patterns)


def _if_own(address: str) -> str:
    """Radios that give out addresses themselves leave MESH_ADDRESS unused."""
    try:
        socket.inet_pton(socket.AF_INET, address)
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            probe.bind((address, 0))
    except OSError:
        return ""
    return address
