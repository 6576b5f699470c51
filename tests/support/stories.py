"""Writes a capture from a story of UEs, with plain NAS, so that every count is known."""

import io
from itertools import count

from protocol import messages as m
from protocol.nas import codec
from protocol.ran.interfaces import INTERFACES
from protocol.ran.messages import Bearer, Cell, Message, Site
from tools.capture.pcap import SctpPcapWriter

IMSI, OTHER_IMSI = "001010000000017", "001010000000018"


class Story:
    """Site N has the cell N << 8 | 1 in TA N. A UE is its IMSI as text, or its TMSI."""

    def __init__(self, core="4g"):
        self.core, self.interface, self.file = core, INTERFACES[core], io.BytesIO()
        self._writer, self._ids = SctpPcapWriter(self.file, core), count(1)
        self.time, self.pdus = 1000.0, []

    def save(self, folder):
        path = folder / "story.pcap"
        path.write_bytes(self.file.getvalue())
        return path

    def send(self, site, uplink, kind, /, **fields):
        self.raw(site, uplink, self.interface.encode(Message(kind, **fields)))

    def raw(self, site, uplink, pdu):
        self.pdus.append(pdu)
        self._writer.write(self.time, site, uplink, pdu)

    def setup(self, site):
        named = Site(site, 20 if self.core == "4g" else 28)
        self.send(site, True, "SetupRequest", site=named, areas=(m.Tai(site),))
        self.send(site, False, "SetupResponse")

    def _nas(self, message):
        return message if isinstance(message, bytes) else codec(self.core).encode(message)[1]

    def _place(self, site):
        return {"tai": m.Tai(site), "cell": Cell(site << 8 | 1)}

    def open(self, site, nas, tmsi=None, cause="mo-Signalling"):
        number = next(self._ids)
        fields = {"identity": tmsi and m.TempId(tmsi), "establishment": cause, **self._place(site)}
        self.send(site, True, "InitialUEMessage", ran_id=number, nas=self._nas(nas), **fields)
        return site, {"ran_id": number, "core_id": number + 500}

    def down(self, link, nas):
        self.send(link[0], False, "DownlinkNASTransport", nas=self._nas(nas), **link[1])

    def up(self, link, nas):
        site, ids = link
        self.send(site, True, "UplinkNASTransport", nas=self._nas(nas), **ids, **self._place(site))

    def release(self, link):
        site, ids = link
        self.send(site, False, "UEContextReleaseCommand", cause="nas:normal-release", **ids)
        self.send(site, True, "UEContextReleaseComplete", **ids)

    def switch(self, link, site):
        ids, tunnel = link[1] | {"ran_id": next(self._ids)}, (Bearer(5, bytes(4), 1),)
        self.send(site, True, "PathSwitchRequest", bearers=tunnel, **ids, **self._place(site))
        keys = {"next_hop": (1, bytes(32)), "bearers": tunnel}
        self.send(site, False, "PathSwitchRequestAcknowledge", **keys, **ids)
        return site, ids

    def register(self, site, ue, kind="mobility", new=None, areas=(), last=None):
        """Four PDUs."""
        named = m.Imsi(ue) if isinstance(ue, str) else m.TempId(ue)
        link = self.open(site, m.RegisterRequest(kind, named, last and m.Tai(last)))
        given = tuple(m.Tai(tac) for tac in areas or (site,))
        self.down(link, m.RegisterAccept(kind == "initial", given, 3600, new and m.TempId(new)))
        self.release(link)

    def page(self, tmsi, *sites):
        for site in sites:
            self.send(site, False, "Paging", identity=m.TempId(tmsi), index=1, areas=(m.Tai(site),))

    def service(self, site, tmsi, paged=True):
        request = m.ServiceRequest(paged, m.TempId(tmsi))
        return self.open(site, request, tmsi, "mt-Access" if paged else "mo-Data")

    def detach(self, site, tmsi):
        self.release(self.open(site, m.DetachRequest(m.TempId(tmsi)), tmsi))
