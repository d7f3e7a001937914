"""Reading a layer: its place, axes, units, colours, our metadata, and its signal."""
