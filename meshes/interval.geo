// The 1-D model of Feng and Jiang. Lengths are in mm: use unit = "mm" in the case file.
//
//   metal       interface                    outer
//     o--coating--o-----------media------------o   --> x
//               x = 0
//
// Change a value here, in gmsh's window, or with: gmsh -1 -setnumber wall_cells 80 interval.geo

DefineConstant[
  coating_thickness = {0.0126, Name "Geometry/Coating thickness (mm)"},
  wall_thickness = {0.45, Name "Geometry/Wall thickness (mm)"},
  coating_cells = {40, Min 2, Step 1, Name "Mesh/Cells across the coating"},
  wall_cells = {40, Min 2, Step 1, Name "Mesh/Cells across the wall"},
  // The cell farthest from the interface over the nearest. 1 is uniform.
  coating_grading = {100, Min 1, Name "Mesh/Grading of the coating"},
  wall_grading = {10, Min 1, Name "Mesh/Grading of the wall"}
];

Point(1) = {-coating_thickness, 0, 0};
Point(2) = {0, 0, 0};
Point(3) = {wall_thickness, 0, 0};

// Both lines start at the interface, where the cells are smallest.
Line(1) = {2, 1};
Line(2) = {2, 3};
Transfinite Curve{1} = coating_cells + 1 Using Progression coating_grading^(1 / (coating_cells - 1));
Transfinite Curve{2} = wall_cells + 1 Using Progression wall_grading^(1 / (wall_cells - 1));

Physical Curve("coating") = {1};
Physical Curve("media") = {2};
Physical Point("outer") = {3};

// stentfem needs neither: it finds the interface itself, and seals all other boundaries.
Physical Point("interface") = {2};
Physical Point("metal") = {1};
