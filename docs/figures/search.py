"""The search for a silent robot: it drives out of hearing while the relays are still on the ground."""

from drawing import save
from flights import ROBOT, UAV, add_legend, block, draw_moment, first, fly, panels
from matplotlib.figure import Figure


def draw() -> Figure:
    blocks = [block(x, y, x + 60, y + 60, 45) for x in range(15, 400, 90) for y in range(-165, 150, 90)]
    scenario, moments = fly(
        90,
        base={"position": [0, 0, 10]},
        buildings=blocks,
        robots=[{"id": "gr1", "position": [180, 0]}],
        uavs=[{"id": f"uav{i}", "pad": [-20, 20 * i - 40]} for i in (1, 2, 3)],
        flight={"altitude_m": 60},
        simulation={"step_s": 1, "mobility": {"model": "streets", "speed_mps": 2.5, "area": [250, -100, 370, 100]}},
    )

    def places(status):
        return [at for contact in status.contacts if contact.id == "gr1" for at in contact.places]

    lost = first(moments, lambda _, status: places(status))
    found = first(moments, lambda _, status: not places(status), lost[0].time_s)
    chosen = {
        "the robot has fallen silent": first(moments, lambda *_: True, lost[0].time_s + 12),
        "a relay flies to hear the most places": first(moments, lambda *_: True, found[0].time_s - 8),
        "it is heard again": found,
    }
    figure, row = panels(scenario, (-40, -110, 320, 110))
    for axes, (title, (state, status)) in zip(row, chosen.items(), strict=True):
        if places(status):
            x, y, _ = zip(*places(status), strict=True)
            axes.plot(x, y, ".", color=ROBOT, alpha=0.4, markersize=4, label="where it may be")
        for site in status.plan.positions.values():
            axes.plot(*site[:2], "^", color=UAV, markerfacecolor="none", markersize=10, label="planned site")
        draw_moment(axes, scenario, (state, status), title, links=not places(status))
    add_legend(figure)
    return figure


if __name__ == "__main__":
    save(draw(), __file__)
