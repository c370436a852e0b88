"""Certificates and user names over OPC UA."""

import asyncio
from dataclasses import replace

import pytest
from asyncua import Client
from asyncua.crypto.security_policies import SecurityPolicyBasic256Sha256
from asyncua.ua.uaerrors import UaStatusCodeError

from loopwright.comms.addresses import NetworkAddress
from loopwright.comms.certificates import Identity, write_certificate
from loopwright.comms.connection import LinkError
from loopwright.comms.devices import open_device
from loopwright.comms.options import KEY_PASSWORD, PASSWORD, LinkOptions, Security
from loopwright.errors import InputError
from tests.rigs.links import Proxy, serving

SECRET = "open sesame"


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("certificates")
    return {name: write_certificate(folder / name)[:2] for name in ("server", "client", "stranger")}


@pytest.fixture
def secure(files, monkeypatch):
    """The options of one end, which trusts another."""
    monkeypatch.setenv(PASSWORD, SECRET)
    return lambda own, peer, user="ann": LinkOptions(
        timeout=20, security=Security(*files[own], (files[peer][0],) if peer else (), user)
    )


def level(url, options):
    with open_device(url, options) as device:
        device.write({"valve_mv": 50.0})
        return device.read(["level_pv"])["level_pv"]


def test_only_a_trusted_client_with_the_password_gets_in_and_nothing_crosses_in_clear(plant, secure, enter):
    proxy = enter(Proxy(enter(serving(plant, "opcua", options=secure("server", "client")))))
    for options, message in [
        (LinkOptions(timeout=20), "takes only secured connections"),
        (secure("client", "stranger"), "the server's certificate is not among those of --trust"),
        (secure("stranger", "server"), "BadUserAccessDenied.*trusts your certificate"),
        (secure("client", "server", "bob"), "BadUserAccessDenied"),
        (secure("client", "server", None), "BadIdentityTokenRejected.*--user"),
    ]:
        with pytest.raises(LinkError, match=message) as refusal:
            level(proxy.url, options)
        assert SECRET not in f"{refusal.value} {options}"
    assert plant.host.read()["valve_mv"] == 40.0
    assert level(proxy.url, secure("client", "server")) == 20.0
    sent = b"".join(proxy.requests)
    assert SECRET.encode() not in sent
    assert b"valve_mv" not in sent


def test_a_plain_asyncua_client_needs_encryption_and_the_right_password(plant, secure, files, enter, monkeypatch):
    url = enter(serving(plant, "opcua", options=secure("server", None)))

    async def read(password, *, encrypted):
        client = Client(url, timeout=20)
        client.set_user("ann")
        client.set_password(password)
        if encrypted:
            await client.set_security(SecurityPolicyBasic256Sha256, *files["stranger"])
        else:
            # Goes on although no endpoint is open, as a careless client would.
            monkeypatch.setattr(Client, "find_endpoint", staticmethod(lambda endpoints, *_: endpoints[0]))
        async with client:
            return await client.get_node("ns=2;s=level_pv").read_value()

    assert asyncio.run(read(SECRET, encrypted=True)) == 20.0
    for password, encrypted in [("guess", True), (SECRET, False)]:
        with pytest.raises(UaStatusCodeError, match="BadUserAccessDenied"):
            asyncio.run(read(password, encrypted=encrypted))


def test_a_password_goes_unencrypted_only_within_this_computer(plant, monkeypatch, enter):
    monkeypatch.setenv(PASSWORD, SECRET)
    options = LinkOptions(timeout=20, security=Security(user="ann"))
    proxy = enter(Proxy(enter(serving(plant, "opcua", options=options))))
    assert level(proxy.url, options) == 20.0
    proxy.requests.clear()
    monkeypatch.setattr(NetworkAddress, "is_loopback", False)
    with pytest.raises(LinkError, match="plain text, and was not sent"):
        level(proxy.url, options)
    assert SECRET.encode() not in b"".join(proxy.requests)
    with pytest.raises(InputError, match="plain text"):
        enter(serving(plant, "opcua", options=options))


def test_an_open_server_beyond_loopback_comes_with_a_warning(tank, loopwright, monkeypatch):
    monkeypatch.setattr("loopwright.api.live.Server.wait", lambda _: None)
    assert loopwright("serve", tank, "--port", 0).err == ""
    monkeypatch.setattr(NetworkAddress, "is_loopback", False)
    assert "warning: anyone who can reach modbus://" in loopwright("serve", tank, "--port", 0).err


def test_the_command_makes_a_key_that_needs_its_password(loopwright, tmp_path, monkeypatch):
    monkeypatch.setenv(KEY_PASSWORD, SECRET)
    run = loopwright("certificate", tmp_path / "pc")
    assert (run.status, SECRET in run.out) == (0, False)
    security = Security(tmp_path / "pc.der", tmp_path / "pc.key.pem", (tmp_path,))
    identity = Identity.load(security)
    assert identity.trusted == (identity.certificate,)
    assert loopwright("certificate", tmp_path / "pc").status == 2
    monkeypatch.setenv(KEY_PASSWORD, "guess")
    with pytest.raises(InputError, match=KEY_PASSWORD):
        Identity.load(security)


def test_incomplete_or_mismatched_security_is_refused(plant, secure, files, enter, monkeypatch):
    own = secure("server", None, None)
    for link, changes, message in [
        ("opcua", {}, "anyone could connect"),
        ("modbus", {}, "Modbus has no certificates"),
        ("opcua", {"private_key": files["client"][1]}, "is not the key of"),
        ("opcua", {"certificate": files["server"][1]}, "is not a certificate"),
        ("opcua", {"private_key": None}, "belong together"),
    ]:
        with pytest.raises(InputError, match=message):
            enter(serving(plant, link, options=replace(own, security=replace(own.security, **changes))))
    monkeypatch.delenv(PASSWORD)
    with pytest.raises(InputError, match=PASSWORD):
        Security(user="ann")
