// The 2-D model of Feng and Jiang. Lengths are in mm: use unit = "mm" in the case file.
//
//   y     coating_top         wall_top
//   ^     6-----------5---------------------4
//   |     |           |                     |
//   metal |  coating  | interface   media   | outer
//         |           |                     |
//         1-----------2---------------------3   --> x
//      coating_bottom x = 0   wall_bottom
//
// Change a value here, in gmsh's window, or with: gmsh -2 -setnumber width 2 rectangle.geo

DefineConstant[
  coating_thickness = {0.0126, Name "Geometry/Coating thickness (mm)"},
  wall_thickness = {0.45, Name "Geometry/Wall thickness (mm)"},
  width = {0.2, Name "Geometry/Width, the period in y (mm)"},
  coating_cells = {20, Min 2, Step 1, Name "Mesh/Cells across the coating"},
  wall_cells = {20, Min 2, Step 1, Name "Mesh/Cells across the wall"},
  width_cells = {40, Min 2, Step 1, Name "Mesh/Cells along the width"},
  // The cell farthest from the interface over the nearest. 1 is uniform.
  coating_grading = {100, Min 1, Name "Mesh/Grading of the coating"},
  wall_grading = {10, Min 1, Name "Mesh/Grading of the wall"},
  // About the middle cell over those at the sides. Use 1 if the coating's sides are sealed.
  width_grading = {200, Min 1, Name "Mesh/Grading toward the sides"}
];

Point(1) = {-coating_thickness, 0, 0};
Point(2) = {0, 0, 0};
Point(3) = {wall_thickness, 0, 0};
Point(4) = {wall_thickness, width, 0};
Point(5) = {0, width, 0};
Point(6) = {-coating_thickness, width, 0};

// The lines along x start at the interface, where the cells are smallest.
coating_bottom = 1; Line(coating_bottom) = {2, 1};
coating_top = 2;    Line(coating_top) = {5, 6};
wall_bottom = 3;    Line(wall_bottom) = {2, 3};
wall_top = 4;       Line(wall_top) = {5, 4};
metal = 5;          Line(metal) = {1, 6};
interface = 6;      Line(interface) = {2, 5};
outer = 7;          Line(outer) = {3, 4};

Curve Loop(1) = {-coating_bottom, interface, coating_top, -metal};
Curve Loop(2) = {wall_bottom, outer, -wall_top, -interface};
Plane Surface(1) = {1};
Plane Surface(2) = {2};

Transfinite Curve{coating_bottom, coating_top} = coating_cells + 1
  Using Progression coating_grading^(1 / (coating_cells - 1));
Transfinite Curve{wall_bottom, wall_top} = wall_cells + 1
  Using Progression wall_grading^(1 / (wall_cells - 1));
Transfinite Curve{metal, interface, outer} = width_cells + 1 Using Bump 1 / width_grading;
Transfinite Surface{1, 2};
Periodic Curve{wall_top} = {wall_bottom} Translate{0, width, 0};

Physical Surface("coating") = {1};
Physical Surface("media") = {2};
Physical Curve("outer") = {outer};
Physical Curve("coating_bottom") = {coating_bottom};
Physical Curve("coating_top") = {coating_top};
Physical Curve("wall_bottom") = {wall_bottom};
Physical Curve("wall_top") = {wall_top};

// stentfem needs neither: it finds the interface itself, and seals all other boundaries.
Physical Curve("interface") = {interface};
Physical Curve("metal") = {metal};
