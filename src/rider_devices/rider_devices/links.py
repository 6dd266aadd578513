"""Serial and UDP links. Each raises OSError when it cannot open or is cut, and is then opened anew."""

import contextlib
import os
import socket

from rider_devices.protocol import Protocol
from rider_devices.tuning import READ_TIMEOUT_S, SERIAL_PATIENCE_S, UDP_PATIENCE_S
from rider_model.rig_devices import Device


class SerialLink:
    patience_s = SERIAL_PATIENCE_S
    strangers = 0

    def __init__(self, port: str, baud: int, stay_running: bool = False) -> None:
        import serial

        try:
            self._port = serial.Serial(port, baud, timeout=READ_TIMEOUT_S, write_timeout=0.5, exclusive=True)
        except OSError:
            raise
        except Exception as error:  # pyserial lets ValueError and termios.error through
            raise OSError(str(error)) from error
        # USB adapters otherwise hold bytes for up to 16 ms. Not every port has the setting.
        with contextlib.suppress(AttributeError, NotImplementedError, OSError, ValueError):
            self._port.set_low_latency_mode(True)
        if stay_running and os.name == "posix":
            import termios

            # An Arduino resets when DTR rises. Left up on closing, DTR does not rise at the next opening.
            with contextlib.suppress(termios.error):
                settings = termios.tcgetattr(self._port.fileno())
                settings[2] &= ~termios.HUPCL
                termios.tcsetattr(self._port.fileno(), termios.TCSANOW, settings)

    def read(self) -> bytes:
        first = self._port.read(1)
        return first + self._port.read(self._port.in_waiting) if first else b""

    def write(self, data: bytes) -> None:
        self._port.write(data)

    def close(self) -> None:
        self._port.close()


class UdpLink:
    """Listens only on the interface that leads to the peer, and drops datagrams from any other address."""

    patience_s = UDP_PATIENCE_S

    def __init__(self, address: str, send_port: int | None, listen_port: int | None) -> None:
        self.strangers = 0
        self._address, self._send_port = address, send_port
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as route:
            route.connect((address, send_port or listen_port))  # asks the routing table; nothing is sent
            local_address = route.getsockname()[0]
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.settimeout(READ_TIMEOUT_S)
        try:
            self._socket.bind((local_address, listen_port or 0))
        except OSError:
            self._socket.close()
            raise

    def read(self) -> bytes:
        try:
            data, (address, _) = self._socket.recvfrom(65535)
        except TimeoutError:
            return b""
        if address == self._address:
            return data
        self.strangers += 1
        return b""

    def write(self, data: bytes) -> None:
        self._socket.sendto(data, (self._address, self._send_port))

    def close(self) -> None:
        self._socket.close()


def open_link(device: Device, protocol: Protocol) -> SerialLink | UdpLink:
    if device.address is not None:
        return UdpLink(device.address, device.send_port or protocol.send_port, device.listen_port)
    assert device.port is not None
    return SerialLink(device.port, device.baud or protocol.baud, stay_running=device.driver == "line")
