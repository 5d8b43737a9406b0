"""Folders and URLs behind fsspec. A URL's password is kept apart, so that nothing records it."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any
from urllib.parse import unquote

from tablesmith.errors import TablesmithError, cause_of

LOGIN = re.compile(r"(?P<scheme>\w+://)(?P<user>[^/:@]*):(?P<password>[^/]*)@(?P<host>[^/]*)")
CHAIN = re.compile(r"\w+::")  # as in simplecache::s3://; any later `::` is part of a name
FSSPEC_SCHEMES = {"azure": "az"}  # where DVC has another name

# What fsspec's file systems say about a file that changes with its content, the best first.
CHANGE_MARKS = ("ETag", "etag", "md5Hash", "mtime", "LastModified", "last_modified", "created")
_logins: dict[str, str] = {}  # a URL's start with its password, by the same without


def is_url(path: str) -> bool:
    """Tell whether `path` is a remote URL, such as `s3://bucket/pages`."""
    return "://" in path and not path.startswith("file://")


def without_password(url: str) -> str:
    """Remove a URL's password. This process remembers it, and `open_storage` puts it back."""

    def hide(login: re.Match[str]) -> str:
        shown = f"{login['scheme']}{login['user']}@{login['host']}"
        _logins[shown] = login[0]
        return shown

    return LOGIN.sub(hide, url, count=1)


def known_logins() -> dict[str, str]:
    """Return the passwords that this process remembers, for `adopt_logins` in another."""
    return dict(_logins)


def adopt_logins(logins: Mapping[str, str]) -> None:
    """Remember what `known_logins` returned in another process."""
    _logins.update(logins)


def open_storage(url: str) -> tuple[Any, str]:
    """Return the fsspec file system of a path or URL, and the path within it."""
    import fsspec

    if not is_url(url):
        files = fsspec.filesystem("file")
        return files, files._strip_protocol(url)
    scheme, _, rest = url.partition("://")
    host, slash, path = rest.partition("/")
    chain, _, protocol = scheme.rpartition("::") if CHAIN.match(scheme) else ("", "", scheme)
    start = _logins.get(f"{protocol}://{host}", f"{protocol}://{host}").partition("://")[2]
    start = f"{FSSPEC_SCHEMES.get(protocol, protocol)}://{start}"
    if chain:
        files, _ = fsspec.url_to_fs(f"{chain}::{start}/")
    elif login := LOGIN.match(start):  # fsspec would not decode a password such as a%40b
        files, _ = fsspec.url_to_fs(
            f"{without_password(start)}/", password=unquote(login["password"])
        )
    else:
        files, _ = fsspec.url_to_fs(f"{start}/")
    # Not as an option, which fsspec would pass on to drivers that refuse it.
    files.dircache.use_listings_cache = False
    files.invalidate_cache()
    return files, files._strip_protocol(start + slash + path)


def change_stamp(details: Mapping[str, Any]) -> str:
    """Return a text that changes with a file's content, from what fsspec says about the file.

    Batch folders store it, so its form must stay.
    """
    mark = next((details[name] for name in CHANGE_MARKS if details.get(name)), "")
    return f"{details.get('size')} {mark}"


@contextmanager
def storage_errors(
    url: str, if_missing: str | None = "no such file or folder", otherwise: str = "{}"
) -> Iterator[None]:
    """Turn whatever a storage library raises into an error that names `url`.

    Args:
        url: The storage's address, or a name for it.
        if_missing: What is said of a file that does not exist. With None, the library's words.
        otherwise: What is said of another failure, with `{}` for its cause.
    """
    shown = without_password(url)
    try:
        yield
    except TablesmithError:
        raise
    except FileNotFoundError as error:
        raise TablesmithError(f"{shown}: {if_missing or safe_cause(error)}") from error
    except ImportError as error:
        extras = "S3 needs the extra `s3`, and SFTP `sftp`"
        raise TablesmithError(f"{shown}: {cause_of(error)}; {extras}") from error
    except Exception as error:  # each storage library has errors of its own
        raise TablesmithError(f"{shown}: {otherwise.format(safe_cause(error))}") from error


def safe_cause(error: Exception) -> str:
    """Return the first line of an error's message, without the password of any URL in it."""
    return LOGIN.sub(r"\g<scheme>\g<user>@\g<host>", cause_of(error))
