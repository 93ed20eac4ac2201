"""The layers, and one message's way through them."""

from itertools import pairwise

from drawing import BLUE, GREEN, GREY, RED, YELLOW, arrow, box, canvas, label, save
from matplotlib.figure import Figure

LAYERS = (
    ("cli  ros  studies  views", "ways in and out", GREY),
    ("sim  emulation  mesh", "what carries messages", RED),
    ("vehicle  formats", "on board; files", GREEN),
    ("mission  flight", "the loop", BLUE),
    ("planners  model", "one plan", YELLOW),
    ("network  radio  world", "who reaches whom", GREY),
)
STEPS = (  # where, what, and the colour of its layer
    ((5.6, 5), "a robot's pose", GREY),
    ((5.6, 4), "crosses the mesh", RED),
    ((5.6, 3), "becomes a report", GREEN),
    ((5.6, 2), "tracks, beliefs\nand a snapshot", BLUE),
    ((7.7, 1), "a plan, evaluated\nand checked", YELLOW),
    ((9.8, 2), "a safe goal\nand a fallback", BLUE),
    ((9.8, 4), "crosses the mesh", RED),
    ((12.0, 3), "the supervisor\nchecks it again", GREEN),
    ((12.0, 5), "the autopilot\nflies it", GREY),
)


def draw() -> Figure:
    figure, axes = canvas((0, 13.2), (-0.5, 5.5), 11)
    for row, (folders, job, colour) in zip(range(5, -1, -1), LAYERS, strict=True):
        box(axes, (1.5, row), folders, colour, (2.6, 0.5), "monospace")
        label(axes, (3.8, row), job)
        axes.axhline(row - 0.5, color="#dddddd", linewidth=0.8, zorder=0)
    boxes = [box(axes, at, words, colour, (1.5, 0.45)) for at, words, colour in STEPS]
    for before, after in pairwise(boxes):
        arrow(axes, before, after)
    box(axes, (7.7, 0), "margins, rates and routes", GREY, (5.7, 0.45))
    for asker, ((x, _), _, _) in zip(boxes[3:6], STEPS[3:6], strict=True):
        arrow(axes, (x, 0.33), asker)
    return figure


if __name__ == "__main__":
    save(draw(), __file__)
