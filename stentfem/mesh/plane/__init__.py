"""Plane triangle meshes: their size fields, their nodes, and the one triangulation.

Points are complex numbers, x + iy, and a chain is an array of the points of a polyline.
"""
