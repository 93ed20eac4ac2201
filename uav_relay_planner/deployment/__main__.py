"""Run a program with the settings of /etc/uav-relay/vehicle.env.

usage: python -m uav_relay_planner.deployment vehicle | mesh | courier | discovery | COMMAND [ARGUMENT ...]
"""

import os
import signal
import sys

from uav_relay_planner.deployment.addresses import SUPERVISED, names_a_radio, radio_addresses
from uav_relay_planner.deployment.commands import ROLES, command_of, environment_of
from uav_relay_planner.errors import InputError

_NO_ADDRESS = (
    "warning: the radio has no address or no carrier yet, and a ROS program that starts before it has both may never "
    "be heard on it. Check MESH_ADDRESS and MESH_INTERFACE against `ip address`"
)


def main(words: list[str]) -> int:
    if not words or words[0] in ("-h", "--help"):
        print(__doc__)
        return 0 if words else 2
    try:
        environment = environment_of(os.environ)
        command = command_of(words, environment)
        if words[0] in ROLES:
            environment[SUPERVISED] = "1"
        elif names_a_radio(environment) and not radio_addresses(environment):
            print(_NO_ADDRESS, file=sys.stderr)
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # Python ignores it, and the program would inherit that
        os.execvpe(command[0], command, environment)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
    except OSError as error:
        print(f"error: cannot run {words[0]}: {error}", file=sys.stderr)
    return 2


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
