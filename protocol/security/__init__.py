"""Authentication, keys, and the integrity and ciphering of NAS messages, for 4G and 5G."""
