"""Run by pvpython: read XDMF files with each reader, and save what ParaView has at each time."""

import json
import sys

from paraview import servermanager, simple
from vtkmodules.util.numpy_support import vtk_to_numpy

READERS = {"XDMFReader": "FileNames", "Xdmf3ReaderS": "FileName", "Xdmf3ReaderT": "FileName"}


def arrays(data):
    found = (data.GetArray(number) for number in range(data.GetNumberOfArrays()))
    return {array.GetName(): vtk_to_numpy(array).tolist() for array in found}


def read(reader, path):
    source = getattr(simple, reader)(**{READERS[reader]: [path]})
    source.UpdatePipelineInformation()
    sizes, moments = simple.CellSize(Input=source), []
    for time in list(source.TimestepValues):
        sizes.UpdatePipeline(time)
        grid = servermanager.Fetch(sizes)
        moments.append(
            {
                "time": time,
                "kind": grid.GetClassName(),
                "points": vtk_to_numpy(grid.GetPoints().GetData()).tolist(),
                "at_points": arrays(grid.GetPointData()),
                "in_cells": arrays(grid.GetCellData()),
            }
        )
    return moments


if __name__ == "__main__":
    with open(sys.argv[1]) as file:
        paths = json.load(file)
    offered = [reader for reader in READERS if hasattr(simple, reader)]
    with open(sys.argv[2], "w") as file:
        json.dump({path: {r: read(r, path) for r in offered} for path in paths}, file)
