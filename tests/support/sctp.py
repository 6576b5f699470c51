"""Addresses for tests over SCTP."""

import os
import socket

import pytest

from protocol.errors import InputError
from protocol.sctp import link
from protocol.sctp.address import parse_endpoint


def free_url():
    """On loopback. It is inside UDP, unless SCTP_SCHEME=sctp asks for the kernel's stack."""
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        url = f"{os.environ.get('SCTP_SCHEME', 'sctp+udp')}://127.0.0.1:{probe.getsockname()[1]}"
    try:
        link.require(parse_endpoint(url, "4g"))
    except InputError as error:
        pytest.skip(str(error))
    return url
