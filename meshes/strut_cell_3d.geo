// One cell of a stent made of zig-zag rings: a coated strut, partly sunk into a piece of wall.
// Lengths are in mm: use unit = "mm" in the case file. The dimensions are illustrative.
//
// x runs into the wall, y along the artery and z around it. The strut runs from one crown to the
// next. The faces z = 0 and z = span are mirror planes, so they stay sealed; the faces y = 0 and
// y = spacing are periodic. The metal holds no drug, so it is a void.
//
//   Seen from the blood                   The cut z = 0
//
//   y  +--------------+ wall_top                0---------5
//   ^  |          _.-'|                         | +-----+ |   coating_lumen
//   |  |      _.-'_.-'|                 --------1 |metal| 4--------  lumen, x = 0
//      |  _.-'_.-'    |                         | +-----+ |
//      |-'_.-'        |                         2---------3   media
//      |-'            |
//      +--------------+ wall_bottom     ---------------------------  outer
//             --> z
//
// Change a value here, in gmsh's window, or with: gmsh -3 -setnumber size 2 strut_cell_3d.geo

DefineConstant[
  strut_width = {0.08, Name "Geometry/Width of the metal (mm)"},
  strut_thickness = {0.08, Name "Geometry/Thickness of the metal (mm)"},
  coating_thickness = {0.015, Name "Geometry/Coating thickness (mm)"},
  embedding = {0.5, Min 0.1, Max 0.9, Name "Geometry/Share of the coated strut in the wall"},
  wall_thickness = {0.45, Name "Geometry/Wall thickness (mm)"},
  spacing = {0.9, Name "Geometry/Period along the artery (mm)"},
  span = {0.5, Name "Geometry/Crown to crown, around the artery (mm)"},
  rise = {0.4, Name "Geometry/Crown to crown, along the artery (mm)"},
  // Scales every cell. 1 gives about 17,000 tetrahedra, and 2 about 3,000.
  size = {1, Min 0.25, Max 3, Name "Mesh/Relative cell size"}
];

near_size = 0.022 * size;
far_size = 0.09 * size;
coating_cells = Max(2, Round(4 / size));
coating_grading = 6; // the cell on the metal over the one at the coating's surface

length = Hypot(span, rise);
stretch = length / span; // the cut z = 0 meets the strut at a slant
height = strut_thickness + 2 * coating_thickness;
top = (embedding - 1) * height;
centre = (spacing - rise) / 2;

If (embedding <= 0 || embedding >= 1)
  Error("embedding must lie between 0 and 1");
  Abort;
EndIf
If (centre <= (strut_width / 2 + coating_thickness) * stretch)
  Error("The strut does not fit in the cell: raise spacing or lower rise");
  Abort;
EndIf

// The coating's cut is six patches between its surface and the metal, numbered as in the sketch.
level[] = {0, 1 - embedding, 1, 1, 1 - embedding, 0};
side[] = {-1, -1, -1, 1, 1, 1};
For i In {0:5}
  Point(10 + i) = {top + level[i] * height,
                   centre + side[i] * (strut_width / 2 + coating_thickness) * stretch, 0, near_size};
  Point(20 + i) = {top + coating_thickness + level[i] * strut_thickness,
                   centre + side[i] * strut_width / 2 * stretch, 0, near_size};
  Line(30 + i) = {10 + i, 20 + i};
EndFor
Transfinite Curve{30:35} = coating_cells + 1
  Using Progression coating_grading^(1 / (coating_cells - 1));

For i In {0:5}
  j = (i + 1) % 6;
  Line(10 + i) = {10 + i, 10 + j};
  Line(20 + i) = {20 + i, 20 + j};
  edge = Abs(level[j] - level[i]) * height
         + Abs(side[j] - side[i]) * (strut_width / 2 + coating_thickness);
  Transfinite Curve{10 + i, 20 + i} = Ceil(edge / near_size - 1e-9) + 1;
  Curve Loop(10 + i) = {10 + i, 30 + j, -(20 + i), -(30 + i)};
  Plane Surface(10 + i) = {10 + i};
  Transfinite Surface{10 + i};
EndFor

// Sweeping the patches keeps the cells thin across the coating and long along the strut.
For i In {0:5}
  swept[] = Extrude{0, rise, span}{Surface{10 + i}; Layers{Ceil(length / (1.5 * near_size))};};
  coating[i] = swept[1];
  surface[i] = swept[2];
  metal[i] = swept[4];
  // The edges of that piece of surface: at z = 0, along point j, at z = span, along point i.
  edges[] = Abs(Boundary{Surface{surface[i]};});
  far_edge[i] = edges[2];
  long_edge[i] = edges[3];
EndFor

// The wall is a box with a groove. Its corners are p to p + 3 at z = 0, and p + 4 to p + 7.
p = newp;
For k In {0:1}
  Point(p + 4 * k) = {0, 0, k * span, 0.6 * far_size};
  Point(p + 4 * k + 1) = {wall_thickness, 0, k * span, far_size};
  Point(p + 4 * k + 2) = {wall_thickness, spacing, k * span, far_size};
  Point(p + 4 * k + 3) = {0, spacing, k * span, 0.6 * far_size};
EndFor
low_rim[] = Abs(Boundary{Curve{long_edge[1]};});
high_rim[] = Abs(Boundary{Curve{long_edge[4]};});

// Lines c to c + 4 run around the wall at z = 0, c + 5 to c + 9 at z = span; the rest join them.
c = newc;
For k In {0:1}
  Line(c + 5 * k) = {low_rim[k], p + 4 * k};
  For i In {0:2}
    Line(c + 5 * k + 1 + i) = {p + 4 * k + i, p + 4 * k + i + 1};
  EndFor
  Line(c + 5 * k + 4) = {p + 4 * k + 3, high_rim[k]};
EndFor
For i In {0:3}
  Line(c + 10 + i) = {p + i, p + 4 + i};
EndFor

s = news;
lumen[] = {s, s + 4};
wall_bottom = s + 1;
outer = s + 2;
wall_top = s + 3;
rungs[] = {long_edge[1], c + 10:c + 13, long_edge[4]};
For i In {0:4}
  Curve Loop(s + i) = {c + i, rungs[i + 1], -(c + 5 + i), -rungs[i]};
EndFor
Curve Loop(s + 5) = {c:c + 4, -13, -12, -11};
Curve Loop(s + 6) = {c + 5:c + 9, -far_edge[3], -far_edge[2], -far_edge[1]};
For i In {0:6}
  Plane Surface(s + i) = {s + i};
EndFor
Periodic Surface{wall_top} = {wall_bottom} Translate{0, spacing, 0};

media = newv;
Surface Loop(media) = {s:s + 6, surface[{1:3}]};
Volume(media) = {media};

Physical Volume("coating") = {coating[]};
Physical Volume("media") = {media};
Physical Surface("outer") = {outer};
Physical Surface("lumen") = {lumen[]};
Physical Surface("coating_lumen") = {surface[{0, 4, 5}]};
Physical Surface("wall_bottom") = {wall_bottom};
Physical Surface("wall_top") = {wall_top};

// stentfem needs neither: it finds the interface itself, and seals all other boundaries.
Physical Surface("interface") = {surface[{1:3}]};
Physical Surface("metal") = {metal[]};
