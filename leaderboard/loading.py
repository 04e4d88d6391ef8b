"""A stored board of any of the three rankings."""

import os
from pathlib import Path

from .board import Board
from .ice.board import IceBoard
from .ice.results import find_ice_results
from .results import find_results


def load_board(path: str | os.PathLike[str]) -> Board:
    """The board that `Board.save`, a ranking's `out=` or `slippery-evaluate` has written.

    Args:
        path: Its folder, or its results.json.
    """
    if ice := find_ice_results(Path(path)):
        return IceBoard(ice)
    first, *others = find_results(Path(path))
    if others:
        tracks = ", ".join(one.protocol.env for one in (first, *others))
        raise ValueError(
            f"{path} holds several boards ({tracks}); give the file or the folder of one"
        )
    return Board(first)
