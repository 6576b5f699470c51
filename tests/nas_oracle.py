"""pycrate as an independent reader of NAS messages."""

from pycrate_mobile import NAS


def parse(core, data, uplink):
    """pycrate's tree of `data`, asserting that it reads all of it as a message of `core`."""
    tree, error = (NAS.parse_NAS_MO if uplink else NAS.parse_NAS_MT)(bytes(data))
    assert error == 0, f"pycrate gives error {error} for {data.hex()}"
    assert data[0] & 0x0F in {"2g": (5, 6), "4g": (7,), "5g": (14,)}[core]
    assert tree.to_bytes() == data, f"pycrate reads only part of {data.hex()}"
    return tree
