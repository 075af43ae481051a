"""A TCP or TLS connection that is served while the test's thread waits for something else."""

import collections
import contextlib
import math
import select
import socket
import ssl
import threading
from typing import Callable

_NOT_NOW = BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError


class Pump:
    """Its own thread does all reading and writing, since a TLS connection cannot be shared by two.

    `take` gets the input so far, and deletes what it has used. What it raises goes into `faults`.
    """

    def __init__(self, connected: socket.socket, take: Callable[[bytearray], None],
                 faults: list[Exception]) -> None:
        self.has_ended = False
        self._socket, self._take, self._faults = connected, take, faults
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket.setblocking(False)
        self._allowance = math.inf
        self._input = bytearray()
        self._output: collections.deque[memoryview] = collections.deque()
        self._is_closing = False
        self._bell, self._ear = socket.socketpair()
        self._bell.setblocking(False)
        self._thread = threading.Thread(target=self._run, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def send(self, data: bytes) -> None:
        self._output.append(memoryview(data))
        self._wake()

    def allow(self, size: float) -> None:
        """Reading stops after about so many more bytes."""
        self._allowance = size
        self._wake()

    def close(self) -> None:
        if not self._is_closing:
            self._is_closing = True
            self._wake()
            self._thread.join()
            for each in self._socket, self._bell, self._ear:
                each.close()

    def _wake(self) -> None:
        if threading.current_thread() is not self._thread:
            with contextlib.suppress(BlockingIOError):
                self._bell.send(b"!")

    def _run(self) -> None:
        try:
            while not self._is_closing:
                ready = select.select([self._ear, *[self._socket] * (self._allowance > 0)],
                                      [self._socket] * bool(self._output), [])[0]
                if self._ear in ready:
                    self._ear.recv(4096)
                self._read()
                self._write()
        except (ConnectionError, ssl.SSLEOFError, ssl.SSLZeroReturnError):
            pass
        except Exception as fault:  # raised again in the test's thread
            self._faults.append(fault)
        self.has_ended = True

    def _read(self) -> None:
        # More than a TLS record, so that none is left where `select` cannot see it.
        with contextlib.suppress(*_NOT_NOW):
            if self._allowance > 0:
                if not (more := self._socket.recv(1 << 18)):
                    raise ConnectionError
                self._allowance -= len(more)
                self._input += more
                self._take(self._input)

    def _write(self) -> None:
        with contextlib.suppress(*_NOT_NOW):
            while self._output:
                self._output[0] = self._output[0][self._socket.send(self._output[0]):]
                if not self._output[0]:
                    self._output.popleft()
