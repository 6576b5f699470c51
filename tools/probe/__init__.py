"""Reads what a probe captured on S1 or N2: packets, PDUs, connections, and the UEs behind them."""
