"""The message that tells the ground crew what to be ready for."""

from uav_relay_planner.formats.messages.factory import Message
from uav_relay_planner.formats.messages.writer import MessageWriter
from uav_relay_planner.model.status import Outlook

ROTA = "uav_relay_planner/Rota"


def rota_message(writer: MessageWriter, outlook: Outlook, time_s: float) -> Message:
    return writer.make(
        ROTA,
        header=writer.header(time_s),
        sustained=float(outlook.sustained),
        relays=outlook.relays,
        ids=[name for name, _ in outlook.lands_in_s],
        lands_in_s=[float(in_s) for _, in_s in outlook.lands_in_s],
        packs=float(outlook.packs),
        lasts_s=float(outlook.lasts_s),
    )
