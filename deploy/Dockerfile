# The nodes on an official ROS 2 image. From the root of a checkout:
#   docker build -f deploy/Dockerfile -t uav-relay .
#   docker build -f deploy/Dockerfile -t uav-relay --build-arg DISTRO=humble .
ARG DISTRO=jazzy
FROM ros:${DISTRO}-ros-base
SHELL ["/bin/bash", "-o", "pipefail", "-c"]
WORKDIR /opt/uav-relay

COPY package.xml src/uav_relay_planner/
RUN apt-get update \
    && apt-get install --yes --no-install-recommends python3-venv iw \
    && rosdep update --rosdistro "$ROS_DISTRO" \
    && rosdep install --from-paths src --ignore-src --yes --dependency-types buildtool --dependency-types build \
        --dependency-types exec \
    && rm -rf /var/lib/apt/lists/*

COPY requirements/workspace.txt .
RUN python3 -m venv --system-site-packages venv && touch venv/COLCON_IGNORE \
    && venv/bin/pip install --no-cache-dir -r workspace.txt

# The build compiles the planners. Code for the builder's own processor would not be used on another.
ENV PATH=/opt/uav-relay/venv/bin:$PATH \
    NUMBA_CPU_NAME=generic
COPY . src/uav_relay_planner
RUN source "/opt/ros/$ROS_DISTRO/setup.bash" && colcon build --packages-select uav_relay_planner && rm -rf build log

RUN useradd --create-home --groups dialout uav-relay
USER uav-relay
ENTRYPOINT ["/bin/bash", "-c", "source /opt/uav-relay/install/setup.bash && exec python3 -m uav_relay_planner.deployment.container python3 -m uav_relay_planner.deployment \"$@\"", "--"]
CMD ["ros2", "launch", "uav_relay_planner", "vehicle.launch.py", "--show-args"]
