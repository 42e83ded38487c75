import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

from fdsic.capture.paper import PAPER_FILE, fetch_paper_capture
from fdsic.common.errors import FdsicError

CONTENT = b"stands in for the capture"


@pytest.fixture
def server(tmp_path):
    (tmp_path / "right").write_bytes(CONTENT)
    (tmp_path / "wrong").write_bytes(b"a login page")
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)) as running:
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        yield running
        running.shutdown()


@pytest.fixture
def fetch(server, tmp_path, monkeypatch):
    monkeypatch.delenv("FDSIC_DATA", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return lambda name: fetch_paper_capture(
        f"http://127.0.0.1:{server.server_port}/{name}",
        tmp_path / "cache",
        hashlib.sha256(CONTENT).hexdigest(),
    )


def test_it_downloads_once_and_again_if_the_cache_is_damaged(fetch):
    path = fetch("right")
    assert fetch("absent") == path
    path.write_bytes(b"damaged")
    assert fetch("right").read_bytes() == CONTENT


@pytest.mark.parametrize(("name", "cause"), [("wrong", "sha256 differs"), ("absent", "cannot download")])
def test_a_failed_download_keeps_nothing(name, cause, fetch, tmp_path):
    with pytest.raises(FdsicError, match=cause):
        fetch(name)
    assert not (tmp_path / "cache" / PAPER_FILE).exists()


def test_being_offline_names_the_way_round(fetch, server):
    server.shutdown()
    server.server_close()
    with pytest.raises(FdsicError, match=r"offline.*FDSIC_DATA"):
        fetch("right")


def test_the_data_folder_comes_first_and_is_checked(fetch, tmp_path, monkeypatch):
    monkeypatch.setenv("FDSIC_DATA", str(tmp_path))
    (tmp_path / PAPER_FILE).write_bytes(CONTENT)
    assert fetch("absent") == tmp_path / PAPER_FILE
    (tmp_path / PAPER_FILE).write_bytes(b"another file")
    with pytest.raises(FdsicError, match="sha256 differs"):
        fetch("right")
