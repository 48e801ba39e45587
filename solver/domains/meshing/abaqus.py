"""Abaqus input files. meshio knows few of their elements, and misplaces an assembly's parts."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ...basics.arrays import Floats
from ...basics.errors import InputError
from .cells import Cells, MeshFile

_SOLID = re.compile(r"(?:[DA]?C3D|DCC3D|EMC3D|SC|CSS|COH3D)(\d+)")
_PLANE = re.compile(r"(?:CP[SE]G?|CG?AX|[DA]C(?:2D|AX)|(?:SF)?M3D|R3D|COH2D|STRI|D?S)(\d)")
_LOWER = re.compile(r"T[23]D|B[23]|PIPE|FRAME|RB?2D|RB3D|CONN|SPRING|DASHPOT|MASS|ROTARYI|DC1D")
_SOLIDS = {4: "tetra", 10: "tetra", 5: "pyramid", 6: "wedge", 15: "wedge"}
_SOLIDS |= dict.fromkeys([8, 20, 27], "hexahedron")
_PLANES = {3: "triangle", 6: "triangle", 4: "quad", 8: "quad", 9: "quad"}
_GENERATORS = {"NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY"}
_MOST_INCLUDES = 8  # within one another
_REWRITE = "import it in Abaqus/CAE, and write the input file from there"


@dataclass
class _Card:
    """A keyword line of an input file, with its options and the data lines that follow it."""

    keyword: str
    options: dict[str, str]
    lines: list[str] = field(default_factory=list)

    @property
    def system(self) -> str:
        """The letter of its nodes' coordinates: R for rectangular, or C for cylindrical."""
        return self.options.get("SYSTEM", "R").upper()[:1]

    def points(self) -> Floats:
        """The rectangular coordinates of its nodes. Angles are given in degrees."""
        given = np.array([[*row, 0, 0][1:4] for row in self.rows()]).reshape(-1, 3)
        if self.system == "R":
            return given
        radius, angle, height = given[:, 0], np.radians(given[:, 1]), given[:, 2]
        return np.column_stack([radius * np.cos(angle), radius * np.sin(angle), height])

    def rows(self) -> list[list[float]]:
        fields = (line.rstrip(", ").upper().replace("D", "E").split(",") for line in self.lines)
        return [[float(number.strip() or 0) for number in row] for row in fields]


def read_abaqus(path: Path) -> MeshFile:
    """Read an Abaqus input file, with each instance of a part moved to its place."""
    parts: dict[str, list[_Card]] = {}
    instances: list[tuple[_Card, list[_Card]]] = []
    loose: list[_Card] = []
    current = loose
    for card in _cards(path):
        if card.keyword in _GENERATORS or (card.keyword == "SYSTEM" and card.lines):
            raise InputError(f"{path} places nodes or elements with *{card.keyword}; {_REWRITE}")
        if card.keyword == "NODE" and card.system not in ("R", "C"):
            raise InputError(f"{path} has nodes with SYSTEM={card.system}; {_REWRITE}")
        if card.keyword == "PART":
            current = parts[card.options["NAME"].upper()] = []
        elif card.keyword == "INSTANCE":
            instances.append((card, current := list(parts[card.options["PART"].upper()])))
        elif card.keyword in ("ENDPART", "ENDINSTANCE"):
            current = loose
        else:
            current.append(card)
    placed = [(instance.rows(), cards) for instance, cards in instances]
    points, cells = np.zeros((0, 3)), []
    for moves, cards in [*(placed or [([], cards) for cards in parts.values()]), ([], loose)]:
        piece = _piece(cards)
        cells += [Cells(shape, nodes + len(points)) for shape, nodes in piece.cells]
        points = np.concatenate([points, _moved(piece.points, moves)])
    return MeshFile(points, cells)


def _lines(path: Path, depth: int = 0) -> Iterator[str]:
    if depth > _MOST_INCLUDES:
        raise InputError(f"{path} includes itself")
    text = path.read_text("utf-8-sig", errors="replace")
    for line in _with_whole_keywords(map(str.strip, text.splitlines())):
        if included := re.match(r'\*include\s*,\s*input\s*=\s*"?([^",]+)', line, re.IGNORECASE):
            yield from _lines(path.parent / included[1], depth + 1)
        else:
            yield line


def _with_whole_keywords(lines: Iterable[str]) -> list[str]:
    """Drop comments, and join a keyword line that ends in a comma to the options on the next."""
    found = [""]
    for line in (line for line in lines if line and not line.startswith("**")):
        if found[-1].startswith("*") and found[-1].endswith(",") and line[0].isalpha():
            found[-1] += line
        else:
            found.append(line)
    return found[1:]


def _cards(path: Path) -> list[_Card]:
    cards = [_Card("", {})]
    for line in _lines(path):
        if not line.startswith("*"):
            cards[-1].lines.append(line)
            continue
        keyword, *options = line[1:].split(",")
        pairs = (option.partition("=") for option in options)
        named = {name.strip().upper(): value.strip() for name, _, value in pairs}
        cards.append(_Card(keyword.replace(" ", "").upper(), named))
        if cards[-1].keyword in ("NODE", "ELEMENT") and "INPUT" in named:
            cards[-1].lines += _lines(path.parent / named["INPUT"].strip('"'))
    return cards


def _piece(cards: list[_Card]) -> MeshFile:
    """The nodes and the elements that the cards of one part define."""
    nodal = [card for card in cards if card.keyword == "NODE"]
    index = {int(row[0]): i for i, row in enumerate(row for card in nodal for row in card.rows())}
    cells = []
    for card in (card for card in cards if card.keyword == "ELEMENT"):
        kind = card.options["TYPE"].upper()
        if (match := _SOLID.match(kind)) or (match := _PLANE.match(kind)):
            count = int(match[1])
            labels = np.array(" ".join(card.lines).replace(",", " ").split(), dtype=np.int64)
            nodes = [[index[n] for n in row] for row in labels.reshape(-1, 1 + count)[:, 1:]]
            shape = (_SOLIDS if match.re is _SOLID else _PLANES)[count]
            cells.append(Cells(shape, np.array(nodes, dtype=np.int64)))
        else:  # of these only the name matters
            cells.append(Cells("line" if _LOWER.match(kind) else kind, np.zeros((1, 0), np.int64)))
    return MeshFile(np.concatenate([np.zeros((0, 3)), *(card.points() for card in nodal)]), cells)


def _moved(points: Floats, moves: list[list[float]]) -> Floats:
    """Place an instance: shift it, and turn it by degrees about the line through two points."""
    from scipy.spatial.transform import Rotation

    for row in moves:
        if len(row) <= 3:
            points = points + np.pad(row, (0, 3 - len(row)))
        else:
            start, axis = np.array(row[:3]), np.subtract(row[3:6], row[:3])
            turn = Rotation.from_rotvec(row[6] * axis / np.linalg.norm(axis), degrees=True)
            points = start + turn.apply(points - start)
    return points
