"""Downloads, against a server on this computer. No test contacts a public address."""

import hashlib
import re
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pooch
import pytest

from pyctrex import datasets
from pyctrex.datasets import download

TEXT = b"time mnvel errvel tel svalue\n1 10 0.5 k 0\n2 -4 0.25 j 0\n"
ORIGIN = download.Origin(
    "originals/radvel/star.txt",
    "a/b",
    "c0",
    "my data/v.txt",
    hashlib.sha256(TEXT).hexdigest(),
    "MIT",
)


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Serve a made-up star in place of the real one. The user's cache is `tmp_path / "cache"`."""
    served = tmp_path / "www/a/b/c0/my data/v.txt"
    served.parent.mkdir(parents=True)
    served.write_bytes(TEXT)

    class Handler(SimpleHTTPRequestHandler):
        def log_request(self, *_):
            server.requests.append(self.path)

    server = HTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path / "www"))
    server.requests, server.file = [], served
    monkeypatch.setattr(download, "HOST", f"http://127.0.0.1:{server.server_port}")
    monkeypatch.setattr(download, "read_origins", lambda: [ORIGIN])
    monkeypatch.setattr(pooch, "os_cache", lambda _: tmp_path / "cache")
    monkeypatch.delenv("PYCTREX_DATA", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
    yield server
    server.shutdown()
    server.server_close()


def test_a_file_is_downloaded_once(server, tmp_path):
    for _ in range(2):
        data = datasets.fetch_planets()
        assert (data.y.tolist(), data.licence, data.urls) == ([10, -4], "MIT", [ORIGIN.url])
    assert server.requests == ["/a/b/c0/my%20data/v.txt"]
    assert (tmp_path / "cache" / ORIGIN.file).read_bytes() == TEXT


@pytest.mark.parametrize("fault", ["changed", "gone", "no network"])
def test_a_failed_download_keeps_nothing_and_says_what_to_put_where(server, tmp_path, fault):
    if fault == "changed":
        server.file.write_bytes(TEXT + b"3 0 1 k 0\n")
    elif fault == "gone":
        server.file.unlink()
    else:
        server.shutdown()
        server.server_close()
    place = tmp_path / "own" / ORIGIN.file
    with pytest.raises(FileNotFoundError, match=re.escape(f"{ORIGIN.url}\n    as {place}")):
        datasets.fetch_planets(data_home=tmp_path / "own")
    assert list(place.parent.iterdir()) == []
    place.write_bytes(TEXT)
    assert len(datasets.fetch_planets(data_home=tmp_path / "own").y) == 2


def test_the_named_folder_is_filled_only_on_request(server, tmp_path, monkeypatch):
    with pytest.raises(FileNotFoundError, match="turned off"):
        datasets.fetch_planets(download_if_missing=False)
    monkeypatch.setenv("PYCTREX_DATA", str(tmp_path / "named"))
    with pytest.raises(FileNotFoundError, match="PYCTREX_DATA is set"):
        datasets.fetch_planets()
    assert server.requests == []
    datasets.fetch_planets(download_if_missing=True)
    assert len(datasets.fetch_planets().y) == 2
    assert (tmp_path / "named" / ORIGIN.file).exists()
    assert not (tmp_path / "cache").exists()


def test_a_file_that_differs_is_neither_used_nor_overwritten(server, tmp_path):
    datasets.fetch_planets()
    place = tmp_path / "cache" / ORIGIN.file
    place.write_bytes(b"my own notes")
    with pytest.raises(OSError, match="differs from the original"):
        datasets.fetch_planets()
    assert place.read_bytes() == b"my own notes"


def test_every_origin_is_pinned():
    for origin in download.read_origins():
        assert re.fullmatch("[0-9a-f]{40} [0-9a-f]{64}", f"{origin.commit} {origin.sha256}")
