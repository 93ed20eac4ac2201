"""A small process that outlives the node, and brings PX4 to rest at its last target.

Without setpoints PX4 starts a failsafe, which by default returns through air that was not cleared. Hold, entered at
speed, brakes too gently. So the watchdog repeats the last target until the aircraft has settled. It then selects Hold,
or Return where PX4 has been given a way home.
This file is also that process, and imports nothing but the standard library, so that it is small and soon ready.
"""

import contextlib
import os
import re
import select
import signal
import socket
import stat
import struct
import subprocess
import sys
import time
from typing import Any

SETTLING_BEATS = 6  # PX4's heartbeats, one a second, are its clock, as a simulation may be slow
_TRIES = 4
_SILENCE_S = 3.0
_BETWEEN_BEATS_S = 6.0
_REPEAT_S = 0.1
_HEAD = struct.Struct("<BIB")  # the system id, the mode that follows targets, and the length of the target's frame
_SIZE = 4096


class Watchdog:
    """The node's end. The process acts when that end closes, for whatever reason."""

    def __init__(self) -> None:
        self._line: socket.socket | None = None
        self._process: subprocess.Popen[bytes] | None = None
        self._is_briefed = False

    def _start(self) -> None:
        if self._process and self._process.poll() is None:
            return
        self.close()
        with contextlib.suppress(OSError):  # the autopilot's own failsafe remains
            self._line, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
            self._line.setblocking(False)
            with theirs:
                command = [sys.executable, "-I", "-S", __file__]
                nowhere = subprocess.DEVNULL
                self._process = subprocess.Popen(
                    command, stdin=theirs.fileno(), stdout=nowhere, stderr=nowhere, start_new_session=True
                )

    def brief(self, descriptor: int, system_id: int, mode: int, target: bytes, hold: bytes) -> None:
        """Lend it the link to the autopilot, with the frames to send."""
        self._start()
        self._is_briefed = self._send(_HEAD.pack(system_id, mode, len(target)) + target + hold, [descriptor])

    def dismiss(self) -> None:
        if self._is_briefed:
            self._is_briefed = not self._send(b"-", [])

    def close(self) -> None:
        if self._line:
            self._line.close()
        if self._process and not self._is_briefed:
            self._process.kill()
            self._process.wait()
        self._line = None
        self._is_briefed = False

    def _send(self, words: bytes, descriptors: list[int]) -> bool:
        with contextlib.suppress(OSError):
            return self._line is not None and socket.send_fds(self._line, [words], descriptors) > 0
        return False


def _last_brief(line: socket.socket) -> tuple[bytes, list[int]]:
    """One from a node that then hung is void, since targets would now end the failsafe that followed."""
    words = b""
    descriptors: list[int] = []
    heard_s = 0.0
    while (received := socket.recv_fds(line, _SIZE, 1))[0]:
        for descriptor in descriptors:
            os.close(descriptor)
        words, descriptors = received[:2]
        heard_s = time.monotonic()
    return words, descriptors if time.monotonic() - heard_s < _SILENCE_S else []


def _bring_to_rest(descriptor: int, system_id: int, mode: int, target: bytes, hold: bytes) -> None:
    """It ends at the first heartbeat in another mode, be that Hold or a pilot's choice."""
    sender = rb"\xfd.[\x00\x01]\x00." + re.escape(bytes([system_id, 1]))
    any_frame, heartbeat = re.compile(sender, re.DOTALL), re.compile(sender + rb"\x00\x00\x00(....)", re.DOTALL)
    port = socket.socket(fileno=descriptor) if stat.S_ISSOCK(os.fstat(descriptor).st_mode) else None
    udp = port if port and port.type == socket.SOCK_DGRAM else None
    peer: Any = None
    unread = b""
    beats = 0
    heard_s = time.monotonic()
    sent_s = 0.0

    def send(frame: bytes) -> None:
        with contextlib.suppress(BlockingIOError):
            if udp is None:
                os.write(descriptor, frame)
            elif peer:
                udp.sendto(frame, peer)

    while beats < SETTLING_BEATS + _TRIES and time.monotonic() - heard_s < _BETWEEN_BEATS_S:
        if select.select([descriptor], [], [], _REPEAT_S)[0]:
            data, source = udp.recvfrom(_SIZE) if udp else (os.read(descriptor, _SIZE), None)
            if not data and not udp:
                return
            peer = source if any_frame.search(data) else peer
            unread = unread[-16:] + data
            before = beats
            while beat := heartbeat.search(unread):
                if int.from_bytes(beat[1], "little") != mode:
                    return
                unread, beats, heard_s = unread[beat.end() :], beats + 1, time.monotonic()
            if beats > max(before, SETTLING_BEATS):
                send(hold)
        if time.monotonic() - sent_s >= _REPEAT_S and (peer or not udp):
            sent_s = time.monotonic()
            send(target)


def _serve() -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # systemd sends it to whatever is left of a service
    words, descriptors = _last_brief(socket.socket(fileno=0))
    if descriptors:
        (system_id, mode, length), frames = _HEAD.unpack_from(words), words[_HEAD.size :]
        _bring_to_rest(descriptors[0], system_id, mode, frames[:length], frames[length:])


if __name__ == "__main__":
    _serve()
