"""systemd's readiness and watchdog protocol."""

import os
import socket
from contextlib import suppress


class Notifier:
    """Does nothing unless systemd has asked to be told."""

    def __init__(self) -> None:
        # Taken out of the environment, so that a source's command cannot speak in our name.
        address = os.environ.pop("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address

    def send(self, state: str) -> None:
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
                channel.sendto(state.encode(), socket.MSG_DONTWAIT, self._address)
