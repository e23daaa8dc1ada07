"""Kinds of value that several sections take: addresses, URLs, paths and topics."""

import ipaddress
from pathlib import Path
from typing import Annotated
from urllib.parse import SplitResult, urlsplit

from pydantic import AfterValidator, ValidationInfo

from monitor.inputs.payloads import topics
from monitor.text.notes import note


def host_and_port(address: str) -> tuple[str, int]:
    """The two parts of an address. Raises ValueError if it lacks one."""
    host, _, port = address.rpartition(":")
    if not host or not port.isdigit() or not 0 < int(port) < 65536:
        raise ValueError(note("config.no_address", address=address))
    return host.strip("[]"), int(port)


def is_loopback(host: str) -> bool:
    """Whether only this machine can reach that host."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _address(address: str) -> str:
    host_and_port(address)
    return address


def _beside_the_file(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / path.expanduser()


def _readable(path: Path) -> Path:
    try:
        path.open("rb").close()
    except OSError as error:
        raise ValueError(note("config.no_file", path=str(path), why=error.strerror)) from None
    return path


def split_url(url: str, schemes: tuple[str, ...], example: str) -> SplitResult:
    """The parts of a URL. Raises ValueError unless it has a host and one of these schemes."""
    try:
        parts = urlsplit(url)
        if parts.scheme in schemes and parts.hostname and parts.port != 0:
            return parts
    except ValueError:
        pass
    # The URL is not repeated, as it may hold a password.
    raise ValueError(note("config.no_url", example=example, schemes=list(schemes)))


def without_password(url: str) -> str:
    """A URL as it may be shown."""
    parts = urlsplit(url)
    return parts._replace(netloc=parts.netloc.rpartition("@")[2], query="").geturl()


def _prefix(prefix: str) -> str:
    if not prefix or prefix.endswith("/") or prefix[0] == "$" or topics.UNSAFE.search(prefix):
        raise ValueError(note("config.no_prefix"))
    return prefix


Prefix = Annotated[str, AfterValidator(_prefix)]
Address = Annotated[str, AfterValidator(_address)]
Place = Annotated[Path, AfterValidator(_beside_the_file)]
File = Annotated[Place, AfterValidator(_readable)]
