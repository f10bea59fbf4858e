"""A whole stent in 3-D, from a built-in pattern or from a drawing or solid.

The mesh is laid out in unrolled coordinates: z along the artery, s round it (the angle times the
lumen's radius), and the radius r. Only `Cylinder`, in mesh/mapping.py, turns them into x, y and z.

1. placement.py reads the case into a `Stent` (shape.py): the struts' outline in the (z, s) plane,
   and the radii between which they lie. If the pattern repeats, only one piece of it is meshed.
2. sizes.py chooses the size field in that plane (grading.py), and the radii of the mesh's nodes.
3. unrolled.py triangulates the plane, with thin cells along the struts' edges (strut_edges.py).
4. mesh.py extrudes the triangles through the radii into prisms, and cuts each into tetrahedra.
5. The coating has no cells in that mesh. It is a film: a 1-D column under each coated facet of the
   struts, whose direction comes from film.py.
"""
