"""A small process that outlives the vehicle node, and stops its UAV: Gazebo's controller keeps its last command."""

import contextlib
import os
import select
import signal
import subprocess
import sys
import time

_FLYING = b"1"
_LANDED = b"0"
_SILENCE_S = 3.0  # of a node that hangs. If Gazebo was only paused, the node's next command overrules the stop.
_REPEATS = 10
_REPEAT_S = 0.1


class Brake:
    """The node's end. The process acts when that end closes, for whatever reason."""

    def __init__(self, topic: str) -> None:
        command = [sys.executable, "-m", __name__, topic]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, bufsize=0, start_new_session=True)
        assert self._process.stdin
        self._line = self._process.stdin
        os.set_blocking(self._line.fileno(), False)

    def tell(self, is_flying: bool) -> None:
        with contextlib.suppress(OSError):
            self._line.write(_FLYING if is_flying else _LANDED)


def _serve(topic: str) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    import rclpy
    from geometry_msgs.msg import Twist
    from rclpy.signals import SignalHandlerOptions

    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node(f"brake_{os.getpid()}", start_parameter_services=False, enable_rosout=False)
    commands = node.create_publisher(Twist, topic, 1)
    is_flying = False
    while True:
        if not select.select([sys.stdin], [], [], _SILENCE_S)[0]:
            if is_flying:
                commands.publish(Twist())
        elif told := os.read(sys.stdin.fileno(), 1 << 16):
            is_flying = told.endswith(_FLYING)
        else:
            break
    for _ in range(_REPEATS if is_flying else 0):
        commands.publish(Twist())
        time.sleep(_REPEAT_S)
    rclpy.shutdown()


if __name__ == "__main__":
    _serve(sys.argv[1])
