"""The certificates of OPC UA: making one, reading one's own, and knowing a peer's."""

import os
import socket
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from asyncua.crypto import cert_gen
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey
from cryptography.x509.oid import ExtendedKeyUsageOID

from loopwright.comms.connection import reason
from loopwright.comms.options import KEY_PASSWORD, Security
from loopwright.errors import InputError
from loopwright.support.text import opened

_DAYS = 5 * 365
_ENDINGS = (".der", ".pem", ".crt", ".cer")
_DER, _PEM = serialization.Encoding.DER, serialization.Encoding.PEM


@dataclass(frozen=True)
class Identity:
    """This end's certificate and key, and the certificates that it trusts. A peer must show one of exactly those."""

    certificate: x509.Certificate
    key: RSAPrivateKey
    trusted: tuple[x509.Certificate, ...]

    @classmethod
    def load(cls, security: Security) -> "Identity | None":
        if not (security.certificate and security.private_key):
            return None
        certificate, key = _certificate(Path(security.certificate)), _key(Path(security.private_key))
        if certificate.public_key() != key.public_key():
            raise InputError(f"{security.private_key} is not the key of {security.certificate}. Name a matching pair.")
        if not _is_current(certificate):
            raise InputError(f"{security.certificate} is out of date. Make a new one with `loopwright certificate`.")
        return cls(certificate, key, tuple(map(_certificate, _files(map(Path, security.trusted)))))

    @property
    def certificate_der(self) -> bytes:
        return self.certificate.public_bytes(_DER)

    @property
    def key_der(self) -> bytes:
        return self.key.private_bytes(_DER, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())

    @property
    def application_uri(self) -> str:
        """Peers refuse an application whose URI is not the one in its certificate."""
        extensions = (each.value for each in self.certificate.extensions)
        names = (each for each in extensions if isinstance(each, x509.SubjectAlternativeName))
        uris = (uri for each in names for uri in each.get_values_for_type(x509.UniformResourceIdentifier))
        return next(uris, "urn:loopwright:application")

    def trusted_peer(self, shown: bytes) -> bytes | None:
        """Return the trusted, current certificate with which a peer's chain begins."""
        current = (each.public_bytes(_DER) for each in self.trusted if _is_current(each))
        return next((each for each in current if shown.startswith(each)), None)


def write_certificate(stem: Path) -> tuple[Path, Path, str]:
    """Write a self-signed certificate for a client or a server. Return its file, its key's, and its thumbprint."""
    files = stem.parent / f"{stem.name}.der", stem.parent / f"{stem.name}.key.pem"
    for path in files:
        if path.exists():
            raise InputError(f"{path} exists. Choose another name, or remove it.")
    key, host = cert_gen.generate_private_key(), socket.gethostname().encode("idna").decode()
    uri = f"urn:{host}:loopwright:{os.urandom(4).hex()}"
    names = [x509.UniformResourceIdentifier(uri), x509.DNSName(host), x509.DNSName("localhost")]
    uses = [ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH]
    certificate = cert_gen.generate_self_signed_app_certificate(key, "Loopwright", {}, names, uses, _DAYS)
    password = _key_password()
    encryption = serialization.BestAvailableEncryption(password) if password else serialization.NoEncryption()
    try:
        stem.parent.mkdir(parents=True, exist_ok=True)
        files[1].touch(mode=0o600)
        files[1].write_bytes(key.private_bytes(_PEM, serialization.PrivateFormat.PKCS8, encryption))
        files[0].write_bytes(certificate.public_bytes(_DER))
    except OSError as error:
        for path in files:
            with suppress(OSError):
                path.unlink()
        raise InputError(f"{files[0]} cannot be written ({reason(error)}). Choose another folder.") from None
    return *files, certificate.fingerprint(hashes.SHA1()).hex().upper()


def _is_current(certificate: x509.Certificate) -> bool:
    return certificate.not_valid_before_utc <= datetime.now(UTC) <= certificate.not_valid_after_utc


def _files(paths: Iterable[Path]) -> Iterable[Path]:
    for path in paths:
        if not path.is_dir():
            yield path
            continue
        found = [each for each in path.glob("*") if each.suffix.lower() in _ENDINGS and ".key" not in each.suffixes]
        if not found:
            raise InputError(f"{path} holds no certificate. Put the peers' {' or '.join(_ENDINGS)} files there.")
        yield from sorted(found)


def _certificate(path: Path) -> x509.Certificate:
    with opened(path) as stream:
        content = stream.read()
    try:
        return (x509.load_pem_x509_certificate if b"-----BEGIN" in content else x509.load_der_x509_certificate)(content)
    except ValueError:
        raise InputError(f"{path} is not a certificate. Name an X.509 file, in DER or PEM.") from None


def _key_password() -> bytes | None:
    return os.environ.get(KEY_PASSWORD, "").encode() or None


def _key(path: Path) -> RSAPrivateKey:
    with opened(path) as stream:
        content = stream.read()
    load = serialization.load_pem_private_key if b"-----BEGIN" in content else serialization.load_der_private_key
    for password in (None, _key_password()):
        try:
            key = load(content, password)
        except (TypeError, ValueError):
            continue
        if isinstance(key, RSAPrivateKey):
            return key
    raise InputError(
        f"{path} is not an RSA private key that can be opened. If it has a password, put that in the environment "
        f"variable {KEY_PASSWORD}."
    )
