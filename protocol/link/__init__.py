"""The MQTT link between UE hosts and a node."""

from protocol.link.mqtt import connect

__all__ = ["connect"]
