"""Operators that work on connected regions, and so never move an edge.

Pixels touch their 8 neighbours, or 26 in a volume. Scattered samples touch along the edges of their
Delaunay triangulation, except across gaps. A NaN sample connects nothing.
"""
