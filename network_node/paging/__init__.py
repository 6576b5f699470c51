"""Paging policies. The module `a_b` holds the policy `a-b` as `POLICY`."""
