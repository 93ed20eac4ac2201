"""Run a program with the settings of /etc/uav-relay/vehicle.env.

usage: python -m uav_relay_planner.deployment vehicle | mesh | discovery | COMMAND [ARGUMENT ...]
"""

import os
import signal
import sys

from uav_relay_planner.deployment.commands import command_of, environment_of
from uav_relay_planner.errors import InputError


def main(words: list[str]) -> int:
    if not words or words[0] in ("-h", "--help"):
        print(__doc__)
        return 0 if words else 2
    try:
        environment = environment_of(os.environ)
        command = command_of(words, environment)
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # Python ignores it, and the program would inherit that
        os.execvpe(command[0], command, environment)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
    except OSError as error:
        print(f"error: cannot run {words[0]}: {error}", file=sys.stderr)
    return 2


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
