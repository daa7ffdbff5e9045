import socket
from contextlib import ExitStack
from urllib.parse import urlsplit

import urllib3

from tests.support.home import eventually


def connect(home):
    return socket.create_connection(("127.0.0.1", urlsplit(home.service.page_url).port), timeout=5)


def is_closed(client):
    client.setblocking(False)
    try:
        return client.recv(1) == b""
    except BlockingIOError:
        return False
    except ConnectionError:
        return True


def test_half_open_clients_give_way_to_a_new_one(home):
    with home.daemon(), ExitStack() as stack:
        home.run(2)
        clients = [stack.enter_context(connect(home)) for _ in range(200)]
        clients[-1].sendall(b"GET / HTTP/1.1\r\nHost: h")
        assert urllib3.request("GET", f"{home.service.page_url}healthz", retries=False, timeout=10).status == 200
        assert [is_closed(client) for client in clients] == [True] * 151 + [False] * 49


def test_a_request_that_trickles_in_is_cut_off(home, monkeypatch):
    monkeypatch.setattr("hems.web.connections.MAX_CONNECTION_S", 0.5)
    with home.daemon(), connect(home) as client:
        client.sendall(b"GET / HTTP/1.1\r\nHost: ")

        def refuses_a_byte():
            try:
                client.sendall(b"h")
            except ConnectionError:
                return True

        eventually(refuses_a_byte, 10)


def test_a_connection_gets_one_answer_so_that_a_client_that_never_reads_holds_no_thread(home):
    with home.daemon(), connect(home) as client:
        client.sendall(b"GET /metrics HTTP/1.1\r\nHost: h\r\n\r\n" * 100)
        answers = client.makefile("rb").read()
    assert (answers.count(b"HTTP/1.1 200"), answers.count(b"Connection: close")) == (1, 1)
