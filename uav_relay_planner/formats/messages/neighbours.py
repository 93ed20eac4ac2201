"""Between the links that one node has measured and a NeighbourArray."""

from uav_relay_planner.formats.messages.factory import Message
from uav_relay_planner.formats.messages.writer import MessageWriter
from uav_relay_planner.model.reports import LinkReport, NeighbourReport

_FIGURES = {
    "age_s": "has_age",
    "delivery_ratio": "has_delivery_ratio",
    "rate_mbps": "has_rate",
    "snr_db": "has_snr",
    "rssi_dbm": "has_rssi",
}


def neighbours_message(writer: MessageWriter, report: NeighbourReport) -> Message:
    neighbours = []
    for link in report.links:
        known = {name: float(value) for name in _FIGURES if (value := getattr(link, name)) is not None}
        flags = {_FIGURES[name]: True for name in known}
        neighbours.append(writer.make("uav_relay_planner/Neighbour", id=link.target, down=link.down, **known, **flags))
    return writer.make("uav_relay_planner/NeighbourArray", header=writer.header(report.time_s), neighbours=neighbours)


def read_neighbours(name: str, array: Message, time_s: float) -> NeighbourReport:
    links = []
    for entry in array.neighbours:
        known = {figure: float(getattr(entry, figure)) for figure, flag in _FIGURES.items() if getattr(entry, flag)}
        links.append(LinkReport(name, entry.id, time_s, down=bool(entry.down), **known))
    return NeighbourReport(name, time_s, tuple(links))
