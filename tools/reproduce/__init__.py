"""The experiments of the papers. The module `a_b` reproduces the paper `a-b`."""
