"""Where a robot would be connected through one relay, by sight alone and by the `urban` model."""

import numpy as np
from drawing import save
from matplotlib.figure import Figure

from uav_relay_planner.model.coverage import coverage
from uav_relay_planner.sim.cities import city_scenario
from uav_relay_planner.views.city import draw_world

WINDOW, RELAY = (0, 0, 280, 280), (70.0, 90.0, 60.0)

figure = Figure(figsize=(10, 4.6), layout="constrained")
for axes, (model, cell_m) in zip(figure.subplots(1, 2, sharey=True), (("shadowing", 1), ("urban", 0.5)), strict=True):
    city = city_scenario("urban", 1, size_m=280, radio={"preset": "wifi-2.4ghz", "model": model})
    grid = coverage(city.settings.medium(city.world), {"robot": (0, 0, 1)}, {"relay": RELAY}, WINDOW, cell_m)
    connected = np.where(grid.margin_db >= 0, 0.45, np.nan)
    axes.imshow(connected, "Greens", vmin=0, vmax=1, extent=(0, 280, 0, 280), origin="lower", zorder=0)
    draw_world(axes, city.world, WINDOW)
    axes.plot(*RELAY[:2], "^", color="#0072b2", markersize=11, markeredgecolor="white")
    axes.set_title(f"model: {model}", family="monospace")
save(figure, __file__)
