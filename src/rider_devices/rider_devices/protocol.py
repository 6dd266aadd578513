"""What every wire protocol looks like from outside: bytes in, readings out, with no I/O and no clock."""

from collections.abc import Sequence
from dataclasses import dataclass

from rider_model.errors import Level

STANDARD_GRAVITY_M_S2 = 9.80665  # what vendors mean by "g"


@dataclass(frozen=True)
class Reading:
    source: str  # a name in IMUS, "encoders", "seat", "load_cells" or "handlebar"
    device_time: float  # seconds on the device's clock, with no wrap; or a count, if `counted`
    values: tuple[float, ...]  # SI: rate then acceleration, force then torque, angles, or the cells' forces
    counted: bool = False
    overloaded: bool = False
    age_s: float = 0.0  # how long before `device_time` the values are centred


class Protocol:
    """`feed` gives the same readings however the bytes are cut into chunks."""

    baud = 115200
    send_port: int | None = None
    farewell = b""

    def __init__(self) -> None:
        self.rejected_bytes = 0
        self.problems: dict[str, tuple[str, Level]] = {}  # by kind; whoever reports them removes them
        self._buffer = bytearray()
        self._script: list[tuple[float, bytes]] = []

    @property
    def starting(self) -> bool:
        """Whether the device is booting or being set up, so that silence and text are no faults."""
        return False

    def connect(self) -> None:
        """Begin a new connection."""
        self._buffer.clear()
        self._script = list(self.greeting())

    def greeting(self) -> Sequence[tuple[float, bytes]]:
        """What to send, and how many seconds after connecting."""
        return ()

    def to_send(self, connected_s: float) -> bytes:
        """The next command, if one is due."""
        return self._script.pop(0)[1] if self._script and self._script[0][0] <= connected_s else b""

    def feed(self, data: bytes) -> list[Reading]:
        raise NotImplementedError


class FramedProtocol(Protocol):
    """Frames that begin with a marker. After a bad frame, the search goes on from its second byte."""

    marker: int

    def frame_size(self, head: bytearray) -> int:
        """The size of the frame whose first bytes are `head`: 0 if none starts so, -1 if it is too soon to say."""
        raise NotImplementedError

    def decode(self, frame: bytes) -> list[Reading] | None:
        """The frame's readings, or None if it is corrupt."""
        raise NotImplementedError

    def feed(self, data: bytes) -> list[Reading]:
        buffer, readings, start = self._buffer, [], 0
        buffer += data
        while start < len(buffer):
            size = self.frame_size(buffer[start : start + 6]) if buffer[start] == self.marker else 0
            if size < 0 or start + size > len(buffer):
                break
            found = self.decode(bytes(buffer[start : start + size])) if size else None
            if found is None:
                self.rejected_bytes += 1
                start += 1
            else:
                readings += found
                start += size
        del buffer[:start]
        return readings


class TerminatedProtocol(Protocol):
    """Messages that end in a line feed."""

    longest = 1024

    def decode(self, message: bytes) -> list[Reading] | None:
        """The message's readings, or None if it is corrupt."""
        raise NotImplementedError

    def feed(self, data: bytes) -> list[Reading]:
        *messages, rest = (bytes(self._buffer) + data).split(b"\n")
        self._buffer[:] = rest[-self.longest :]
        self.rejected_bytes += len(rest) - len(self._buffer)
        readings = []
        for message in messages:
            found = self.decode(message[-self.longest :])
            self.rejected_bytes += len(message) + 1 if found is None else max(0, len(message) - self.longest)
            readings += found or []
        return readings


class Unwrapper:
    """Continues a counter past its wrap. A step that no wrap explains, such as a restart, is passed on."""

    def __init__(self, *moduli: int) -> None:
        self._moduli = moduli
        self._last: int | None = None
        self._turned = 0

    def __call__(self, count: int) -> int:
        step = 0 if self._last is None else count - self._last
        self._last = count
        for modulus in self._moduli:
            if modulus - modulus // 16 < abs(step) < modulus:
                self._turned += modulus if step < 0 else -modulus
                break
        return count + self._turned
