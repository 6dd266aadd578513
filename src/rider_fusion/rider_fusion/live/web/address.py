"""Where the page is served, and the addresses at which a browser finds it."""

import contextlib
import fcntl
import io
import ipaddress
import socket
from urllib.parse import urlsplit

from rider_model.errors import InputError

LOOPBACK = "127.0.0.1"
_SIOCGIFADDR = 0x8915


def parse_address(text: str) -> tuple[str, int]:
    """From HOST or HOST:PORT. Port 0 stands for any free one."""
    host, colon, port = text.strip().partition(":")
    with contextlib.suppress(ValueError):
        number = int(port) if colon else 0
        if 0 <= number < 2**16:
            return str(ipaddress.IPv4Address(LOOPBACK if host == "localhost" else host)), number
    raise InputError(
        f"the web view's address is '{text[:60]}'. Give one of this machine's IPv4 addresses, or 0.0.0.0 for all of "
        "them, and a port if you wish: 0.0.0.0:8080"
    )


def reachable_hosts(host: str) -> list[str]:
    """For 0.0.0.0, the address of each network interface, with the loopback last."""
    if not ipaddress.IPv4Address(host).is_unspecified:
        return [host]
    hosts = []
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        for _, name in socket.if_nameindex():
            with contextlib.suppress(OSError):  # it has no address
                hosts.append(socket.inet_ntoa(fcntl.ioctl(probe, _SIOCGIFADDR, name.encode().ljust(256, b"\0"))[20:24]))
    return [*(found for found in hosts if found != LOOPBACK), LOOPBACK]


def invitation(urls: list[str]) -> str:
    """The addresses, and a QR code of the first if a phone can reach it."""
    import qrcode  # here, as every graph imports this module

    text = io.StringIO()
    if urlsplit(urls[0]).hostname != LOOPBACK:
        code = qrcode.QRCode(border=2, error_correction=qrcode.ERROR_CORRECT_L)
        code.add_data(urls[0])
        code.print_ascii(text, invert=True)
    return text.getvalue() + "\n".join(f"Live view: {url}" for url in urls)
