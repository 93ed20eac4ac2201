"""The stand-in's mission and fence, with the autopilot's end of MAVLink's mission protocol."""

from pymavlink.dialects.v20 import ardupilotmega as mav

MISSION, FENCE = mav.MAV_MISSION_TYPE_MISSION, mav.MAV_MISSION_TYPE_FENCE


class Stores:
    def __init__(self, link):
        self.lists, self.writes, self.room = {MISSION: [], FENCE: []}, {MISSION: 0, FENCE: 0}, 70
        self._mav, self._count, self._coming = link, 0, []

    def take(self, message):
        name, kind = message.get_type(), message.mission_type
        peer = message.get_srcSystem(), message.get_srcComponent()
        if name == "MISSION_REQUEST_LIST":
            self._mav.mission_count_send(*peer, len(self.lists[kind]), kind)
        elif name == "MISSION_REQUEST_INT":
            item = self.lists[kind][message.seq]
            fields = item.frame, item.command, 0, 1, item.param1, 0, 0, 0, item.x, item.y, item.z
            self._mav.mission_item_int_send(*peer, message.seq, *fields, kind)
        elif name == "MISSION_COUNT" and message.count > self.room:
            self._mav.mission_ack_send(*peer, mav.MAV_MISSION_NO_SPACE, kind)
        elif name != "MISSION_ACK":
            if name == "MISSION_COUNT":
                self._count, self._coming = message.count, []
            elif message.seq == len(self._coming):
                self._coming.append(message)
            if len(self._coming) < self._count:
                self._mav.mission_request_int_send(*peer, len(self._coming), kind)
            else:
                self.lists[kind] = self._coming
                self.writes[kind] += 1
                self._mav.mission_ack_send(*peer, mav.MAV_MISSION_ACCEPTED, kind)
