"""A conformance suite that tests any UE or node through a broker. See docs/conformance.md."""
