"""The far end of a TCP socket or of a serial port."""

import os
import queue
import select
import socket
import threading
import time
import tty
from collections import deque
from contextlib import suppress


class Closed(Exception):
    pass


class Wire:
    """One connection, as an emulator sees it."""

    def __init__(self, descriptor):
        self._descriptor, self._received = descriptor, b""
        self.cut = threading.Event()

    def sleep(self, seconds):
        if self.cut.wait(max(seconds, 0)):
            raise Closed

    def write(self, data):
        view = memoryview(data.encode() if isinstance(data, str) else data)
        while view:
            self.sleep(0)
            if select.select([], [self._descriptor], [], 0.05)[1]:
                view = view[os.write(self._descriptor, view[:65536]) :]

    def pending(self, wait=0.0):
        self.sleep(0)
        if select.select([self._descriptor], [], [], wait)[0]:
            if not (data := os.read(self._descriptor, 65536)):
                raise Closed
            self._received += data
        return self._received

    def take(self, wait):
        data, self._received = self.pending(wait), b""
        return data

    def line(self):
        while b"\n" not in self._received:
            self.pending(0.05)
        line, _, self._received = self._received.partition(b"\n")
        return line.decode().rstrip("\r")


class _End:
    def __init__(self, behave):
        self._behave, self._wire, self._open = behave, None, True
        self.connections = 0
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def _talk(self, descriptor):
        os.set_blocking(descriptor, False)
        self._wire = Wire(descriptor)
        self.connections += 1
        with suppress(Closed, OSError):
            self._behave(self._wire)

    def drop(self):
        if self._wire:
            self._wire.cut.set()

    def close(self):
        self._open = False
        while self._thread.is_alive():
            self.drop()
            self._thread.join(0.05)


class TcpEnd(_End):
    """Runs `behave(wire)` for each client in turn. By default it passes on what `send` is given."""

    def __init__(self, behave=None):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self.address = f"127.0.0.1:{self.port}"
        self.keys = f'transport = "tcp"\naddress = "{self.address}"'
        self._outbox = queue.Queue()
        self.send = self._outbox.put
        super().__init__(behave or self._relay)

    def _relay(self, wire):
        while True:
            wire.pending()
            with suppress(queue.Empty):
                wire.write(self._outbox.get(timeout=0.02))

    def _serve(self):
        with self._listener:
            while self._open:
                if select.select([self._listener], [], [], 0.05)[0]:
                    with self._listener.accept()[0] as client:
                        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                        self._talk(client.fileno())


def far_away(end, round_trip):
    """What a client behind a slow link would be served by `end`."""

    def behave(wire):
        under_way = deque()
        with socket.create_connection(("127.0.0.1", end.port)) as server:
            while True:
                due = time.monotonic() + round_trip / 2
                if data := wire.take(0.002):
                    under_way.append((due, server.sendall, data))
                if select.select([server], [], [], 0)[0]:
                    under_way.append((due, wire.write, server.recv(65536)))
                while under_way and under_way[0][0] <= time.monotonic():
                    _, deliver, data = under_way.popleft()
                    deliver(data)

    return behave


def never_hanging_up(end, pace):
    """A terminal server before a serial port: the instrument behind it notices no reconnection.

    While `paused` is set on what it returns, that instrument takes nothing in, as when it waits for a pulse.
    Otherwise each line takes it `pace` seconds.
    """
    port, held = socket.create_connection(("127.0.0.1", end.port)), bytearray()

    def behave(wire):
        while True:
            held.extend(wire.take(0.002))
            if b"\n" in held and not behave.paused.is_set():
                wire.sleep(pace)
                port.sendall(held[: (length := held.index(b"\n") + 1)])
                del held[:length]
            if select.select([port], [], [], 0)[0]:
                wire.write(port.recv(65536))

    behave.paused, behave.close = threading.Event(), port.close
    behave.is_asked = lambda: held.endswith(b"?\n")
    return behave


class SerialEnd(_End):
    """A pseudo-terminal behind a stable name. `drop` unplugs it, and a new device takes the name."""

    def __init__(self, path, behave):
        self.path = path
        self.keys = f'transport = "serial"\ndevice = "{path}"'
        self._plug_in()  # Before the thread starts, so that the name is there when this returns.
        super().__init__(behave)

    def _plug_in(self):
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        self.path.symlink_to(os.ttyname(self._slave))

    def _serve(self):
        while True:
            self._talk(self._master)
            self.path.unlink()
            os.close(self._master)
            os.close(self._slave)
            if not self._open:
                return
            self._plug_in()
