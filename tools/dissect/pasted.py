"""Reads hex as tools print it."""

import re

from protocol.errors import InputError

_OFFSET = re.compile(r"(?:0x)?([0-9a-f]{3,16})h?:?", re.IGNORECASE)
_OCTETS = re.compile(r"(?:[0-9a-f]{2})+", re.IGNORECASE)


def parse_hex(text: str) -> bytes:
    """With or without 0x, spaces, colons, commas or dashes; or a dump with offsets and text."""
    if (dumped := _dump(text)) is not None:
        return dumped
    words = re.split(r"""[\s:,;"'{}\[\]-]+|\\x""", text.lower())
    digits = "".join(word.removeprefix("0x") for word in words)
    if not digits:
        raise InputError("no message given: pass its octets in hex, such as 074a")
    if stray := re.search("[^0-9a-f]", digits):
        raise InputError(f"{stray[0]!r} is not a hex digit")
    if len(digits) % 2:
        raise InputError(f"an odd number of hex digits ({len(digits)}): an octet takes two")
    return bytes.fromhex(digits)


def _dump(text: str) -> bytes | None:
    """None unless `text` opens with an offset. The shell may have joined its lines."""
    text = re.sub(r"(?im)^(\s*(?:0x)?0{3,16}:)(?=[0-9a-f]{2}\b)", r"\1 ", text)
    words = [(found[0], found.start(), found.end()) for found in re.finditer(r"\S+", text)]
    first = _OFFSET.fullmatch(words[0][0]) if len(words) > 1 else None
    if first is None or not _OCTETS.fullmatch(words[1][0]):
        return None
    # `0741 0b..` is a message in groups, and `0740  07 41` a dump from the middle of a packet.
    start, apart = int(first[1], 16), words[1][1] - words[0][2] > 1
    marked = first[0].endswith(":") and not any(word.endswith(":") for word, _, _ in words[1:2])
    if start and not (marked or (apart and start % 8 == 0 and len(words[1][0]) == 2)):
        return None
    data, at = b"", 0
    while at < len(words):
        line, at = _line(text, words, at, start + len(data), len(first[0]))
        data += line
    return data


def _line(
    text: str, words: list[tuple[str, int, int]], at: int, offset: int, width: int
) -> tuple[bytes, int]:
    """The octets after the offset at `words[at]`, and where the next offset stands."""
    line, group = b"", 0
    for place in range(at + 1, len(words)):
        word, begins, _ = words[place]
        gap = text[words[place - 1][2] : begins]
        if line and _is_offset(word, width, offset + len(line)) and len(line) % 4 == 0:
            return line, place
        if "\n" in gap:
            if line and _is_offset(word, width, offset + len(line)):
                return line, place
            raise InputError(f"the line at offset {offset + len(line):04x} of the dump is missing")
        rest = text[begins:].partition("\n")[0]
        if line and (_is_text(rest, line, gap) or not _OCTETS.fullmatch(word) or len(word) > group):
            return line, _after_text(words, place, offset + len(line), width, line)
        if not _OCTETS.fullmatch(word):
            raise InputError(f"{word!r} is not hex")
        line, group = line + bytes.fromhex(word), group or len(word)
    return line, len(words)


def _is_offset(word: str, width: int, due: int) -> bool:
    found = _OFFSET.fullmatch(word)
    return bool(found and len(word) == width and int(found[1], 16) == due)


def _as_text(line: bytes) -> str:
    return "".join(chr(octet) if 32 <= octet < 127 else "." for octet in line).replace(" ", "")


def _is_text(rest: str, line: bytes, gap: str) -> bool:
    """Whether the column of characters begins here, even if those look like hex."""
    return len(gap) > 1 and rest.replace(" ", "").startswith(_as_text(line) or "\0")


def _after_text(
    words: list[tuple[str, int, int]], at: int, due: int, width: int, line: bytes
) -> int:
    """Steps over a line's characters. Anything longer is a mistake, and is not dropped."""
    end = next(
        (n for n in range(at, len(words)) if _is_offset(words[n][0], width, due)), len(words)
    )
    skipped = "".join(word for word, _, _ in words[at:end])
    if len(skipped) > len(line) + 2 or (skipped.isalnum() and skipped != _as_text(line)):
        raise InputError(f"{words[at][0]!r} is neither an octet in hex nor the offset {due:04x}")
    return end
