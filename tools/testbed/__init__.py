"""The real-time testbed: a node and UE hosts as lasting processes around a broker."""
