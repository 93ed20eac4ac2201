"""Running a node as a process: bad input exits 2 with its message, and Ctrl-C or SIGTERM quietly exits 0."""

import gc
import os
import signal
import sys
import threading
from collections.abc import Callable
from typing import Any

from uav_relay_planner.deployment.addresses import SUPERVISED, AddressWatch
from uav_relay_planner.deployment.security import security_variables
from uav_relay_planner.errors import InputError

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_SIGNAL_POLL_S = 0.25
_LOG_AGAIN_S = 30.0
_SWITCH_INTERVAL_S = 0.001  # a callback waits this long for a busy solver thread, each time it wants the interpreter


def run_node(build: Callable[[], Any]) -> int:
    """Spin the node that `build` makes until a signal comes, or the node's `done` is true. Returns the exit code.

    Import the node inside `build`: a signal during those imports, or a missing ROS 2, is then handled too.
    A callback's exception ends the process, unless the node has a method `survive` to pass it to.
    A supervised node that has missed the radio's address ends with 1, as soon as its `may_restart` is not false.
    """
    stop = threading.Event()
    _on_stop_signals(_interrupt)
    try:
        return _leave(_spin(build, stop))
    except KeyboardInterrupt:
        return _leave(0)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return _leave(2)


def _spin(build: Callable[[], Any], stop: threading.Event) -> int:
    require_ros()
    addresses = AddressWatch(os.environ)
    import rclpy
    from rclpy.clock import Clock, ClockType
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.signals import SignalHandlerOptions

    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise InputError(f"ROS 2 cannot start with these arguments: {error}") from error
    node = None
    try:
        gc.disable()  # the imports make many objects and no garbage: collecting takes a tenth of the start
        node = build()
        gc.freeze()
        gc.enable()
        addresses.start()
        _on_stop_signals(lambda *_: stop.set())  # from here on, never in the middle of a callback
        sys.setswitchinterval(_SWITCH_INTERVAL_S)
        # Python runs a signal's handler only once the executor's wait has ended.
        node.create_timer(_SIGNAL_POLL_S, lambda: None, clock=Clock(clock_type=ClockType.STEADY_TIME))
        executor = SingleThreadedExecutor()
        executor.add_node(node)
        while not stop.is_set() and not getattr(node, "done", False):
            if addresses.missed and _is_to_restart(node, addresses.missed):
                return 1
            try:
                executor.spin_once()
            except Exception as error:
                if not hasattr(node, "survive"):
                    raise
                node.survive(error)
        return 0
    finally:
        _on_stop_signals(signal.SIG_IGN)  # a terminal and `ros2 launch` each send their own
        if node is not None:  # from Kilted on, a shutdown would also destroy a node that was only half built
            try:
                node.destroy_node()
            finally:
                rclpy.try_shutdown()


def _is_to_restart(node: Any, address: str) -> bool:
    cause = f"the radio got the address {address} after this node started, so the node may not be heard there"
    if SUPERVISED in os.environ and getattr(node, "may_restart", True):
        node.get_logger().warning(f"{cause}; it ends to be started again")
        return True
    node.get_logger().error(f"{cause} until it is restarted", throttle_duration_sec=_LOG_AGAIN_S)
    return False


def require_ros() -> None:
    """And SROS 2, if that was asked for."""
    os.environ.update(security_variables(os.environ))
    try:
        import rclpy  # noqa: F401

        import uav_relay_planner.msg  # noqa: F401
    except ImportError as error:
        raise InputError(
            f"this needs ROS 2 and the package's messages ({error}). In a clone, run `make setup` and "
            "`source scripts/ros-env.sh`; in a ROS 2 workspace, `colcon build` and `source install/setup.bash`"
        ) from error


def _interrupt(*_: object) -> None:
    _on_stop_signals(signal.SIG_IGN)
    raise KeyboardInterrupt


def _on_stop_signals(handler: Any) -> None:
    for number in _STOP_SIGNALS:
        signal.signal(number, handler)


def _leave(code: int) -> int:
    """A thread in the middle of a solve or a compilation cannot be stopped, and may crash Python's own shutdown."""
    if any(getattr(thread, "busy", False) for thread in threading.enumerate()):
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(code)
    return code
