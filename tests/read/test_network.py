"""Certificates and proxies, against servers on loopback."""

import functools
import http.server
import shutil
import socket
import ssl
import subprocess
import threading

import media
import pytest

import streamtm
from streamtm import StreamtmError

pytestmark = [pytest.mark.slow, pytest.mark.network]

needs_openssl = pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")


class Handler(http.server.SimpleHTTPRequestHandler):
    """Serves files, redirects /moved/NAME, and is a proxy to loopback that notes what it is asked for."""

    def do_GET(self):
        self.server.asked.append(self.path)
        self.path = "/" + self.path.split("/", 3)[3] if self.path.startswith("http") else self.path
        if not self.path.startswith("/moved/"):
            return super().do_GET()
        self.send_response(302)
        self.send_header("Location", self.path.removeprefix("/moved"))
        return self.end_headers()

    def do_CONNECT(self):
        self.server.asked.append(self.path)
        with socket.create_connection(("127.0.0.1", int(self.path.split(":")[1]))) as far:
            self.send_response(200)
            self.end_headers()
            threading.Thread(target=relay, args=(self.connection, far), daemon=True).start()
            relay(far, self.connection)

    def log_message(self, *_):
        pass


def relay(source, target):
    try:
        while data := source.recv(65536):
            target.sendall(data)
    except OSError:
        pass


@pytest.fixture
def serve(tmp_path, monkeypatch):
    for name in ("http_proxy", "https_proxy", "all_proxy", "no_proxy"):
        monkeypatch.delenv(name, raising=False)
        monkeypatch.delenv(name.upper(), raising=False)
    media.write_video(tmp_path / "clip.ts", media.panning(6), "libx265")
    servers = []

    def start(certificate=None, address="127.0.0.1"):
        server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), functools.partial(Handler, directory=tmp_path))
        server.asked, server.handle_error = [], lambda *_: None
        if certificate:
            words = f"req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN={certificate} "
            words += f"-addext subjectAltName=IP:{address} -keyout {certificate}.key -out {certificate}.pem"
            subprocess.run(["openssl", *words.split()], cwd=tmp_path, check=True, capture_output=True)
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(tmp_path / f"{certificate}.pem", tmp_path / f"{certificate}.key")
            server.socket = context.wrap_socket(server.socket, server_side=True)
        server.url = f"http{'s' * bool(certificate)}://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        servers.append(server)
        return server

    yield start
    for server in servers:
        server.shutdown()


@pytest.fixture
def frames(tmp_path):
    return lambda url, **options: streamtm.convert(url, tmp_path / "out.mkv", overwrite=True, **options).frames


@needs_openssl
def test_a_certificate_is_checked(serve, frames, tmp_path, monkeypatch):
    url = serve("own").url + "/clip.ts"
    with pytest.raises(StreamtmError, match=r"certificate.*SSL_CERT_FILE.*--insecure"):
        frames(url)
    assert frames(url, insecure=True) == 6
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "own.pem"))
    assert frames(url) == 6


@needs_openssl
def test_a_trusted_certificate_for_another_address_is_refused(serve, frames, tmp_path, monkeypatch):
    url = serve("other", "127.0.0.2").url + "/clip.ts"
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "other.pem"))
    with pytest.raises(StreamtmError, match="certificate"):
        frames(url)


@needs_openssl
def test_the_parts_of_a_playlist_are_checked_too(serve, frames, tmp_path, monkeypatch):
    own, stranger = serve("own"), serve("stranger")
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "own.pem"))
    for name, part in (("near", "clip.ts"), ("far", f"{stranger.url}/clip.ts")):
        (tmp_path / f"{name}.m3u8").write_text(
            f"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:0.2,\n{part}\n#EXT-X-ENDLIST\n"
        )
    assert frames(f"{own.url}/moved/near.m3u8") == 6
    with pytest.raises(StreamtmError, match="certificate"):
        frames(f"{own.url}/far.m3u8")
    assert frames(f"{own.url}/far.m3u8", insecure=True) == 6


@needs_openssl
@pytest.mark.parametrize("variable", ["HTTP_PROXY", "http_proxy", "HTTPS_PROXY", "https_proxy"])
def test_each_proxy_variable_serves_its_own_scheme(serve, frames, tmp_path, monkeypatch, variable):
    proxy, servers = serve(), {"http": serve(), "https": serve("own")}
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "own.pem"))
    monkeypatch.setenv(variable, proxy.url)
    for scheme, server in servers.items():
        proxy.asked.clear()
        assert frames(f"{server.url}/clip.ts") == 6
        assert bool(proxy.asked) == (variable.lower() == f"{scheme}_proxy")
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    proxy.asked.clear()
    assert [frames(f"{server.url}/clip.ts") for server in servers.values()] == [6, 6] and not proxy.asked


def test_a_piped_mp4_with_its_index_last_is_told_so(tmp_path):
    with media.av.open(str(media.DEMO)) as given, media.av.open(str(tmp_path / "in.mp4"), "w") as made:
        stream = made.add_stream_from_template(given.streams.video[0])
        for packet in given.demux(video=0):
            if packet.size:
                packet.stream = stream
                made.mux(packet)
    run = media.streamtm("convert", "-", tmp_path / "out.mp4", input=(tmp_path / "in.mp4").read_bytes(), text=False)
    assert run.returncode == 1 and b"index comes last" in run.stderr
