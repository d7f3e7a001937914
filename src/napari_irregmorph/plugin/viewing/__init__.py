"""How scans and maps are drawn in a viewer: detail, relief, 3-D, legend and read-out."""
