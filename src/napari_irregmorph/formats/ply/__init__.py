"""PLY, in ASCII and in binary."""
