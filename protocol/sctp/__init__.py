"""SCTP for S1AP and NGAP: the kernel's, or libusrsctp's inside UDP."""
