"""The link on loopback. tests/cores runs these on the kernel's stack too."""

import asyncio
import errno
import socket
from dataclasses import replace

import pytest

from protocol.errors import IdlemodeError, InputError
from protocol.sctp import link, usrsctp
from protocol.sctp.address import parse_endpoint
from tests.support.sctp import free_url


@pytest.fixture
def endpoint():
    return parse_endpoint(free_url(), "4g")


def echo(association):
    association.on_message = association.send


async def joined(endpoint):
    association, heard = await link.connect(endpoint), asyncio.Queue()
    association.on_message = heard.put_nowait
    association.on_lost = lambda: heard.put_nowait(None)
    return association, lambda: asyncio.wait_for(heard.get(), 30)


@pytest.mark.parametrize(
    ("url", "core", "expected"),
    [
        ("sctp://mme", "4g", ("mme", 36412, 18, None)),
        ("sctp://[::1]:5000/", "5g", ("::1", 5000, 60, None)),
        ("sctp+udp://10.0.0.1", "5g", ("10.0.0.1", 38412, 60, 9899)),
        ("sctp+udp://10.0.0.1:36412", "4g", ("10.0.0.1", 36412, 18, 9899)),
        ("sctp+udp://10.0.0.1:5000", "4g", ("10.0.0.1", 36412, 18, 5000)),
    ],
)
def test_an_address_has_the_ports_and_protocol_of_its_interface(url, core, expected):
    found = parse_endpoint(url, core)
    assert (found.host, found.port, found.ppid, found.udp_port) == expected


@pytest.mark.parametrize(
    "url",
    ["", "mme", "tcp://mme", "sctp://", "sctp://:1", "sctp://a:0", "sctp://a:x", "sctp://a/b"],
)
def test_a_bad_address_shows_the_form(url):
    with pytest.raises(InputError, match=r"expected sctp://HOST\[:PORT\]"):
        parse_endpoint(url, "4g")


async def test_messages_arrive_whole_and_in_order_though_they_outrun_the_buffers(endpoint):
    messages = [n.to_bytes(2) * (15_000 if n % 20 == 0 else 1 + n) for n in range(600)]
    async with link.listen(endpoint, echo):
        association, hear = await joined(endpoint)
        for message in messages:
            association.send(message)
        assert [await hear() for _ in messages] == messages
        await association.close()


async def test_associations_of_one_process_stay_apart(endpoint):
    async with link.listen(endpoint, echo):
        ends = await asyncio.gather(*(joined(endpoint) for _ in range(40)))
        for n, (association, _) in enumerate(ends):
            association.send(bytes([n]), for_ue=n % 2 == 0)
        assert [await hear() for _, hear in ends] == [bytes([n]) for n in range(40)]
        await asyncio.gather(*(association.close() for association, _ in ends))


async def test_the_end_of_a_listener_is_noticed_and_its_address_can_be_used_again(endpoint):
    for _ in range(2):
        async with link.listen(endpoint, echo):
            association, hear = await joined(endpoint)
            association.send(b"x")
            assert await hear() == b"x"
        assert await hear() is None


async def test_a_listener_binds_only_the_address_given(endpoint):
    async with link.listen(endpoint, echo):
        with pytest.raises(IdlemodeError, match="cannot reach .* check that the core runs"):
            await link.connect(replace(endpoint, host="127.0.0.2"), timeout=2)
        with pytest.raises(InputError, match="cannot listen on .* in use"):
            async with link.listen(endpoint, echo):
                pass


def test_a_kernel_without_sctp_is_told_with_the_remedy(monkeypatch):
    def refuse(*_):
        raise OSError(errno.EPROTONOSUPPORT, "Protocol not supported")

    monkeypatch.setattr(socket, "socket", refuse)
    with pytest.raises(InputError, match=r"no SCTP.*modprobe sctp.*sctp\+udp://"):
        link.require(parse_endpoint("sctp://127.0.0.1", "4g"))


def test_a_missing_library_is_told_with_the_remedy(monkeypatch):
    def refuse(*_, **__):
        raise OSError("no such file")

    monkeypatch.setattr(usrsctp.c, "CDLL", refuse)
    with pytest.raises(InputError, match="apt install libusrsctp2"):
        usrsctp.stack.__wrapped__()
