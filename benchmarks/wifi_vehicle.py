"""Inside the guest of `wifi`: the vehicle node under its unit, with the stand-in for PX4 on a serial port."""

import os
import select
import socket
import subprocess
import threading
import time
import tty
from contextlib import suppress

from benchmarks.wifi_computers import CHECKOUT, Computer, report, sh, wait_for
from benchmarks.wifi_sources import HEARD, START_S, serial_port

_PORT = 14600
_IN_TRANSIT_S = 1.0  # for poses from before


def run_vehicle_unit(uav: Computer) -> None:
    """The ground station's listener must run."""
    script = f"source /opt/uav-relay/install/setup.bash && exec python -B -m support.autopilot px4 {_PORT} 47 8 15 0"
    autopilot = subprocess.Popen(["bash", "-c", script], cwd=CHECKOUT / "test")
    unit = uav.unit("vehicle")
    uav.set(MAVLINK_URL=f"{_wired_to(_PORT)},921600")
    report("the vehicle unit's first pose is heard after", _pose_after(f"start {unit}"), "s", at_most=60)
    killing = f"kill --kill-whom=main --signal=KILL {unit}"
    report("and after its node was killed", _pose_after(killing), "s", at_most=60)

    with (uav.folder / "vehicle.env").open("a") as settings:  # as a shell has it, which systemd ignores
        settings.write("export ROS_SECURITY_ENABLE=true\nexport ROS_SECURITY_KEYSTORE=/etc/uav-relay/keystore\n")
    sh(f"systemctl restart {unit}")
    wait_for(lambda: sh(f"systemctl is-failed {unit}", check=False).strip() == "failed", START_S)
    code = sh(f"systemctl show --value --property=ExecMainStatus {unit}")
    report("its exit code with SROS 2 on and no keys", int(code), at_least=2, at_most=2)
    autopilot.terminate()


def _pose_after(action: str) -> float:
    sh(f"systemctl {action}")
    time.sleep(_IN_TRANSIT_S)
    HEARD.write_text("")
    return _IN_TRANSIT_S + wait_for(lambda: "pose:15" in HEARD.read_text(), START_S)


def _wired_to(udp_port: int) -> str:
    line, name = serial_port()
    tty.setraw(line)
    autopilot = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    autopilot.connect(("127.0.0.1", udp_port))

    def carry() -> None:
        while True:
            with suppress(OSError):
                ready = select.select([line, autopilot], [], [], 1.0)[0]
                if line in ready or not ready:  # the stand-in speaks once it has heard anything
                    autopilot.send(os.read(line, 4096) if ready else b"")
                if autopilot in ready:
                    os.write(line, autopilot.recv(4096))

    os.set_blocking(line, False)
    threading.Thread(target=carry, daemon=True).start()
    return name
