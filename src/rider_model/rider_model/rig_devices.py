"""The rig file's `device` sections: which built-in driver reads a sensor, and over which link."""

import ipaddress
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from rider_model.errors import InputError
from rider_model.schema import number, one_of

BAR_GAUGES = ("fx", "fz")


@dataclass(frozen=True, kw_only=True)
class Device:
    """A serial `port`, or the `address` of the one peer that is accepted over UDP."""

    driver: str
    port: str | None = None
    baud: int | None = number(1200, 4_000_000, default=None)
    address: str | None = None
    send_port: int | None = number(1, 65535, default=None)  # the device listens here
    listen_port: int | None = number(1, 65535, default=None)  # this computer listens here

    def __post_init__(self) -> None:
        if (self.port is None) == (self.address is None):
            raise InputError("port or address must be given, and only one: a serial port, or the device's IP address.")
        if self.port is not None:
            self._refuse(("send_port", "listen_port"), "on a serial port")
            if self.driver == "ati":
                raise InputError("port has no use with the ati driver, which speaks UDP. Give its address instead.")
            return
        if self.driver in ("xsens", "bota", "line"):
            raise InputError(f"address has no use with the {self.driver} driver. Give its serial port instead.")
        self._refuse(("baud",), "over UDP")
        try:
            peer = ipaddress.IPv4Address(self.address)
        except ValueError:
            raise InputError(f"address must be four numbers with dots between, not '{self.address}'.") from None
        if peer.is_unspecified or peer.is_multicast or peer.is_reserved:
            raise InputError(f"address {peer} is not one device. Give the device's own address.")
        if self.listen_port is None and self.driver != "ati":
            raise InputError("listen_port is missing. Give the UDP port to which the device sends.")

    def _refuse(self, keys: Iterable[str], where: str) -> None:
        for key in keys:
            if getattr(self, key) is not None:
                raise InputError(f"{key} has no use {where}. Remove it.")


@dataclass(frozen=True, kw_only=True)
class ImuDevice(Device):
    driver: str = one_of(("ximu3", "xsens", "witmotion", "line"))
    configure: bool = True  # set the device's outputs and rate on connecting


@dataclass(frozen=True, kw_only=True)
class ForceDevice(Device):
    driver: str = one_of(("ati", "bota"))
    configure: bool = True
    counts_per_n: float | None = number(1e-3, 1e12, default=None)
    counts_per_nm: float | None = number(1e-3, 1e12, default=None)
    sign: int = number(-1, 1, default=1)  # -1 if the sensor reports the reaction to the rider's load

    def __post_init__(self) -> None:
        super().__post_init__()
        _require_sign(self.sign)
        keys = ("counts_per_n", "counts_per_nm")
        if self.driver != "ati":
            self._refuse(keys, f"with the {self.driver} driver")
            return
        for key in keys:
            if getattr(self, key) is None:
                raise InputError(f"{key} is missing. Copy it from the sensor's configuration page, in SI units.")


@dataclass(frozen=True, kw_only=True)
class LineDevice(Device):
    driver: str = one_of(("line",))


@dataclass(frozen=True, kw_only=True)
class Counter:
    """An encoder on the microcontroller."""

    counts_per_turn: float = number(1, 1e9)
    sign: int = number(-1, 1, default=1)
    index_deg: float | None = number(-360, 360, default=None)  # the angle at its index pulse, if it has one

    def __post_init__(self) -> None:
        _require_sign(self.sign)


@dataclass(frozen=True, kw_only=True)
class Channel:
    """A load cell or bar gauge on the microcontroller."""

    scale: float = number(1e-12, 1e6)  # newtons per count
    sign: int = number(-1, 1, default=1)

    def __post_init__(self) -> None:
        _require_sign(self.sign)


def require_channels(device: Device | None, channels: Mapping[str, Channel], names: Iterable[str]) -> None:
    for name in names:
        if device and name not in channels:
            raise InputError(f"channels.{name} is missing. Give its scale, in newtons per count.")


def require_own_links(devices: Mapping[str, Device]) -> None:
    """Two readers of one port would each get part of the bytes. Only the line protocol can share."""
    owners: dict[str | int, str] = {}
    for key, device in devices.items():
        link = device.port or device.listen_port
        owner = owners.setdefault(link, key) if link else key
        can_share = device.driver == devices[owner].driver == "line"
        if owner != key and not (can_share and device.baud == devices[owner].baud):
            mend = "Give both the same baud." if can_share else "Give each its own."
            raise InputError(f"{key}.device and {owner}.device both use port {link}. {mend}")


def _require_sign(sign: int) -> None:
    if sign == 0:
        raise InputError("sign must be 1 or -1.")
