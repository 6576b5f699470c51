"""The node side of the full wire: connections, NAS security, and the front that joins them."""
