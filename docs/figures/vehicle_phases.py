"""Draws the phases of a vehicle node: `python docs/figures/vehicle_phases.py`."""

from drawing import BLUE, GREY, RED, YELLOW, arrow, box, canvas, save
from matplotlib.figure import Figure

from uav_relay_planner.model.vehicle_state import VehiclePhase as Phase

GROUND, LED, ALONE, PILOT = GREY, BLUE, YELLOW, RED
BOXES = {
    Phase.STANDBY: (0, 4, GROUND),
    Phase.READY: (3, 4, GROUND),
    Phase.LAUNCHING: (6, 4, LED),
    Phase.FLYING: (6, 2, LED),
    Phase.LANDING: (0, 2, LED),
    Phase.HOLDING: (6, 0, ALONE),
    Phase.FALLING_BACK: (9.5, 0, ALONE),
    Phase.RETURNING: (0, 0, ALONE),
    Phase.OFFERING: (9.5, 2, PILOT),
    Phase.RELEASED: (9.5, 4, PILOT),
}
# From, to, the bend, the label, and where that stands against the middle of the arrow.
ARROWS = [
    (Phase.STANDBY, Phase.READY, 0, "<id>/arm", (0, 0.2)),
    (Phase.READY, Phase.LAUNCHING, 0, "a goal off\nthe pad", (0, 0.3)),
    (Phase.LAUNCHING, Phase.FLYING, 0, "it has lifted", (0.6, 0)),
    (Phase.FLYING, Phase.LANDING, 0, "a goal on the pad", (0, 0.2)),
    (Phase.LANDING, Phase.STANDBY, 0, "disarmed", (0.5, 0)),
    (Phase.FLYING, Phase.HOLDING, 0.3, "no goal\nfor 3 s", (-0.7, 0)),
    (Phase.HOLDING, Phase.FLYING, 0.3, "a good goal, in\nany yellow phase", (1.1, 0)),
    (Phase.HOLDING, Phase.FALLING_BACK, -0.15, "none for 6 s, or\n15 s on station", (0, 0.55)),
    (Phase.FALLING_BACK, Phase.HOLDING, -0.15, "arrived", (0, -0.45)),
    (Phase.HOLDING, Phase.RETURNING, 0, "none for 30 s", (0, 0.2)),
    (Phase.RETURNING, Phase.LANDING, 0, "over the pad", (0.65, 0)),
    (Phase.RELEASED, Phase.OFFERING, 0, "<id>/arm\nin the air", (0.55, 0)),
    (Phase.OFFERING, Phase.FLYING, 0, "the pilot selects\nthe mode", (0, 0.3)),
]


def draw() -> Figure:
    figure, axes = canvas((-1.1, 10.7), (-0.7, 5.3))
    boxes = {phase: box(axes, BOXES[phase][:2], phase.value, BOXES[phase][2], family="monospace") for phase in Phase}
    for start, end, bend, words, shift in ARROWS:
        arrow(axes, boxes[start], boxes[end], words, shift, bend)
    x, y, _ = BOXES[Phase.RELEASED]
    arrow(axes, (x, y + 0.9), boxes[Phase.RELEASED], "a takeover, in any phase", (0, 0.6))
    return figure


if __name__ == "__main__":
    save(draw(), __file__)
