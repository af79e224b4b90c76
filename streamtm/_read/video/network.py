"""What FFmpeg must be told to fetch a URL as other programs would: with its certificate checked, and by proxy."""

import ssl
import urllib.error
import urllib.request
from urllib.parse import urlsplit

import av

from ..._addresses import scheme_of
from ..._errors import StreamtmError
from ..._options.of_input import InputOptions

PROTOCOLS = "tcp,udp,http,https,tls,crypto,httpproxy"
_BLOCK_BYTES = 32768
_SETTINGS_BY_SCHEME = {
    "udp": {"overrun_nonfatal": "1"},
    "rtmp": {"protocol_whitelist": "rtmp,tcp"},
    "rtsp": {"protocol_whitelist": "rtp,udp,tcp", "rtsp_flags": "prefer_tcp"},  # TCP loses no packets.
}


def settings_for(url: str, options: InputOptions) -> dict[str, str]:
    """FFmpeg checks no certificate unless asked, and knows only `http_proxy`, which it would use for https too."""
    scheme = scheme_of(url) or ""
    settings = {"protocol_whitelist": PROTOCOLS, **_SETTINGS_BY_SCHEME.get(scheme, {})}
    if scheme in ("http", "https"):
        settings |= {"http_proxy": _proxy_for(url), "tls_verify": "0" if options.insecure else "1"}
        if options.reconnect:
            settings["reconnect"] = "1"  # A file goes on from the byte at which it broke off.
        if authorities := ssl.get_default_verify_paths().cafile:  # This follows SSL_CERT_FILE.
            settings["ca_file"] = authorities
    return settings


def _proxy_for(url: str) -> str:
    parts = urlsplit(url)
    proxies = urllib.request.getproxies()
    proxy = proxies.get(parts.scheme) or proxies.get("all")
    if not proxy or urllib.request.proxy_bypass(parts.netloc.rpartition("@")[2]):
        return ""
    scheme, _, address = proxy.rpartition("://")
    if scheme.lower() not in ("", "http"):
        raise StreamtmError(
            f"a {scheme} proxy cannot be used; name an http:// one, or put {parts.hostname} in no_proxy"
        )
    return f"http://{address}"


def followed(url: str, options: InputOptions) -> str:
    """Returns a URL after its redirects. Raises for a bad certificate, which FFmpeg would call a failure of I/O."""
    try:
        with urllib.request.urlopen(url, timeout=options.timeout or None) as reply:
            return str(reply.url)
    except urllib.error.URLError as error:
        if isinstance(error.reason, ssl.SSLCertVerificationError) and not options.insecure:
            why = error.reason.verify_message.rstrip(".")
            raise StreamtmError(
                f"the certificate of {urlsplit(url).hostname} is not trusted ({why}); "
                "name its authority's file in SSL_CERT_FILE, or give --insecure"
            ) from None
    except Exception:  # FFmpeg will meet the same fault, and report it.
        pass
    return url


class Download:
    """Reads one part of a playlist like a file. FFmpeg would fetch the parts without checking their certificates."""

    def __init__(self, url: str, part_settings: dict[str, str], options: InputOptions) -> None:
        plain_url = url.removeprefix("crypto+").removeprefix("crypto:")
        if urlsplit(plain_url).scheme not in ("http", "https"):
            raise StreamtmError(f"the playlist leads to {plain_url}, which is not on the web; it will not be opened")
        settings = {**part_settings, **settings_for(plain_url, options), "raw_packet_size": str(_BLOCK_BYTES)}
        try:
            self._container = av.open(url, "r", "data", settings, timeout=options.timeout or None)
        except (av.FFmpegError, OSError):
            followed(plain_url, options)
            raise
        self._blocks = (bytes(packet) for packet in self._container.demux() if packet.size)
        self._unread = b""

    def read(self, size: int) -> bytes:
        block = self._unread or next(self._blocks, b"")
        self._unread = block[size:]
        return block[:size]

    def close(self) -> None:
        self._container.close()
