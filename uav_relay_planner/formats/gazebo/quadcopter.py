"""A 1.5 kg quadcopter of primitives, flown by Gazebo's own velocity controller."""

from xml.etree.ElementTree import Element

from uav_relay_planner.arrays import Point
from uav_relay_planner.formats.gazebo.elements import add, add_joint, add_system, inertial, material, pose
from uav_relay_planner.formats.gazebo.scenery import AIR_BIT

BODY_HEIGHT_M = 0.12
_ARM_M = 0.18
_THRUST_N_S2 = 1.0e-5  # per (rad/s)²: at the top speed the four rotors lift 2.6 times the weight
_TOP_RAD_S = 1000.0
_MOMENT_M = 0.016
# Forward, left, and the sense of turning: 1 is anticlockwise.
_ROTORS = ((1, -1, 1), (-1, 1, 1), (1, 1, -1), (-1, -1, -1))


def add_quadcopter(parent: Element, name: str, pad: Point, max_acceleration_mps2: float) -> None:
    model = add(parent, "model", name, pose=pose(pad[0], pad[1], pad[2] + BODY_HEIGHT_M / 2 + 0.02))
    body = add(model, "link", "body", inertial=inertial(1.5, 0.03, 0.03, 0.055))
    box = {"box": {"size": (2 * _ARM_M, 2 * _ARM_M, BODY_HEIGHT_M)}}
    add(body, "collision", "collision", geometry=box, surface={"contact": {"collide_bitmask": AIR_BIT}})
    add(body, "visual", "visual", geometry=box, material=material((0.1, 0.3, 0.8)))
    for number, rotor in enumerate(_ROTORS):
        _add_rotor(model, name, number, *rotor)
    # The position loop needs room above the setpoint's own acceleration; the thrust allows no more than the cap.
    acceleration_mps2 = min(max_acceleration_mps2 + 1.5, 7.0)
    control = add_system(
        model,
        "multicopter-control",
        "MulticopterVelocityControl",
        robotNamespace=name,
        commandSubTopic="cmd_vel",
        enableSubTopic="enable",
        comLinkName="body",
        velocityGain=(5.0, 5.0, 5.0),
        attitudeGain=(3.0, 3.0, 0.15),
        angularRateGain=(0.5, 0.5, 0.18),
        maximumLinearAcceleration=(acceleration_mps2,) * 3,
    )
    rotors = add(control, "rotorConfiguration")
    for number, (_, _, sense) in enumerate(_ROTORS):
        constants = {"forceConstant": _THRUST_N_S2, "momentConstant": _MOMENT_M}
        add(rotors, "rotor", jointName=f"rotor_{number}_joint", **constants, direction=sense)
    frames = {"odom_frame": "map", "robot_base_frame": f"{name}/base_link"}
    add_system(model, "odometry-publisher", "OdometryPublisher", dimensions=3, odom_publish_frequency=25, **frames)


def _add_rotor(model: Element, name: str, number: int, forward: int, left: int, sense: int) -> None:
    rotor = f"rotor_{number}"
    place = pose(forward * _ARM_M, left * _ARM_M, BODY_HEIGHT_M / 2 + 0.01)
    link = add(model, "link", rotor, pose=place, inertial=inertial(0.005, 1e-6, 4.2e-5, 4.3e-5))
    add(link, "visual", "visual", geometry={"box": {"size": (0.25, 0.02, 0.005)}}, material=material((0.1, 0.1, 0.1)))
    add_joint(model, f"{rotor}_joint", "revolute", "body", rotor, (0, 0, 1), 0.0)
    add_system(
        model,
        "multicopter-motor-model",
        "MulticopterMotorModel",
        robotNamespace=name,
        jointName=f"{rotor}_joint",
        linkName=rotor,
        turningDirection="ccw" if sense > 0 else "cw",
        actuator_number=number,
        motorType="velocity",
        commandSubTopic="command/motor_speed",
        maxRotVelocity=_TOP_RAD_S,
        motorConstant=_THRUST_N_S2,
        momentConstant=_MOMENT_M,
        timeConstantUp=0.015,
        timeConstantDown=0.025,
        rotorDragCoefficient=2e-5,
        rollingMomentCoefficient=0,
        rotorVelocitySlowdownSim=10,
    )
