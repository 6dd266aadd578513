"""What a process must settle before it starts ROS: where DDS may send, and how many threads the maths takes.

This module needs only the standard library: launch files import it, and commands ask it whether ROS is there.
"""

import atexit
import importlib.util
import os
import socket
import tempfile
from collections.abc import Mapping
from pathlib import Path
from xml.etree import ElementTree

from rider_model.dependencies import BUILD
from rider_model.errors import InputError
from rider_ros import shared_memory

LOCAL_PROFILE = Path(__file__).parent / "assets" / "fastdds.xml"
PROFILE_VARIABLE = "FASTRTPS_DEFAULT_PROFILES_FILE"
RANGE_VARIABLE = "ROS_AUTOMATIC_DISCOVERY_RANGE"
PEERS_VARIABLE = "ROS_STATIC_PEERS"
ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENCV_FOR_THREADS_NUM"), "1"
)
PRIVATE_DOMAINS = range(60, 100)
_XMLNS = "http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles"


def require_ros() -> None:
    for module in ("rclpy", "rider_fusion_msgs.msg"):
        try:
            found = importlib.util.find_spec(module)
        except ModuleNotFoundError:
            found = None
        if found is None:
            raise InputError(f"this needs ROS 2 and the built workspace, and {module} is missing. {BUILD}")


def settings(current: Mapping[str, str]) -> dict[str, str]:
    """The variables to add to `current` so that DDS stays on this machine, or reaches ROS_STATIC_PEERS as well.

    A sourced Jazzy sets the discovery range to SUBNET for everyone, so that value does not count as asking.
    """
    if not current.get("RMW_IMPLEMENTATION", "rmw_fastrtps").startswith("rmw_fastrtps"):
        return ONE_THREAD | {RANGE_VARIABLE: "LOCALHOST"}
    peers = [peer.strip() for peer in current.get(PEERS_VARIABLE, "").split(";") if peer.strip()]
    chosen = current.get(PROFILE_VARIABLE, "")
    if not chosen or chosen == str(LOCAL_PROFILE):
        chosen = str(_profile_with(peers) if peers else LOCAL_PROFILE)
    elif not Path(chosen).is_file():
        # Fast DDS would fall back to its defaults, which announce the graph to the whole subnet.
        raise InputError(f"{PROFILE_VARIABLE} names {chosen}, which is not a file. Correct it or unset it.")
    # With LOCALHOST, rmw_fastrtps adds a transport of its own that listens on every interface.
    return ONE_THREAD | {PROFILE_VARIABLE: chosen, RANGE_VARIABLE: "SYSTEM_DEFAULT"}


def prepare() -> None:
    """Check that ROS is there, and apply `settings` to this process and its children. Call it before `rclpy.init`."""
    require_ros()
    os.environ.update(settings(os.environ))
    shared_memory.wait_until_settled()


def isolate() -> None:
    """For demos, tests and benchmarks: this machine only, whatever the shell asks for, and a domain of their own."""
    for variable in (PEERS_VARIABLE, PROFILE_VARIABLE, "ROS_DISCOVERY_SERVER"):
        os.environ.pop(variable, None)
    os.environ.update(settings(os.environ), ROS_DOMAIN_ID=_private_domain())


def _private_domain() -> str:
    """Held for as long as this process lives."""
    for domain in PRIVATE_DOMAINS:
        claim = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            claim.bind(
                ("127.0.0.1", 7400 + 250 * domain + 249)
            )  # the last of the domain's ports, which DDS leaves free
        except OSError:
            claim.close()
        else:
            atexit.register(claim.close)
            return str(domain)
    raise InputError("every ROS domain for demos and tests is taken. Stop some of those that are running.")


def _profile_with(peers: list[str]) -> Path:
    ElementTree.register_namespace("", _XMLNS)
    tree = ElementTree.parse(LOCAL_PROFILE)
    for transport in tree.iterfind(".//{*}transport_descriptor"):
        for whitelist in transport.findall("{*}interfaceWhiteList"):
            transport.remove(whitelist)
    (locators,) = tree.iterfind(".//{*}initialPeersList")
    for peer in peers:
        element = locators
        for tag in ("locator", "udpv4", "address"):
            element = ElementTree.SubElement(element, f"{{{_XMLNS}}}{tag}")
        element.text = _address_of(peer)
    with tempfile.NamedTemporaryFile(prefix="rider_fusion_dds_", suffix=".xml", delete=False) as file:
        tree.write(file)
    path = Path(file.name)
    atexit.register(path.unlink, missing_ok=True)
    return path


def _address_of(peer: str) -> str:
    try:
        return socket.gethostbyname(peer)
    except (OSError, UnicodeError) as error:
        raise InputError(
            f"{PEERS_VARIABLE}: cannot find '{peer}'. Give IPv4 addresses or host names, separated by semicolons."
        ) from error
