"""H.264 and H.265 packets, as some drivers publish them in `CompressedImage`, back to pictures."""

import heapq
import re
from typing import Any

from rider_model.samples import VIDEO_CODECS, Picture

MAX_REORDERED = 16  # pictures; both standards' limit
CLOCK_JUMP_S = 2.0  # as when a bag loops
_START_CODE = re.compile(b"\0\0\1")
_SLICE, _KEY_SLICE, _SEQUENCE_PARAMETERS = 1, 5, 7
_PLAIN_PROFILES = (66, 77, 88)  # H.264's Baseline, Main and Extended


class PacketDecoder:
    """Feed it one topic's pictures in order. Those that need no decoder pass through."""

    def __init__(self, colour: bool = False) -> None:
        self._colour, self._name = colour, ""
        self._codec: Any = None
        self._numbers = _FrameNumbers()
        self._stamps_s: list[float] = []
        self._whole = False  # whether every packet since a key frame has come
        self._decoded = self._lost = self._stamps_go_back = False
        self._last_s = 0.0

    def add(self, picture: Picture) -> list[Picture]:
        """The raw pictures that are now complete. After a lost packet they would be smeared: none until a key frame."""
        if picture.encoding not in VIDEO_CODECS:
            return [picture]
        import av

        if self._codec is None:
            self._codec, self._name = av.CodecContext.create(picture.encoding, "r"), VIDEO_CODECS[picture.encoding]
        data = bytes(picture.data)
        if picture.encoding == "h264" and not self._numbers.follow(data):
            self._lose()
        if not data:  # FFmpeg would take it for the end of the stream
            return []
        packet = av.Packet(data)
        packet.pts = round(picture.time_s * 1e6)
        try:
            frames = self._codec.decode(packet)
        except av.FFmpegError:
            self._lose()
            return []
        if _holds_a_picture(picture.encoding, data):
            if abs(picture.time_s - self._last_s) > CLOCK_JUMP_S:
                self._stamps_s = []
            self._stamps_go_back |= 0 < self._last_s - picture.time_s <= CLOCK_JUMP_S
            self._last_s = picture.time_s
            heapq.heappush(self._stamps_s, picture.time_s)
        return [raw for frame in frames if (raw := self._picture(frame))]

    @property
    def useless(self) -> bool:
        return self._codec is not None and not self._decoded

    @property
    def fault(self) -> str | None:
        mend = "or publish JPEG or raw pictures"
        if self.useless:
            return (
                f"the pictures are {self._name}, and no key frame that can be decoded has come. "
                f"Have the driver send Annex B, with its headers before every key frame, {mend}."
            )
        if self._lost:
            return (
                f"{self._name} packets were lost, and with them the pictures up to the next key frame. "
                f"Have the driver send key frames more often, {mend}."
            )
        return None

    def take_fault(self) -> str | None:
        """For a node, which tells each loss once."""
        fault, self._lost = self.fault, False
        return fault

    def _lose(self) -> None:
        self._lost |= self._whole
        self._whole = False

    def _picture(self, frame: Any) -> Picture | None:
        if frame.pts is None or abs(frame.pts / 1e6 - self._last_s) > CLOCK_JUMP_S:
            return None
        own_stamp = self._stamps_go_back or not self._codec.has_b_frames  # or else the driver stamps as it sends
        if own_stamp or frame.key_frame or not self._whole or len(self._stamps_s) > MAX_REORDERED:
            # Packets before this one gave no picture, and must not lend it their stamps.
            later_s = sorted(time_s for time_s in self._stamps_s if time_s > frame.pts / 1e6 - 1e-5)
            self._lost |= self._whole and len(later_s) < len(self._stamps_s)
            self._stamps_s = later_s
        if frame.is_corrupt or not self._stamps_s:
            self._lose()
            return None
        # Pictures come out in the order in which they were taken, whichever order the packets had.
        time_s = heapq.heappop(self._stamps_s)
        self._whole |= bool(frame.key_frame)
        if not self._whole:
            return None
        self._decoded = True
        pixels = frame.to_ndarray(format="bgr24" if self._colour else "gray")
        return Picture(time_s, pixels.tobytes(), "bgr8" if self._colour else "mono8", frame.width, frame.height)


def _holds_a_picture(codec: str, data: bytes) -> bool:
    """Some drivers send the stream's headers as a message of their own."""
    kinds = (data[start.end()] for start in _START_CODE.finditer(data, 0, len(data) - 1))
    return any(kind & 31 in (_SLICE, _KEY_SLICE) if codec == "h264" else kind >> 1 < 32 for kind in kinds)


class _FrameNumbers:
    """FFmpeg papers over a missing H.264 picture without a sign, so `frame_num` (H.264, 7.3.3) is followed here."""

    def __init__(self) -> None:
        self._bits, self._last = 0, 0

    def follow(self, data: bytes) -> bool:
        """False if a picture that others build on is missing before this packet."""
        for start in _START_CODE.finditer(data, 0, len(data) - 1):
            header, bits = data[start.end()], _Bits(data[start.end() + 1 : start.end() + 600])
            if header & 31 == _SEQUENCE_PARAMETERS:
                self._bits = _frame_number_bits(bits)
            elif header & 31 in (_SLICE, _KEY_SLICE) and self._bits:
                for _ in range(3):
                    bits.golomb()
                number = bits.take(self._bits)
                follows = header & 31 == _KEY_SLICE or (number - self._last) % 2**self._bits <= 1
                self._last = number if header >> 5 else self._last
                return follows
        return True


class _Bits:
    def __init__(self, data: bytes) -> None:
        self._data, self._at = data.replace(b"\0\0\3", b"\0\0"), 0

    def take(self, count: int) -> int:
        """Zeros past the end."""
        first, self._at = self._at // 8, self._at + count
        window = int.from_bytes(self._data[first : first + 8].ljust(8, b"\0"), "big")
        return window >> (64 - (self._at - 8 * first)) & (2**count - 1)

    def golomb(self) -> int:
        zeros = 0
        while zeros < 32 and not self.take(1):
            zeros += 1
        return 2**zeros - 1 + self.take(zeros)


def _frame_number_bits(bits: _Bits) -> int:
    """From a sequence parameter set (H.264, 7.3.2.1.1)."""
    profile = bits.take(24) >> 16
    bits.golomb()
    if profile not in _PLAIN_PROFILES:
        full_chroma = bits.golomb() == 3
        bits.take(full_chroma)
        bits.golomb()  # the two bit depths
        bits.golomb()
        bits.take(1)
        for matrix in range((12 if full_chroma else 8) * bits.take(1)):
            scale = 8
            for _ in range((16 if matrix < 6 else 64) * bits.take(1)):
                code = bits.golomb()
                if not (scale := (scale + ((code + 1) // 2 if code % 2 else -code // 2)) % 256):
                    break
    return min(bits.golomb() + 4, 16)
