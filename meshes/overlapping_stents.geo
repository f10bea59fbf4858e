// Two overlapping stents in a tube, cut along the artery. Lengths are in mm: use unit = "mm".
// x = 0 is the wall's inner face, so give lumen_radius = "1.5 mm" too. Blood flows toward +y.
//
//   axis ---------------------------------
//   inlet    blood       o    o      outlet      o  the inner stent, which the outer holds off
//             o    o     o    o                  o  the outer stent, half sunk in the wall
//        ---------------------------------
//            media
//   outer --------------------------------
//
// The mesh is plain and coarse: stentfem refines it where the drug needs that.

SetFactory("OpenCASCADE");
DefineConstant[
  radius = {1.5, Name "Lumen's radius (mm)"},
  length = {4, Name "Artery's length (mm)"},
  wall = {0.5, Name "Wall's thickness (mm)"},
  strut = {0.048, Name "Radius of a coated strut (mm)"},
  spacing = {0.7, Name "From strut to strut (mm)"},
  clearance = {0.01, Name "Between the two stents (mm)"}
];
lifted = -2 * strut - clearance;
xs[] = {0, 0, 0, lifted, lifted};
ys[] = {1, 1 + spacing, 1 + 2 * spacing, 1 + spacing, 1 + 2 * spacing};

Rectangle(1) = {-radius, 0, 0, radius, length};
Rectangle(2) = {0, 0, 0, wall, length};
For n In {0:4}
  Disk(10 + n) = {xs[n], ys[n], 0, strut};
EndFor
BooleanDifference(3) = {Surface{1}; Delete;}{Surface{10:14};};
BooleanDifference(4) = {Surface{2}; Delete;}{Surface{10:14};};
BooleanFragments{Surface{3, 4, 10:14}; Delete;}{}

e = 1e-4;
Physical Surface("blood") = {3};
Physical Surface("media") = {4};
Physical Surface("stent") = {10:14}; // its coating is a film, of coating.thickness
Physical Curve("inlet") = Curve In BoundingBox{-radius - e, -e, -e, e, e, e};
Physical Curve("outlet") = Curve In BoundingBox{-radius - e, length - e, -e, e, length + e, e};
Physical Curve("outer") = Curve In BoundingBox{wall - e, -e, -e, wall + e, length + e, e};

MeshSize{PointsOf{Surface{3, 4};}} = 0.2;
MeshSize{PointsOf{Surface{10:14};}} = 0.012;
Mesh.ElementOrder = 2; // refinement then keeps the struts round
