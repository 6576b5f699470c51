"""The Milenage functions of TS 35.206, with its default rotations and constants."""

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

_ALL = (1 << 128) - 1


def opc_of(k: bytes, op: bytes) -> bytes:
    """The subscriber's OPc, from the operator's OP."""
    return xor(Cipher(algorithms.AES(k), modes.ECB()).encryptor().update(op), op)


def xor(one: bytes, other: bytes) -> bytes:
    return (int.from_bytes(one) ^ int.from_bytes(other)).to_bytes(len(one))


def _rotated(block: int, bits: int) -> int:
    return (block << bits | block >> 128 - bits) & _ALL


class Milenage:
    """The outputs for one subscriber and one challenge."""

    def __init__(self, k: bytes, opc: bytes, rand: bytes) -> None:
        self._aes = Cipher(algorithms.AES(k), modes.ECB()).encryptor().update
        self._opc = int.from_bytes(opc)
        self._temp = int.from_bytes(self._aes(xor(rand, opc)))
        second = self._output(0, 1)
        self.ak, self.res = second[:6], second[8:]  # f5, f2
        self.ck, self.ik = self._output(32, 2), self._output(64, 4)  # f3, f4

    def macs(self, sqn: int, amf: int) -> tuple[bytes, bytes]:
        """f1 and f1*: the network's code, and that of a resynchronisation."""
        half = sqn << 16 | amf
        both = self._finish(self._temp ^ _rotated((half << 64 | half) ^ self._opc, 64))
        return both[:8], both[8:]

    def resync_ak(self) -> bytes:
        """f5*."""
        return self._output(96, 8)[:6]

    def _output(self, rotation: int, constant: int) -> bytes:
        return self._finish(_rotated(self._temp ^ self._opc, rotation) ^ constant)

    def _finish(self, block: int) -> bytes:
        return (int.from_bytes(self._aes(block.to_bytes(16))) ^ self._opc).to_bytes(16)
