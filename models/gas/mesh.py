"""The zones of nodal mixing: every node, then each pipe cut into cells of equal length."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Index, placement
from .tables import Pipes


@dataclass(frozen=True, eq=False)
class Mesh:
    cells: Index  # per pipe
    zone_pipe: Index  # -1 for a node
    face_pipe: Index  # a pipe has one face more than it has cells, in order from its from_node
    face_position: Array  # along the pipe, from 0 to 1
    face_from: Index  # zones
    face_to: Index
    pipe_mean: Array  # zones x pipes

    @property
    def zones(self) -> int:
        return len(self.zone_pipe)


def build_mesh(pipes: Pipes, nodes: int, cell_km: float) -> Mesh:
    cells = np.maximum(np.ceil(pipes.length_km / cell_km), 1).astype(np.intp)
    each = np.arange(len(pipes))
    zone_pipe, face_pipe = np.concatenate([np.full(nodes, -1), np.repeat(each, cells)]), np.repeat(each, cells + 1)
    ahead = nodes + np.arange(len(face_pipe)) - face_pipe  # the cell that starts at each face
    step = ahead - (nodes + np.cumsum(cells) - cells)[face_pipe]
    return Mesh(
        cells,
        zone_pipe,
        face_pipe,
        face_position=step / cells[face_pipe],
        face_from=np.where(step == 0, pipes.from_node[face_pipe], ahead - 1),
        face_to=np.where(step == cells[face_pipe], pipes.to_node[face_pipe], ahead),
        pipe_mean=placement(zone_pipe, len(pipes)) / cells,
    )
