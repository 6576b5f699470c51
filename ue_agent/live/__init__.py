"""The UE host in real time: its phones, its asyncio shell and its store."""
