"""Who may watch and who may give orders, on a server of the test's own."""

import json
import socket
from http.client import HTTPConnection

import pytest

from support.missions import field
from uav_relay_planner.cli.main import main
from uav_relay_planner.console.feed import Feed
from uav_relay_planner.console.server import Access, ConsoleServer
from uav_relay_planner.errors import InputError
from uav_relay_planner.model.orders import Answer

SECRET = {"Authorization": "Bearer a-secret-for-tests"}


@pytest.fixture
def server(request):
    given = []
    access = Access("a-secret-for-tests", admits_viewers=getattr(request, "param", False))
    with ConsoleServer(Feed(field(), is_practice=True), lambda text: Answer(True, given.append(text)), access) as own:
        own.given = given
        yield own


def ask(server, path, headers, body=None):
    connection = HTTPConnection(*server.server_address)
    connection.request("GET" if body is None else "POST", path, body, headers)
    return connection.getresponse()


@pytest.mark.parametrize("server", [False, True], indirect=True)
def test_orders_need_the_secret_and_the_consoles_own_page(server):
    assert server.server_address[0] == "127.0.0.1"
    for headers, status in [
        ({}, 401),
        ({"Authorization": "Bearer wrong"}, 401),
        (SECRET | {"Origin": "http://other.example"}, 403),
        (SECRET | {"Origin": "null"}, 403),
        (SECRET | {"Host": "other.example", "Origin": "http://other.example"}, 403),
        (SECRET | {"Content-Length": "9999999"}, 400),
    ]:
        assert ask(server, "/order", headers, "" if status == 400 else "hold").status == status
    assert server.given == []
    assert ask(server, "/order", SECRET | {"Origin": server.url[:-1]}, "hold").status == 200
    assert server.given == ["hold"]
    assert ask(server, "/scene", {"Host": "other.example"}).status == 403
    for path in ("/scene", "/situations", "/coverage"):
        assert ask(server, path, {}).status == (200 if server.access.admits_viewers else 401)
    page = ask(server, "/", {})
    assert "frame-ancestors 'none'" in page.headers["Content-Security-Policy"] and b"gr1" not in page.read()


def test_a_browser_that_reads_nothing_holds_up_neither_the_fleet_nor_another_browser(server):
    with socket.create_connection(server.server_address) as stuck:
        stuck.sendall(
            f"GET /situations HTTP/1.0\r\nHost: localhost\r\nAuthorization: {SECRET['Authorization']}\r\n\r\n".encode()
        )
        lines = ask(server, "/situations", SECRET)
        for number in range(40):  # far more than the stuck socket holds
            server.feed.publish(json.dumps([number, "x" * 200_000]))
            while (json.loads(lines.readline())["situation"] or [None])[0] != number:
                pass
        assert ask(server, "/order", SECRET, "hold").status == 200


def test_a_port_in_use_and_a_weak_secret_are_named(server, monkeypatch, capsys):
    with pytest.raises(InputError, match="choose another --port"):
        ConsoleServer(server.feed, server.give, Access("x", port=server.server_address[1]))
    monkeypatch.setenv("UAV_RELAY_SECRET", "1234")
    assert main(["console", "any.yaml"]) == 2
    assert "at least 12" in capsys.readouterr().err
