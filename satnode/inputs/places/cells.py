"""The whole Earth as locations, one for each cell of the grid."""

import numpy as np

from satnode.geometry.areas.grid import Grid
from satnode.inputs.text.limits import MAX_ROWS
from satnode.model.problem import Locations

MAX_CELLS = MAX_ROWS  # as many locations as a file may hold


def globe_cells(cell_km: float) -> Locations:
    """The whole Earth as cells of weight 1, numbered from 1."""
    grid = Grid(cell_km, MAX_CELLS)
    longitude, latitude = grid.centres(grid.everywhere())
    count = len(latitude)
    ids = tuple(map(str, range(1, count + 1)))
    always = np.full(count, np.inf)
    return Locations(ids, ("",) * count, latitude, longitude, np.ones(count), -always, always)
