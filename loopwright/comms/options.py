"""What a user can say about a link, beyond its URL."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from loopwright.errors import InputError

PASSWORD = "LOOPWRIGHT_PASSWORD"
KEY_PASSWORD = "LOOPWRIGHT_KEY_PASSWORD"

WORD_ORDERS = ("high-first", "low-first", "high-first-byte-swap", "low-first-byte-swap")

_OTHER_NAMES = dict(zip(("abcd", "cdab", "badc", "dcba", "big", "little"), WORD_ORDERS + WORD_ORDERS[:2], strict=True))
_LONGEST_TIMEOUT = 86400


@dataclass(frozen=True)
class Security:
    """For OPC UA: this end's certificate, those of the peers that it trusts, and a user. It holds no secret."""

    certificate: str | Path | None = None
    private_key: str | Path | None = None
    trusted: Sequence[str | Path] = ()
    user: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(
            self, "trusted", (self.trusted,) if isinstance(self.trusted, str | Path) else (*self.trusted,)
        )
        if (self.certificate is None) != (self.private_key is None):
            raise InputError("--certificate and --private-key belong together. `loopwright certificate` makes both.")
        if self.trusted and not self.certificate:
            raise InputError(
                "--trust needs an encrypted connection. Pass --certificate and --private-key too; "
                "`loopwright certificate` makes them."
            )
        if self.user is not None and not (self.user and self.password):
            raise InputError(f"--user needs a name, and its password in the environment variable {PASSWORD}.")

    @property
    def password(self) -> str:
        return os.environ.get(PASSWORD, "")

    def refuse_for_modbus(self) -> None:
        if self != Security():
            raise InputError("Modbus has no certificates or users. Leave those options out, or use OPC UA.")


@dataclass(frozen=True)
class LinkOptions:
    """`map` is a CSV of registers or nodes. `timeout` is the seconds for one read or write, with all its retries."""

    map: str | Path | None = None
    unit: int = 1
    word_order: str = WORD_ORDERS[0]
    timeout: float = 5.0
    security: Security = Security()

    def __post_init__(self) -> None:
        order = _OTHER_NAMES.get(self.word_order.lower(), self.word_order.lower())
        if order not in WORD_ORDERS:
            raise InputError(f"--word-order is {self.word_order!r}. Choose one of {', '.join(WORD_ORDERS)}.")
        object.__setattr__(self, "word_order", order)
        if not 0 <= self.unit <= 255:
            raise InputError(f"--unit is {self.unit}. Give a Modbus unit id from 0 to 255.")
        if not 0 < self.timeout <= _LONGEST_TIMEOUT:
            raise InputError(f"--timeout is {self.timeout:g}. Give the seconds, above 0 and up to {_LONGEST_TIMEOUT}.")

    def check_serial_unit(self) -> None:
        if not 1 <= self.unit <= 247:
            raise InputError(f"--unit is {self.unit}. On a serial line, give 1 to 247: 0 would address every device.")
