"""Python values between a process and its child. Neither ever waits: a value that finds no room is dropped."""

import os
import pickle
import socket
import sys
from collections.abc import Iterator
from contextlib import suppress
from typing import Any


class Pipe:
    def __init__(self, end: socket.socket) -> None:
        self.socket, self.ended = end, False
        end.setblocking(False)

    @classmethod
    def to_child(cls) -> tuple["Pipe", socket.socket]:
        """With the other end, which is to be the child's standard input."""
        ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        return cls(ours), theirs

    @classmethod
    def to_parent(cls) -> "Pipe":
        return cls(socket.socket(fileno=os.dup(sys.stdin.fileno())))

    def write(self, value: Any) -> None:
        with suppress(OSError):
            self.socket.send(pickle.dumps(value))

    def read(self) -> Iterator[Any]:
        while not self.ended:
            try:
                data = self.socket.recv(2**18)
            except BlockingIOError:
                return
            except ConnectionResetError:  # reported once, ahead of what the other end wrote before it closed
                continue
            self.ended = not data
            if data:
                yield pickle.loads(data)
