"""A mission as an animated GIF."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from uav_relay_planner.errors import InputError, require
from uav_relay_planner.formats.files import replacing
from uav_relay_planner.model.options.fleet import BASE
from uav_relay_planner.sim.record import Frame, Run
from uav_relay_planner.views.canvas import BLUE, ORANGE, add_legend, styled
from uav_relay_planner.views.city import draw_limits, draw_world
from uav_relay_planner.views.network import draw_lines, draw_nodes
from uav_relay_planner.views.run import window_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_FRAMES = 120
_FRAME_MS = 120


def check_animation_path(path: Path | None) -> None:
    if path is not None and path.suffix.lower() != ".gif":
        raise InputError(f"{path}: an animation's name ends in .gif")
    if path is not None:
        require("matplotlib", "plot")


def save_animation(run: Run, path: Path) -> None:
    check_animation_path(path)
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL import Image

    x0, y0, x1, y1 = window = window_of([run])
    frames = run.frames[:: -(-len(run.frames) // _MOST_FRAMES)]
    with styled(7.4, 6.0 * min((y1 - y0) / (x1 - x0), 1.15) + 1.2, dpi=90) as figure:
        canvas, axes = FigureCanvasAgg(figure), figure.add_subplot(title=" ")
        draw_world(axes, run.true_world, window)
        draw_limits(axes, run.scenario.settings)
        # The city is drawn once. The legend takes its entries from the moment at which there is most to see.
        moving = _draw(axes, run, max(frames, key=lambda f: bool(f.links) + bool(f.outages) + bool(f.believed)))
        add_legend(figure)
        for artist in moving:
            artist.remove()
        canvas.draw()
        city, images = canvas.copy_from_bbox(figure.bbox), []
        for frame in frames:
            canvas.restore_region(city)
            for artist in sorted(_draw(axes, run, frame), key=lambda artist: artist.zorder):
                axes.draw_artist(artist)
                artist.remove()
            images.append(Image.fromarray(np.array(canvas.buffer_rgba())[..., :3]))
    samples = [np.asarray(image) for image in images[:: len(images) // 6 + 1]]
    palette = Image.fromarray(np.vstack(samples)).quantize(128, Image.Quantize.MAXCOVERAGE)
    first, *others = (image.quantize(palette=palette, dither=Image.Dither.NONE) for image in images)
    with replacing(path) as scratch:
        first.save(scratch, "GIF", save_all=True, append_images=others, duration=_FRAME_MS, loop=0)


def _draw(axes: "Axes", run: Run, frame: Frame) -> list[Any]:
    """One moment. Returns the artists that it added."""
    from matplotlib.patches import Circle

    before, spec = set(axes.get_children()), run.scenario.settings.base
    where = frame.robots | frame.uavs | ({BASE: spec.position} if spec else {})
    draw_lines(axes, [(where[a], where[b]) for a, b in frame.links], "link", colors=BLUE, linewidths=1.6)
    for (x, y, _), spread_m in frame.believed.values():
        axes.add_artist(Circle((x, y), spread_m, facecolor=f"{ORANGE}22", edgecolor=ORANGE, zorder=3))
        axes.scatter(x, y, 35, ORANGE, marker="D", edgecolors="white", label="silent robot, as believed", zorder=4)
    draw_nodes(axes, spec.position if spec else None, frame.robots, frame.uavs, frame.outages)
    title = f"{frame.time_s:.0f} s: {len(frame.robots) - len(frame.outages)} of {len(frame.robots)} robots connected"
    axes.text(0, 1.015, title, transform=axes.transAxes, size=11)
    return [artist for artist in axes.get_children() if artist not in before]
