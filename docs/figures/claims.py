"""Claims on airspace: three UAVs leave their pads and pass through one gap between towers."""

from drawing import save
from flights import UAV, add_legend, block, draw_moment, first, fly, panels
from matplotlib.figure import Figure
from shapely import LineString


def draw() -> Figure:
    scenario, moments = fly(
        45,
        base={"position": [0, 0, 20]},
        buildings=[block(45, 12, 85, 400, 90), block(45, -400, 85, -12, 90)],
        robots=[{"id": f"gr{i}", "position": at} for i, at in enumerate([(230, 210), (230, -210)], 1)],
        uavs=[{"id": f"uav{i}", "pad": [0, y]} for i, y in enumerate([-45, 25, 60], 1)],
        flight={"altitude_m": 30, "ceiling_m": 36},
        mission={"control_link": "separate"},
    )
    figure, row = panels(scenario, (-20, -75, 190, 75))
    start_s = first(moments, lambda state, _: any(at[0] > 2 for at in state.uavs.values()))[0].time_s
    titles = [
        "each UAV holds the air up to its goal",
        "the last one is granted only what is free",
        "it follows as the others give air back",
    ]
    for axes, later_s, title in zip(row, (1, 9, 17), titles, strict=True):
        state, status = moment = first(moments, lambda *_: True, start_s + later_s)
        for command in status.commands:
            if command.id in state.airborne:
                leg = LineString([state.uavs[command.id][:2], command.goal[:2]])
                held = leg.buffer(scenario.settings.flight.separation_m / 2)
                axes.fill(*held.exterior.xy, color=UAV, alpha=0.25, linewidth=0, label="claim")
                x, y, _ = zip(*command.path, strict=True)
                axes.plot(x, y, ":", color=UAV, linewidth=1, label="intended way")
                axes.plot(*command.goal[:2], "x", color=UAV, label="goal")
        draw_moment(axes, scenario, moment, title, links=False)
    add_legend(figure)
    return figure


if __name__ == "__main__":
    save(draw(), __file__)
