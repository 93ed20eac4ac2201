"""A virtual machine made from Debian's packages, whose kernel has simulated Wi-Fi cards. It has no network card."""

import hashlib
import json
import os
import platform
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.harness import Skipped

ROOT = Path(__file__).resolve().parents[1]
CHECKOUT = "/opt/uav-relay/src/uav_relay_planner"
_PACKAGES = (
    "linux-image-amd64,systemd-sysv,udev,dbus,kmod,procps,iproute2,iputils-ping,iw,wireless-regdb,wpasupplicant,"
    "babeld,batctl,chrony,python3,libpython3.11,python3-pyroute2,syncthing,openssl"
)
_FSTAB = f"checkout {CHECKOUT} 9p ro,trans=virtio,cache=loose,msize=512000 0 0\n"
_LONGEST_S = 3 * 3600
_FIGURE = "figure: "


def figures(module: str, *arguments: str) -> Iterator[dict[str, Any]]:
    """Boot, run this module of the checkout, and yield the JSON that it prints after `figure: `."""
    folder = _image()
    job = " ".join(["env", "-C", CHECKOUT, "python3", "-uBm", module, *arguments])
    kernel = f'root=/dev/vda rw console=ttyS0 quiet mitigations=off panic=-1 systemd.run="{job}"'
    kernel += " systemd.run_success_action=poweroff-force systemd.run_failure_action=poweroff-force"
    command = ["timeout", "--foreground", str(_LONGEST_S), "qemu-system-x86_64", "-nodefaults", "-nic", "none"]
    # The guest's clock counts a nanosecond for each instruction, as on a small computer, however slow the emulation.
    command += ["-accel", "tcg", "-icount", "shift=0"]
    command += ["-cpu", "Westmere", "-m", "3G", "-display", "none", "-serial", "stdio", "-no-reboot"]
    command += ["-kernel", f"{folder}/vmlinuz", "-initrd", f"{folder}/initrd.img", "-append", kernel]
    command += ["-drive", f"file={folder}/disk,format=raw,if=virtio,snapshot=on"]
    command += ["-virtfs", f"local,path={ROOT},mount_tag=checkout,security_model=none,readonly=on,multidevs=remap"]
    log = folder / "console.log"
    has_ended = False
    with (
        log.open("wb", buffering=0) as console,
        subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as qemu,
    ):
        try:
            for line in qemu.stdout or ():
                console.write(line)
                text = line.decode(errors="replace").partition(_FIGURE)[2].strip()
                has_ended |= text == "end"
                if text.startswith("{"):
                    yield json.loads(text)
        finally:
            qemu.terminate()
    if not has_ended:
        raise RuntimeError(f"the guest did not finish; see {log}")


def _image() -> Path:
    """Made once, in about three minutes."""
    if platform.machine() != "x86_64" or not all(map(shutil.which, ("qemu-system-x86_64", "mmdebstrap"))):
        raise Skipped("it needs x86-64, and: sudo apt install qemu-system-x86 mmdebstrap debian-archive-keyring")
    folder = ROOT / ".tools" / f"guest-{hashlib.sha256((_PACKAGES + _FSTAB).encode()).hexdigest()[:8]}"
    if (folder / "disk").exists():
        return folder
    if os.geteuid():
        raise Skipped("making the guest's disk needs root")
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        root = Path(scratch, "root")
        subprocess.run(["mmdebstrap", "-q", "--variant=apt", f"--include={_PACKAGES}", "bookworm", root], check=True)
        (root / "etc/fstab").write_text(_FSTAB)
        for name in ("vmlinuz", "initrd.img"):
            shutil.copy(next((root / "boot").glob(f"{name}-*")), folder / name)
        subprocess.run(["mkfs.ext4", "-q", "-d", root, f"{scratch}/disk", "2G"], check=True)
        Path(scratch, "disk").rename(folder / "disk")
    return folder
