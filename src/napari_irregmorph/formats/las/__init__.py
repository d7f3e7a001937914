"""LAS, LAZ and COPC. laspy decodes the point formats, and lazrs does the compression."""
