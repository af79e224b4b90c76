"""Recognises URLs, and keeps their passwords and stream keys out of messages."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager

from ._errors import StreamtmError, log

_SCHEME = r"(?P<scheme>[a-z][a-z0-9+.-]*)://"
_URL_IN_TEXT = re.compile(_SCHEME + r"\S*[^\s,;:)]", re.IGNORECASE)  # Punctuation after a URL is no part of it.
_END_OF_AUTHORITY = re.compile(r"(?=[/?#\s]|\Z)")
_QUERY_OR_FRAGMENT = re.compile(r"([?#]).+", re.DOTALL)
_HIDDEN = "***"


def scheme_of(name: str) -> str | None:
    """Returns a URL's scheme in lower case, or None if the name is not a URL."""
    match = re.match(_SCHEME, name, re.IGNORECASE)
    return match["scheme"].lower() if match else None


def is_url(name: str) -> bool:
    return scheme_of(name) is not None


def for_ffmpeg(url: str) -> str:
    """Puts a URL's scheme in lower case, because FFmpeg knows no other."""
    scheme, separator, rest = url.partition("://")
    return scheme.lower() + separator + rest


def shown(name: str) -> str:
    """Returns a name as it may be shown to the user. In a URL, whatever may be secret is hidden.

    A web address keeps its path. In most other schemes the path is the stream's key, or may hold a camera's password.
    """
    scheme = scheme_of(name)
    if scheme is None:
        return name
    _, _, after_scheme = name.partition("://")
    authority, rest = _END_OF_AUTHORITY.split(after_scheme, maxsplit=1)
    if "@" in rest:  # This may be the end of a password that has a slash in it, so nothing before it is safe.
        return f"{scheme}://{_HIDDEN}"
    credentials, _, host = authority.rpartition("@")
    if credentials:
        host = f"{_HIDDEN}@{host}"
    if scheme in ("http", "https"):
        rest = _QUERY_OR_FRAGMENT.sub(rf"\1{_HIDDEN}", rest)
    elif scheme not in ("tcp", "udp") and len(rest) > 1:
        rest = f"/{_HIDDEN}"
    return f"{scheme}://{host}{rest}"


def without_secrets(text: str) -> str:
    """Hides the secrets of every URL in a text."""
    return _URL_IN_TEXT.sub(lambda url: shown(url.group()), text)


@contextmanager
def secrets_hidden(*names: str) -> Iterator[None]:
    """Hides secrets in any StreamtmError that is raised inside. The names are matched whole, spaces and all."""
    try:
        yield
    except StreamtmError as error:
        text = str(error)
        for name in names:
            text = text.replace(name, shown(name))
        error.args = (without_secrets(text),)
        raise


def _hide_in_log(record: logging.LogRecord) -> bool:
    """Hides the secrets in a log record. As a filter, it lets every record pass."""
    message = record.getMessage()
    if "://" in message:
        record.msg = without_secrets(message)
        record.args = ()
    return True


log.addFilter(_hide_in_log)
