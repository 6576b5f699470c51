"""One pass over a capture, and what the user should know of it."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

from protocol.errors import DecodeError, InputError
from protocol.ran.codec import Interface
from protocol.ran.interfaces import INTERFACES
from protocol.security.subscribers import read_subscribers
from tools.probe.files import CaptureFile
from tools.probe.follower import Follower
from tools.probe.nas import CIPHERED
from tools.probe.pdus import Pdus
from tools.probe.watcher import Watcher

W = TypeVar("W", bound=Watcher)


@dataclass
class Reading(Generic[W]):
    """`other_pdus` are those of the interface that was not followed."""

    follower: Follower
    watcher: W
    pdus: Pdus[CaptureFile]
    undecoded: int
    other_pdus: int
    notes: list[str]


def follow(
    path: Path,
    watcher_for: Callable[[Interface], W],
    *,
    core: str | None = None,
    insist: bool = True,
    subscribers: Path | None = None,
    progress: Callable[[float], None] | None = None,
) -> Reading[W]:
    """Follow the interface of `core`, or else the one with more PDUs.

    With `insist`, a capture that lacks the core's interface is refused.
    """
    sims = read_subscribers(subscribers) if subscribers else {}
    pdus = Pdus(CaptureFile(path, progress))
    watchers = {interface: watcher_for(interface) for interface in INTERFACES.values()}
    followers = {each: Follower(each, sims, watcher) for each, watcher in watchers.items()}
    undecoded, first_fault = 0, ""
    for time, association, interface, node, pdu in pdus:
        try:
            followers[interface].take(time, association, node, pdu)
        except DecodeError as error:
            undecoded += 1
            first_fault = first_fault or f"packet {pdus.file.packets:,}: {error}"
    notes = _losses(pdus)
    if undecoded:
        notes.append(f"PDUs that cannot be decoded, counted apart: {undecoded:,}; {first_fault}.")
    counts = {each: follower.sizes.total() for each, follower in followers.items()}
    if not any(counts.values()):
        raise InputError(" ".join([f"{path}: {_emptiness(pdus)}.", *notes]))
    chosen = max(counts, key=counts.__getitem__)
    wanted = INTERFACES.get(core or "", chosen)
    if not counts[wanted] and insist:
        raise InputError(f"{path}: no {wanted} in this capture; it holds {chosen} ({chosen.core})")
    chosen = wanted if counts[wanted] else chosen
    for other, count in counts.items():
        if count and other is not chosen:
            notes.append(f"{other} PDUs left out: {count:,}. --core {other.core} takes those.")
    followers[chosen].finish()
    if padded := followers[chosen].padded:
        notes.append(f"PDUs with stray octets after their end, counted as sent: {padded:,}.")
    notes += _secrets(followers[chosen], subscribers)
    others = sum(counts.values()) - counts[chosen]
    return Reading(followers[chosen], watchers[chosen], pdus, undecoded, others, notes)


def _emptiness(pdus: Pdus[CaptureFile]) -> str:
    packets = f"{pdus.file.packets:,} packet{'s' * (pdus.file.packets != 1)}"
    sctp = f"{pdus.sctp_packets:,} of them SCTP" if pdus.sctp_packets else "none of them SCTP"
    return f"no S1AP or NGAP in this capture: {packets}, {sctp}"


def _losses(pdus: Pdus[CaptureFile]) -> list[str]:
    file, skipped, notes = pdus.file, pdus.skipped, []
    if file.ended and file.packets:
        notes.append(
            f"The file is {file.ended} after packet {file.packets:,}, "
            f"{pdus.last - pdus.first:,.3f} s into the capture. The counts go up to there."
        )
    elif file.ended:
        notes.append(f"The file is {file.ended} before its first packet.")
    if skipped.snapped:
        notes.append(
            f"Packets cut by the snap length, counted apart: {skipped.snapped:,}. "
            "Capture with -s 0."
        )
    if skipped.broken:
        notes.append(f"SCTP packets whose lengths do not add up: {skipped.broken:,}.")
    if skipped.fragments:
        notes.append(f"Fragments of PDUs that never became whole: {skipped.fragments:,}.")
    for link, count in sorted(skipped.links.items()):
        notes.append(f"Packets of link type {link}, which is not read: {count:,}.")
    return notes


def _secrets(follower: Follower, subscribers: Path | None) -> list[str]:
    nas, notes = follower.nas, []
    if ciphered := sum(count for (name, _), count in nas.sizes.items() if name == CIPHERED):
        remedy = (
            "A UE is deciphered from its first authentication in the capture on."
            if subscribers
            else "--subscribers gives the keys."
        )
        notes.append(
            f"NAS messages that stay ciphered: {ciphered:,}. They hide lists and new identities, "
            f"so one UE may count as several. {remedy}"
        )
    if absent := nas.listener.absent_keys:
        notes.append(f"Authentications of an IMSI that {subscribers} lacks: {absent:,}.")
    if wrong := nas.listener.wrong_keys:
        notes.append(f"Authentications that the keys in {subscribers} do not fit: {wrong:,}.")
    if other := nas.listener.unsupported:
        notes.append(f"Security contexts that cipher with SNOW 3G or ZUC, not AES: {other:,}.")
    return notes
