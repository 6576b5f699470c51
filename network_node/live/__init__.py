"""The node in real time: its hosts, its asyncio shell and its store."""
