"""Inputs from a web server that the test starts, and that fails when told to."""

import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from samples.runs import assert_same_histograms, result_of, run_here, write_config, write_nano

from mtgen._running import retries


class Handler(BaseHTTPRequestHandler):
    def do_HEAD(self):
        self.answer()

    def do_GET(self):
        self.wfile.write(self.answer())

    def answer(self):
        server = self.server
        server.requests += 1
        if server.stalls:
            server.closing.wait()
            return b""
        if server.fails() or self.path != "/a.root":
            self.send_error(404 if self.path != "/a.root" else 503)
            return b""
        size = len(server.content)
        wanted = re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", ""))
        start, stop = (int(wanted[1]), min(int(wanted[2]) + 1, size)) if wanted else (0, size)
        self.send_response(206 if wanted else 200)
        self.send_header("Content-Length", stop - start)
        if wanted:
            self.send_header("Content-Range", f"bytes {start}-{stop - 1}/{size}")
        self.end_headers()
        return server.content[start:stop]

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.content = write_nano(tmp_path / "a.root", 500, seed=1).path.read_bytes()
        server.url = f"http://127.0.0.1:{server.server_port}/a.root"
        server.requests, server.stalls, server.fails = 0, False, lambda: False
        server.closing = threading.Event()
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        yield server
        server.closing.set()
        server.shutdown()


@pytest.fixture
def pauses(monkeypatch):
    """The waits between tries, which are noted and not made."""
    noted = []
    monkeypatch.setattr(retries, "sleep", noted.append)
    return noted


def configured(tmp_path, url, **settings):
    config = write_config(tmp_path / "run.yaml", samples={"sample": [url]}, run=settings)
    return tmp_path / "out", config, "--chunk-size", 250


@pytest.mark.parametrize("outage", ["at the start", "while reading"])
def test_an_outage_is_waited_out(outage, server, pauses, tmp_path):
    result_of(*configured(tmp_path, server.url))
    first_failure = 0 if outage == "at the start" else server.requests - 3
    server.requests = 0
    server.fails = lambda: server.requests > first_failure and len(pauses) < 2
    result = result_of(*configured(tmp_path, server.url), "--overwrite")
    assert pauses == [0.5, 1.0]
    assert_same_histograms(result, result_of(tmp_path / "local", tmp_path / "a.root"))


def test_a_silent_server_times_out(server, pauses, tmp_path, capsys):
    server.stalls = True
    assert run_here(*configured(tmp_path, server.url, timeout=0.2, retries=1)) == 1
    assert f"Cannot reach {server.url}: timed out" in capsys.readouterr().err
    assert len(pauses) == 1


def test_an_absent_file_is_not_tried_again(server, pauses, tmp_path, capsys):
    assert run_here(*configured(tmp_path, server.url + "x")) == 1
    assert "a.rootx does not exist" in capsys.readouterr().err
    assert pauses == []
