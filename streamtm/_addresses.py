"""URLs, and how they are shown: without passwords and stream keys."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager

from ._errors import StreamtmError, log

_SCHEME = r"([a-z][a-z0-9+.-]*)://"
_IN_TEXT = re.compile(_SCHEME + r"\S*[^\s,;:)]", re.IGNORECASE)
_HIDDEN = "***"


def scheme_of(name: str) -> str | None:
    found = re.match(_SCHEME, name, re.IGNORECASE)
    return found[1].lower() if found else None


def is_url(name: str) -> bool:
    return bool(scheme_of(name))


def for_ffmpeg(url: str) -> str:
    """It knows schemes only in lower case."""
    scheme, mark, rest = url.partition("://")
    return scheme.lower() + mark + rest


def shown(name: str) -> str:
    """A web address keeps its path. Elsewhere the path is the stream's key, or may hold a camera's password."""
    if not (scheme := scheme_of(name)):
        return name
    authority, rest = re.split(r"(?=[/?#\s]|\Z)", name.partition("://")[2], maxsplit=1)
    if "@" in rest:  # perhaps the end of a password with a slash in it, so that nothing before it is safe
        return f"{scheme}://{_HIDDEN}"
    user, _, host = authority.rpartition("@")
    if scheme in ("http", "https"):
        rest = re.sub(r"(?s)([?#]).+", rf"\1{_HIDDEN}", rest)
    elif scheme not in ("tcp", "udp") and rest[1:]:
        rest = f"/{_HIDDEN}"
    return f"{scheme}://{f'{_HIDDEN}@' * bool(user)}{host}{rest}"


def without_secrets(text: str) -> str:
    return _IN_TEXT.sub(lambda url: shown(url[0]), text)


@contextmanager
def secrets_hidden(*names: str) -> Iterator[None]:
    """In our errors. The names are looked for whole, since they may hold spaces."""
    try:
        yield
    except StreamtmError as error:
        text = str(error)
        for name in names:
            text = text.replace(name, shown(name))
        error.args = (without_secrets(text),)
        raise


def _hide_in_log(record: logging.LogRecord) -> bool:
    if "://" in (message := record.getMessage()):
        record.msg, record.args = without_secrets(message), ()
    return True


log.addFilter(_hide_in_log)
