"""Results on the borders of the structuring elements (Asplund et al. 2020, section 4)."""
