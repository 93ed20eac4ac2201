"""A handover: a spare takes the place of a relay whose battery runs low. The percentages are their charges."""

from drawing import save
from flights import UAV, add_legend, block, draw_moment, first, fly, panels
from matplotlib.figure import Figure


def draw() -> Figure:
    scenario, moments = fly(
        330,
        base={"position": [0, 0, 20]},
        buildings=[block(110, -40, 170, 40, 70)],
        robots=[{"id": "gr1", "position": [250, 20]}],
        uavs=[{"id": f"uav{i}", "pad": [-10, -30 * i], "battery_wh": 16} for i in (1, 2)],
        simulation={"step_s": 1},
    )
    (tired,) = first(moments, lambda state, _: state.airborne)[0].airborne
    (spare,) = set(moments[0][0].uavs) - {tired}
    launch_s = first(moments, lambda state, _: spare in state.airborne)[0].time_s
    taken = first(moments, lambda _, status: any(link.target == spare for link in status.network.links), launch_s)
    homing = first(moments, lambda state, status: status.plan.positions.keys() == {spare}, taken[0].time_s)
    chosen = {
        "a spare sets out in good time": first(moments, lambda state, _: state.uavs[spare][0] > 30),
        "it takes over the links": homing,
        "only then does the relay fly home": first(
            moments, lambda state, _: state.uavs[tired][0] < 50, homing[0].time_s
        ),
    }
    figure, row = panels(scenario, (-35, -125, 275, 60))
    for axes, (title, (state, status)) in zip(row, chosen.items(), strict=True):
        draw_moment(axes, scenario, (state, status), title)
        for command in status.commands:
            x, y, _ = zip(*command.path, strict=True)
            axes.plot(x, y, ":", color=UAV, linewidth=1, label="intended way")
        axes.plot(*zip(*(uav.pad[:2] for uav in scenario.settings.uavs), strict=True), "k+", label="pad")
        for name, shift in ((tired, (-24, -15)), (spare, (2, -15))):
            axes.annotate(f"{state.charges[name]:.0%}", state.uavs[name][:2], shift, textcoords="offset points")
    add_legend(figure)
    return figure


if __name__ == "__main__":
    save(draw(), __file__)
