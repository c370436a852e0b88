"""The URLs of devices."""

import ipaddress
import re
from dataclasses import dataclass
from typing import Literal
from urllib.parse import parse_qsl, urlsplit

from loopwright.errors import InputError

LOOPBACK = "127.0.0.1"

_MODBUS_SCHEMES = ("modbus", "modbus-tcp", "modbus+tcp", "tcp")
_SERIAL_PREFIX = re.compile(r"(modbus[-+]rtu|rtu|serial):(//)?", re.IGNORECASE)
_BARE_PORT = re.compile(r"COM\d+\b|\\\\\.\\|/", re.IGNORECASE)
_SERIAL = re.compile(r"(?P<port>.+?)(?:[:,](?P<baud>\d{3,7}))?(?:[:,]8(?P<parity>[NEO])(?P<stopbits>[12]))?", re.I)
_FORMS = "Write modbus://HOST:502, opc.tcp://HOST:4840, or a serial port such as COM3:9600:8E1 or /dev/ttyUSB0."


@dataclass(frozen=True)
class NetworkAddress:
    scheme: Literal["modbus", "opc.tcp"]
    host: str
    port: int
    path: str = ""

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{self.scheme}://{host}:{self.port}{self.path}"

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host.lower() == "localhost"


@dataclass(frozen=True)
class SerialAddress:
    port: str
    baud: int = 19200
    parity: str = "N"
    stopbits: int = 1

    def __str__(self) -> str:
        return f"modbus-rtu:{self.port}:{self.baud}:8{self.parity}{self.stopbits}"


def parse_url(url: str) -> NetworkAddress | SerialAddress:
    url = url.strip()
    if re.search(r"://.*@|:.*@|pass(word)?=|pwd=", url, re.IGNORECASE):
        # The URL is not repeated, because it may hold a password.
        raise InputError(
            "the URL holds a user name or a password. Pass --user, and set the environment variable "
            "LOOPWRIGHT_PASSWORD."
        )
    if _SERIAL_PREFIX.match(url) or _BARE_PORT.match(url):
        return parse_serial(url)
    try:
        parts = urlsplit(url)
        host, port = parts.hostname or "", parts.port
        host.encode("idna")
    except ValueError:
        raise InputError(f"{url} has no valid host and port. {_FORMS}") from None
    if host and port != 0 and not (parts.query or parts.fragment):
        if parts.scheme == "opc.tcp":
            return NetworkAddress("opc.tcp", host, port or 4840, parts.path)
        if parts.scheme in _MODBUS_SCHEMES and parts.path in ("", "/"):
            return NetworkAddress("modbus", host, port or 502)
    raise InputError(f"{url!r} is not the URL of a device. {_FORMS}")


def parse_serial(text: str) -> SerialAddress:
    """Read PORT[:BAUD][:8N1], or PORT?baud=9600&parity=E&stopbits=1."""
    port, _, query = (text[prefix.end() :] if (prefix := _SERIAL_PREFIX.match(text)) else text).partition("?")
    found = _SERIAL.fullmatch(port)
    settings = {"baud": "19200", "parity": "N", "stopbits": "1"}
    settings |= {key: value for key, value in found.groupdict().items() if value and key != "port"} if found else {}
    settings |= {key.removesuffix("rate"): value for key, value in parse_qsl(query, keep_blank_values=True)}
    stated = re.fullmatch(r"([1-9]\d{2,6}) (N|E|O)(?:ONE|VEN|DD)? ([12])", " ".join(settings.values()).upper())
    if not (found and stated) or "://" in port or re.search(r"^COM\d+[:,].|[:,]\d[A-Z]\d$", found["port"], re.I):
        raise InputError(
            f"{text!r} is not a serial port with its settings. Write PORT, PORT:BAUD or PORT:BAUD:8E1, "
            "with parity N, E or O and 1 or 2 stop bits."
        )
    return SerialAddress(found["port"].removesuffix(":"), int(stated[1]), stated[2], int(stated[3]))
