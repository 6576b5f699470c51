"""Our UEs against someone else's core, and someone else's base stations against our node."""
