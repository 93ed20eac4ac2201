# The planner and the vehicle node on the official Jazzy image. From the root of a checkout:
#   docker build -f deploy/Dockerfile -t uav-relay .
FROM ros:jazzy-ros-base
SHELL ["/bin/bash", "-o", "pipefail", "-c"]
WORKDIR /opt/uav-relay

COPY package.xml src/uav_relay_planner/
RUN apt-get update \
    && apt-get install --yes --no-install-recommends python3-venv \
    && rosdep update --rosdistro "$ROS_DISTRO" \
    && rosdep install --from-paths src --ignore-src --yes --dependency-types buildtool --dependency-types build \
        --dependency-types exec \
    && rm -rf /var/lib/apt/lists/*

# numpy<2 keeps the NumPy that Ubuntu's SciPy and Shapely were built against.
RUN python3 -m venv --system-site-packages venv && touch venv/COLCON_IGNORE \
    && venv/bin/pip install --no-cache-dir "numpy<2" numba "pydantic>=2.8,<3" "transforms3d>=0.4.2" "PuLP>=2.8,<4" \
        highspy charset-normalizer pymavlink pyserial "osmium>=4"

COPY . src/uav_relay_planner
RUN source "/opt/ros/$ROS_DISTRO/setup.bash" && colcon build --packages-select uav_relay_planner && rm -rf build log

ENV PATH=/opt/uav-relay/venv/bin:$PATH \
    NUMBA_CACHE_DIR=/home/ubuntu/.cache/numba
USER ubuntu
ENTRYPOINT ["/bin/bash", "-c", "source /opt/uav-relay/install/setup.bash && exec \"$@\"", "--"]
# `ros2 launch` shuts its nodes down cleanly on this signal, and not on SIGTERM.
STOPSIGNAL SIGINT
CMD ["ros2", "launch", "uav_relay_planner", "vehicle.launch.py", "--show-args"]
