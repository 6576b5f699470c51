"""UEs and their base stations in real time, against a core at the far end of SCTP."""
