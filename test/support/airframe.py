"""How the stand-in flies: the position loops of PX4 and ArduCopter, as seen in their SITL, on a point with drag.

Each loop has a level half, whose values are complex (east + north j), and a vertical half, whose values are real.
"""

import math

ATTITUDE_S = 0.12  # how long a tilt takes to follow its command
DRAG_PER_S = 0.3
SIH_DRAG_PER_S = 1.0  # of PX4's own simulated quadcopter, which winds the integral up until it overshoots
SUBSTEP_S = 0.025


def limited(value, most):
    return value * most / abs(value) if abs(value) > most else value


def eased(error, gain, slope):
    """Proportional near zero, and further out no more than can be shed at this slope."""
    size = abs(error)
    return error * gain if size * gain**2 <= slope else error / size * math.sqrt(2 * slope * size - (slope / gain) ** 2)


class Loop:
    """Position, then velocity with an integral, then a lagging acceleration. PX4 gives it its targets unchanged."""

    def __init__(self, gain, velocity_gain, integral_gain, most_mps2):
        self.gain, self.velocity_gain, self.integral_gain, self.most_mps2 = (
            gain,
            velocity_gain,
            integral_gain,
            most_mps2,
        )
        self.integral = self.thrust = 0.0

    def accelerate(self, velocity_error, feed_mps2, dt_s):
        wanted = feed_mps2 + self.velocity_gain * velocity_error + self.integral
        if abs(wanted) < self.most_mps2:
            self.integral += self.integral_gain * velocity_error * dt_s
        self.thrust += (limited(wanted, self.most_mps2) - self.thrust) * dt_s / ATTITUDE_S
        return self.thrust


class Shaper:
    """ArduCopter flies a path of its own to each target, within its limits of acceleration and jerk."""

    def __init__(self, position, velocity):
        self.position, self.velocity, self.acceleration = position, velocity, 0.0

    def step(self, target, feed_mps, most_mps, most_mps2, jerk_mps3, dt_s):
        ramp_per_s = jerk_mps3 / most_mps2
        wanted_mps = feed_mps + limited(eased(target - self.position, ramp_per_s / 2, most_mps2 / 2), most_mps)
        wanted_mps2 = limited(eased(wanted_mps - self.velocity, ramp_per_s, jerk_mps3), most_mps2)
        self.acceleration += limited(wanted_mps2 - self.acceleration, jerk_mps3 * dt_s)
        self.velocity += self.acceleration * dt_s
        self.position += self.velocity * dt_s


class Airframe:
    def __init__(self, kind, parameters):
        self.kind, self.parameters, self.wind_mps = kind, parameters, 0j
        self.drag_per_s = DRAG_PER_S
        px4 = kind == "px4"
        self._loops = (Loop(0.95, 1.8, 0.4, 9.8) if px4 else Loop(1, 2, 1, 5.6)), Loop(1, 4, 2, 6)
        self._shapers = None

    def fly(self, position, velocity, target, feed_mps, dt_s):
        """Move both arrays in place. The target is east, north and up, as is the velocity that came with it."""
        places, speeds, targets, feeds = (
            [complex(v[0], v[1]), float(v[2])] for v in (position, velocity, target, feed_mps)
        )
        if self._shapers is None or abs(self._shapers[0].position - places[0]) > 8:
            self._shapers = [Shaper(*state) for state in zip(places, speeds, strict=True)]
        count = math.ceil(dt_s / SUBSTEP_S - 1e-6)
        for _ in range(count):
            wishes = (self._px4 if self.kind == "px4" else self._ardupilot)(places, targets, feeds, dt_s / count)
            for axis, (loop, (wanted_mps, feed_mps2)) in enumerate(zip(self._loops, wishes, strict=True)):
                thrust = loop.accelerate(wanted_mps - speeds[axis], feed_mps2, dt_s / count)
                airspeed = speeds[axis] - (0 if axis else self.wind_mps)
                speeds[axis] += (thrust - self.drag_per_s * airspeed) * dt_s / count
                places[axis] += speeds[axis] * dt_s / count
        position[:] = places[0].real, places[0].imag, places[1]
        velocity[:] = speeds[0].real, speeds[0].imag, speeds[1]

    def stand(self):
        self._shapers = None
        for loop in self._loops:
            loop.integral = loop.thrust = 0.0

    def _px4(self, places, targets, feeds, dt_s):
        level, up = (f + k.gain * (t - p) for f, k, t, p in zip(feeds, self._loops, targets, places, strict=True))
        most = self.parameters
        up = min(max(up, -most["MPC_Z_VEL_MAX_DN"]), most["MPC_Z_VEL_MAX_UP"])
        return (limited(level, most["MPC_XY_VEL_MAX"]), 0), (up, 0)

    def _ardupilot(self, places, targets, feeds, dt_s):
        most, (level, up) = self.parameters, self._shapers
        gaps = abs(targets[0] - level.position), abs(targets[1] - up.position)
        vertical_cmps = most["WPNAV_SPEED_UP" if targets[1] > up.position else "WPNAV_SPEED_DN"]
        time_s = 100 * max(gaps[0] / most["WPNAV_SPEED"], gaps[1] / vertical_cmps) or 1  # both arrive together
        level.step(targets[0], feeds[0], gaps[0] / time_s, most["WPNAV_ACCEL"] / 100, most["PSC_JERK_XY"], dt_s)
        up.step(targets[1], feeds[1], gaps[1] / time_s, most["WPNAV_ACCEL_Z"] / 100, most["PSC_JERK_Z"], dt_s)
        return [(s.velocity + s.position - p, s.acceleration) for s, p in zip(self._shapers, places, strict=True)]
