"""ROS 2 runs unsecured, and says nothing, unless each of its settings of SROS 2 is exactly right. We refuse instead."""

import os
from collections.abc import Mapping
from pathlib import Path

from uav_relay_planner.deployment.settings import stored_settings
from uav_relay_planner.errors import InputError

_ENABLE = "ROS_SECURITY_ENABLE"
_KEYS = ("cert.pem", "key.pem", "identity_ca.cert.pem", "permissions_ca.cert.pem", "governance.p7s", "permissions.p7s")


def security_variables(environment: Mapping[str, str]) -> dict[str, str]:
    """What to set so that a node which was asked to use SROS 2 either does so or does not start."""
    asked = {name: value for name, value in environment.items() if name.startswith("ROS_SECURITY_") and value}
    if _ENABLE not in asked and "UAV_ID" in environment and _is_on(stored_settings(environment)):
        raise InputError(
            f"vehicle.env turns SROS 2 on, but {_ENABLE} did not reach this process. Write each setting on a line "
            "of its own, without `export`"
        )
    if not asked or asked.get(_ENABLE, "").lower() in ("false", "0"):
        return {}
    if not _is_on(asked):
        raise InputError(f"{', '.join(sorted(asked))} would leave this node unsecured: set {_ENABLE} to true or false")
    if "zenoh" in environment.get("RMW_IMPLEMENTATION", ""):
        raise InputError("SROS 2 secures DDS, and not Zenoh: unset RMW_IMPLEMENTATION")
    keystore = Path(os.path.expanduser(asked.get("ROS_SECURITY_KEYSTORE", "")))
    if "ROS_SECURITY_KEYSTORE" not in asked or not os.path.isdir(keystore / "enclaves"):
        raise InputError(f"SROS 2 is on, but '{keystore}' has no folder enclaves: check ROS_SECURITY_KEYSTORE")
    if enclave := asked.get("ROS_SECURITY_ENCLAVE_OVERRIDE"):
        folder = keystore / "enclaves" / enclave.lstrip("/")
        if missing := [name for name in _KEYS if not os.access(folder / name, os.R_OK)]:
            raise InputError(f"SROS 2 is on, but this user cannot read {', '.join(missing)} in {folder}")
    return {_ENABLE: "true", "ROS_SECURITY_STRATEGY": "Enforce", "ROS_SECURITY_KEYSTORE": str(keystore)}


def _is_on(settings: Mapping[str, str]) -> bool:
    return settings.get(_ENABLE, "").lower() in ("true", "1")
