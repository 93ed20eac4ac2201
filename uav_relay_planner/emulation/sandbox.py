"""Calling a function in a process that has its own network, processes and /dev/shm, and is root there.

That process is the first of its PID namespace, so the kernel ends all that it has started when it ends, and frees the
namespaces and files with them. It ends when its caller does, also when the caller is killed.
"""

import ctypes
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import traceback
from collections.abc import Callable
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import Any, TypeVar

from uav_relay_planner.errors import InputError, PlanningError

Result = TypeVar("Result")
SCRATCH = Path("/dev/shm")  # private, so users' programs cannot reach this machine's ROS nodes through it either
_BIND = 4096
_UNSHARE = ["unshare", "--net", "--pid", "--fork", "--kill-child", "--mount-proc"]
_NO_NAMESPACES = (
    "this machine allows no network namespaces ({reason}). Run as root, or allow user namespaces: "
    "on Ubuntu 24.04, `sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0`; in Docker, `--privileged`"
)


def unshare_command() -> list[str]:
    """Raises InputError where there is no way into new namespaces."""
    if sys.platform != "linux" or not shutil.which("unshare"):
        raise InputError("this needs Linux and `unshare`: sudo apt install util-linux")
    as_user = [*_UNSHARE, "--user", "--map-root-user"]
    for command in [_UNSHARE, as_user] if os.geteuid() == 0 else [as_user]:
        tried = subprocess.run([*command, "true"], capture_output=True, text=True)
        if tried.returncode == 0:
            return command
    raise InputError(_NO_NAMESPACES.format(reason=tried.stderr.strip()))


def run_isolated(
    function: Callable[..., Result], *arguments: Any, on_progress: Callable[[float], None] | None = None
) -> Result:
    """With `on_progress`, the function gets a keyword of that name. Everything passes through pickle."""
    command = [*unshare_command(), sys.executable, "-m", __name__]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    ours, theirs = Pipe()
    with theirs:
        process = subprocess.Popen(command, stdin=theirs.fileno(), env=environment, start_new_session=True)
    try:
        ours.send((function, arguments, on_progress is not None))
        while (answer := ours.recv())[0] == "progress":
            assert on_progress
            on_progress(answer[1])
    except (EOFError, ConnectionError):
        raise PlanningError("the emulation's process ended without a result; is the machine out of memory?") from None
    finally:
        ours.close()
        process.wait()
    if answer[0] == "error":
        raise answer[1]
    return answer[1]


def require_sandbox() -> None:
    if os.getpid() != 1 or getattr(sys.modules["__main__"].__spec__, "name", "") != __name__:
        raise RuntimeError("this changes the network, and may run only under run_isolated")


def replace_file(path: Path, text: str) -> None:
    """Inside the sandbox alone, this file has another text."""
    require_sandbox()
    with tempfile.NamedTemporaryFile("w", encoding="utf-8", dir=SCRATCH, delete=False) as file:
        file.write(text)
    libc("mount", os.fsencode(file.name), bytes(path), None, _BIND, None)


def libc(name: str, *arguments: Any) -> None:
    if getattr(ctypes.CDLL(None, use_errno=True), name)(*arguments):
        raise OSError(ctypes.get_errno(), f"{name}: {os.strerror(ctypes.get_errno())}")


def _main() -> None:
    def end_with_caller() -> None:
        caller.poll(None)
        os._exit(0)

    caller = Connection(os.dup(0))
    try:
        function, arguments, reports = caller.recv()
    except (EOFError, OSError):
        return
    threading.Thread(target=end_with_caller, daemon=True).start()
    try:
        libc("mount", b"tmpfs", bytes(SCRATCH), b"tmpfs", 0, None)
        options = {"on_progress": lambda share: caller.send(("progress", share))} if reports else {}
        caller.send(("result", function(*arguments, **options)))
    except (InputError, PlanningError) as error:
        caller.send(("error", error))
    except BaseException:
        caller.send(("error", RuntimeError(f"in the emulation:\n{traceback.format_exc()}")))
    sys.stdout.flush()
    os._exit(0)


if __name__ == "__main__":
    _main()
