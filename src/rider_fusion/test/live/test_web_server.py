"""The live view's server and state, with no ROS. Every request goes to the test's own server on 127.0.0.1."""

import socket
from http.client import HTTPConnection

import pytest

from rider_fusion.live import graph
from rider_fusion.live.web import recording
from rider_fusion.live.web.address import invitation, parse_address, reachable_hosts
from rider_fusion.live.web.server import MOST_CONNECTIONS, PageServer, Reply, serve_at_kept_link
from rider_fusion.live.web.state import LiveState, Status
from rider_model.errors import InputError, Level


@pytest.fixture(scope="module")
def server():
    taken = []
    routes = {
        ("GET", ""): lambda: Reply(b"page"),
        ("GET", "large"): lambda: Reply(bytes(20_000_000)),
        ("POST", "tare"): lambda: taken.append("tare") or Reply(b"done"),
    }
    made = PageServer("127.0.0.1", routes)
    made.taken = taken
    yield made
    made.close()


def ask(server, method, path, headers=None, body=None):
    connection = HTTPConnection(*server.server_address, timeout=60)
    connection.request(method, path.replace("TOKEN", server.token), body, headers or {})
    with connection.getresponse() as response:
        response.read()
    connection.close()
    return response


def test_the_pages_own_requests_are_served(server):
    own = f"127.0.0.1:{server.server_address[1]}"
    assert server.urls == [f"http://{own}/{server.token}/"] and len(server.token) >= 22
    page = ask(server, "GET", "/TOKEN/", {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"})
    assert page.status == 200 and "frame-ancestors 'none'" in page.headers["Content-Security-Policy"]
    server.taken.clear()
    for headers in ({"Origin": f"http://{own}"}, {"Host": "localhost:9000", "Origin": "http://localhost:9000"}):
        assert ask(server, "POST", "/TOKEN/tare", headers).status == 200
    assert server.taken == ["tare"] * 2


@pytest.mark.parametrize(
    ("method", "path", "headers", "body", "status"),
    [
        ("GET", "/", {}, None, 403),
        ("POST", "/tare", {}, None, 403),
        ("POST", "//tare", {}, None, 403),
        ("POST", "/TOKENx/tare", {}, None, 403),
        ("POST", "/x/tare?TOKEN", {}, None, 403),
        ("POST", "/TOKEN/tare", {"Origin": "http://other.invalid"}, None, 403),
        ("POST", "/TOKEN/tare", {"Origin": "http://127.0.0.1:1"}, None, 403),
        ("POST", "/TOKEN/tare", {"Origin": "null"}, None, 403),
        ("POST", "/TOKEN/tare", {"Host": "other.invalid", "Origin": "http://other.invalid"}, None, 403),
        ("POST", "/TOKEN/tare", {"Sec-Fetch-Site": "same-site", "Sec-Fetch-Dest": "document"}, None, 403),
        ("GET", "/TOKEN/", {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "iframe"}, None, 403),
        ("GET", "/TOKEN/tare", {}, None, 404),
        ("GET", "/TOKEN/../server.py", {}, None, 404),
        ("POST", "/TOKEN/tare", {}, b"out=elsewhere", 400),
        ("OPTIONS", "/TOKEN/tare", {}, None, 501),
    ],
)
def test_anything_else_is_refused_and_does_nothing(server, method, path, headers, body, status):
    server.taken.clear()
    response = ask(server, method, path, headers, body)
    assert (response.status, server.taken) == (status, [])
    assert "Access-Control-Allow-Origin" not in response.headers


def test_stalled_clients_neither_lock_others_out_nor_pile_up(server, monkeypatch):
    monkeypatch.setattr(server.RequestHandlerClass, "timeout", None)
    stalled = [socket.create_connection(server.server_address, 60) for _ in range(MOST_CONNECTIONS + 1)]
    stalled[-1].sendall(f"GET /{server.token}/large HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
    assert stalled[-1].recv(12) == b"HTTP/1.1 200"
    assert ask(server, "GET", "/TOKEN/").status == 200
    assert stalled[0].recv(1) == b""
    for connection in stalled:
        connection.close()


def test_an_address_is_the_loopback_unless_given_and_a_bad_one_is_refused_early(server):
    (web,) = (process for process in graph.sim(web=True) if process.executable == "web")
    assert parse_address(web.parameters["address"]) == ("127.0.0.1", 0)
    assert parse_address("0.0.0.0:8080") == ("0.0.0.0", 8080)
    assert reachable_hosts("0.0.0.0")[-1] == "127.0.0.1"
    assert "█" in invitation(["http://192.0.2.1:80/x/"]) and "█" not in invitation(server.urls)
    for text in ("", ":80", "8080", "127.0.0.1:", "127.0.0.1:65536", "127.0.0.1:-1", "bike", "::1"):
        with pytest.raises(InputError, match="IPv4"):
            graph.sim(web=True, web_address=text)
    with pytest.raises(InputError, match="in use"):
        PageServer(f"127.0.0.1:{server.server_address[1]}", {})


def test_a_restarted_server_keeps_its_link_unless_the_port_has_been_taken(tmp_path):
    first = serve_at_kept_link("127.0.0.1", {}, tmp_path / "link")
    assert ask(first, "GET", "/TOKEN/").status == 404
    first.close()
    again, crowded = (serve_at_kept_link("127.0.0.1", {}, tmp_path / "link") for _ in range(2))
    for server in (again, crowded):
        server.close()
    assert again.urls == first.urls != crowded.urls
    assert (tmp_path / "link").stat().st_mode & 0o077 == 0


def test_two_recordings_of_one_second_get_a_folder_each(tmp_path, monkeypatch):
    monkeypatch.setattr(recording.time, "strftime", lambda _: "ride")
    (tmp_path / "ride").write_text("someone's")
    assert [recording.new_ride_folder(tmp_path).name for _ in range(2)] == ["ride-2", "ride-3"]
    with pytest.raises(InputError, match="Cannot record"):
        recording.new_ride_folder(tmp_path / "ride")
    assert (tmp_path / "ride").read_text() == "someone's"


def test_a_silent_nodes_notices_give_way_to_one_that_says_so():
    state = LiveState()
    statuses = [Status("force_seat", Level.WARN, "seat: odd"), Status("force_seat: seat", Level.WARN, "odd")]
    state.add_statuses([*statuses, Status("force_seat: bar", Level.OK, "OK")], 0.0)
    said = [[notice["text"] for notice in state.snapshot(now_s)["notices"]] for now_s in (1.0, 5.0, 60.0)]
    assert said == [["seat: odd"], ["force_seat has stopped reporting."], []]
