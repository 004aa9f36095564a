"""Stand-ins for hardware: replay of recordings and a virtual machine tool."""

__all__: list[str] = []
