"""The first process of the container. It runs a command, and then waits for whatever that has left running.

When a container's first process ends, the kernel kills all others. One of them is the vehicle node's watchdog, whose
work begins only when the node has ended.
"""

import ctypes
import os
import signal
import sys
import time
from contextlib import suppress

_LONGEST_WAIT_S = 20.0  # the watchdog needs ten heartbeats at most
_POLL_S = 0.05
_STOPS = (signal.SIGINT, signal.SIGTERM)
_SET_CHILD_SUBREAPER = 36


def main(command: list[str]) -> int:
    ctypes.CDLL(None).prctl(_SET_CHILD_SUBREAPER, 1, 0, 0, 0)  # under `docker run --init` we are not the first
    signal.pthread_sigmask(signal.SIG_BLOCK, _STOPS)  # until there is a child to pass them to
    try:
        child = os.posix_spawnp(command[0], command, os.environ, setsigdef=[signal.SIGPIPE, *_STOPS], setsigmask=[])
    except OSError as error:
        print(f"error: cannot run {command[0]}: {error.strerror}", file=sys.stderr)
        return 2

    def stop(*_: object) -> None:
        with suppress(ProcessLookupError):
            os.kill(child, signal.SIGINT)  # `ros2 launch` shuts its nodes down on this, and not on SIGTERM

    for number in _STOPS:
        signal.signal(number, stop)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOPS)
    while (ended := os.wait())[0] != child:
        pass
    latest_s = time.monotonic() + _LONGEST_WAIT_S
    with suppress(ChildProcessError):
        while time.monotonic() < latest_s:
            if not os.waitpid(-1, os.WNOHANG)[0]:
                time.sleep(_POLL_S)
    code = os.waitstatus_to_exitcode(ended[1])
    return code if code >= 0 else 128 - code


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
