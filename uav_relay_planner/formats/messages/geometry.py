"""Rigid transforms, and the small geometry messages."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from transforms3d.euler import euler2mat
from transforms3d.quaternions import quat2mat

from uav_relay_planner.arrays import Floats, Point
from uav_relay_planner.formats.messages.factory import Message


def xyz(vector: Message) -> Point:
    return float(vector.x), float(vector.y), float(vector.z)


def rotation_of(quaternion: Message) -> Floats:
    """A quaternion of zeros, which is what an unset one holds in ROS 1, counts as no rotation."""
    with np.errstate(all="ignore"):
        return quat2mat([quaternion.w, quaternion.x, quaternion.y, quaternion.z])


@dataclass(frozen=True, eq=False)
class Transform:
    """Takes coordinates in a child frame to its parent."""

    rotation: Floats
    translation_m: Floats

    @classmethod
    def of(cls, translation: Message, quaternion: Message) -> "Transform":
        return cls(rotation_of(quaternion), np.array(xyz(translation)))

    @classmethod
    def planar(cls, offset: Point, yaw_rad: float) -> "Transform":
        return cls(euler2mat(0.0, 0.0, yaw_rad), np.array(offset, dtype=float))

    @property
    def yaw_rad(self) -> float:
        return math.atan2(self.rotation[1, 0], self.rotation[0, 0])

    def apply(self, points: ArrayLike) -> Floats:
        with np.errstate(all="ignore"):  # the mission names a pose that is not finite
            return np.asarray(points, dtype=float) @ self.rotation.T + self.translation_m

    def inverse(self) -> "Transform":
        return Transform(self.rotation.T, -self.rotation.T @ self.translation_m)

    def __matmul__(self, child: "Transform") -> "Transform":
        return Transform(self.rotation @ child.rotation, self.apply(child.translation_m))


IDENTITY = Transform(np.eye(3), np.zeros(3))
