"""OPC UA: the client, its security, and the presets that find a control's nodes."""
