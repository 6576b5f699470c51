"""The UE side of the full wire: the modem of each phone, and the base stations."""
