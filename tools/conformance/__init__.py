"""A conformance suite for any UE or node. See docs/interfaces/conformance.md."""
