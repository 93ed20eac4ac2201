# Source this in bash or zsh, after `make setup`, for a shell in which uav-relay, the nodes and the messages work.
# It sets UAV_RELAY_ROS to wheels, system or none, and leaves the discovery range and the domain id as they are.

# Put the folder $2 first in the path variable named $1, and nowhere else in it.
_uav_relay_prepend() {
    local rest
    eval "rest=:\${$1:-}:"
    rest=${rest//":$2:"/:}
    rest=${rest#:}
    rest=${rest%:}
    export "$1=$2${rest:+:$rest}"
}

# Source a colcon setup script, given without its suffix. Those read unset variables.
_uav_relay_source() {
    local options=$- suffix=bash
    if [ -n "${ZSH_VERSION:-}" ]; then suffix=zsh; fi
    set +u
    . "$1.$suffix"
    case $options in *u*) set -u ;; esac
}

_uav_relay_activate() {
    local root
    root=$(unset CDPATH && cd -- "$(dirname -- "$1")/.." >/dev/null && pwd -P)
    if [ ! -x "$root/.venv/bin/python" ]; then
        echo "ros-env.sh: $root/.venv is missing: run 'make setup' in $root first." >&2
        return 1
    fi
    export UAV_RELAY_ROS=none
    case ${UAV_RELAY_NO_ROS:-0} in
        0 | [Ff]alse | FALSE) if [ -f "$root/.venv/ros.sh" ]; then . "$root/.venv/ros.sh"; fi ;;
    esac
    export VIRTUAL_ENV="$root/.venv"
    _uav_relay_prepend PATH "$root/.venv/bin"
    # Ahead of the generated messages' package of the same name, which the checkout's package extends.
    _uav_relay_prepend PYTHONPATH "$root"
    hash -r 2>/dev/null || true
}

_uav_relay_activate "${BASH_SOURCE[0]:-$0}"
