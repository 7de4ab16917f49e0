"""The pieces of a surface as a file."""

import struct
from collections.abc import Callable, Iterable, Iterator
from typing import Any, BinaryIO

import numpy as np

from gpurd.backends import host
from gpurd.outputs.shapes.base import Piece

STL_HEADER = 80
HELD_WHOLE = (".ply", ".glb")
BYTES_A_TRIANGLE = 110
"""At the peak, in a mesh that is held whole."""
MOST_TRIANGLES = 200_000_000
"""A .glb ends at 4 GB."""
METRES = 1e-3
"""In a millimetre. glTF knows no other unit."""
EMPTY = Piece(np.empty((0, 3)), np.empty((0, 3), int))


def _mesh(piece: Piece) -> Any:
    from trimesh import Trimesh

    return Trimesh(*piece, process=False)


def _meshes(pieces: Iterable[Piece]) -> Iterator[Any]:
    """One mesh, refilled. New ones would pile up, as each is a cycle that waits for the garbage collector."""
    mesh = _mesh(EMPTY)
    for mesh.vertices, mesh.faces in pieces:
        yield mesh


def _welded(pieces: Iterable[Piece]) -> Iterator[Piece]:
    """Each with only its new vertices, and with faces that count from the first vertex of all."""
    earlier, their_numbers, count = EMPTY.vertices, np.empty(0, int), 0
    for vertices, faces in pieces:
        both = np.concatenate([earlier, vertices])
        order = np.lexsort(both.T)  # which is stable, so an earlier vertex leads its equals
        leads = np.r_[True, np.diff(both[order], axis=0).any(axis=1)]
        leader = np.empty_like(order)
        leader[order] = order[leads][leads.cumsum() - 1]
        leader = leader[len(earlier) :]
        is_new = leader == np.arange(len(earlier), len(both))
        numbers = np.r_[their_numbers, count + is_new.cumsum() - 1][leader]
        yield Piece(vertices[is_new], numbers[faces])
        earlier, their_numbers, count = vertices, numbers, count + int(is_new.sum())


def room_for_whole() -> int:
    """In triangles."""
    return min(MOST_TRIANGLES, int(max(1e8, host.free_memory())) // BYTES_A_TRIANGLE)


def _whole(pieces: Iterable[Piece]) -> Piece:
    parts, count, most = [EMPTY], 0, room_for_whole()
    for piece in _welded(pieces):
        parts.append(piece)
        if (count := count + len(piece.faces)) > most:
            raise ValueError(
                f"A .ply or a .glb is put together whole, with room for {most:,} triangles, and this "
                "surface has more. An .stl or an .obj has no limit: make one from the saved state with `gpurd render`."
            )
    return Piece(*map(np.concatenate, zip(*parts, strict=True)))


def write_stl(file: BinaryIO, pieces: Iterable[Piece], title: str) -> None:
    count = 0
    file.write(title.encode().ljust(STL_HEADER + 4))
    for mesh in _meshes(pieces):
        file.write(mesh.export(file_type="stl")[STL_HEADER + 4 :])
        count += len(mesh.faces)
    file.seek(STL_HEADER)
    file.write(struct.pack("<I", count))


def write_obj(file: BinaryIO, pieces: Iterable[Piece], title: str) -> None:
    file.write(f"# {title}\n".encode())
    for mesh in _meshes(_welded(pieces)):
        file.write(mesh.export(file_type="obj", header=None, digits=7).encode())


def write_ply(file: BinaryIO, pieces: Iterable[Piece], title: str) -> None:
    file.write(_mesh(_whole(pieces)).export(file_type="ply"))


def write_glb(file: BinaryIO, pieces: Iterable[Piece], title: str) -> None:
    mesh = _mesh(_whole(Piece(vertices * METRES, faces) for vertices, faces in pieces))
    file.write(mesh.export(file_type="glb", tree_postprocessor=_matt))


def _matt(tree: dict[str, Any]) -> None:
    """The default material is a metal, which most viewers show nearly black."""
    tree["materials"] = [{"pbrMetallicRoughness": {"metallicFactor": 0, "roughnessFactor": 0.6}}]
    for mesh in tree.get("meshes", ()):
        mesh["primitives"][0]["material"] = 0


WRITERS: dict[str, Callable[[BinaryIO, Iterable[Piece], str], None]] = {
    ".stl": write_stl,
    ".obj": write_obj,
    ".ply": write_ply,
    ".glb": write_glb,
}
