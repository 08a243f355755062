"""Textbook geometries, as (species, positions in Å), and their point groups."""

import finite_groups as g
import numpy as np


def ring(n, radius, height=0.0, phase=0.0):
    angles = 2 * np.pi * (np.arange(n) + phase) / n
    return np.column_stack([radius * np.cos(angles), radius * np.sin(angles), np.full(n, height)])


def of(*parts):
    species = [name for name, positions in parts for _ in positions]
    return species, np.vstack([positions for _, positions in parts]).astype(float)


def ethane(twist):
    hydrogens = [*ring(3, 1.02, 1.16), *ring(3, 1.02, -1.16, twist)]
    return of(("C", [[0, 0, 0.77], [0, 0, -0.77]]), ("H", hydrogens))


def fullerene():
    """Each edge of an icosahedron is cut near both ends."""
    ends = np.array([[0, 1, g.GOLDEN], [0, -1, g.GOLDEN]])
    return of(("C", 2.15 * g.elements(g.ICOSAHEDRAL) @ ([0.663, 0.337] @ ends)))


ORIGIN = [[0, 0, 0]]
TETRAHEDRON = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
MOLECULES = {
    "water": (of(("O", ORIGIN), ("H", ring(2, 0.757, 0.586))), "C2v", 4),
    "ammonia": (of(("N", ORIGIN), ("H", ring(3, 0.938, 0.381))), "C3v", 6),
    "methane": (of(("C", ORIGIN), ("H", 0.629 * TETRAHEDRON)), "Td", 24),
    "benzene": (of(("C", ring(6, 1.397)), ("H", ring(6, 2.481))), "D6h", 24),
    "staggered ethane": (ethane(0.5), "D3d", 12),
    "eclipsed ethane": (ethane(0.0), "D3h", 12),
    "twisted ethane": (ethane(0.25), "D3", 6),
    "SF6": (of(("S", ORIGIN), ("F", 1.561 * np.vstack([np.eye(3), -np.eye(3)]))), "Oh", 48),
    "C60": (fullerene(), "Ih", 120),
    "HOCl": (of(("O", ORIGIN), ("H", [[0.96, 0, 0]]), ("Cl", [[-0.37, 1.65, 0]])), "Cs", 2),
    "CHFClBr": ((["C", "H", "F", "Cl", "Br"], 0.8 * np.vstack([ORIGIN, TETRAHEDRON])), "C1", 1),
    "HCN": (of(("H", [[0, 0, -1.06]]), ("C", ORIGIN), ("N", [[0, 0, 1.16]])), "C∞v", 2),
    "CO2": (of(("C", ORIGIN), ("O", [[0, 0, 1.16], [0, 0, -1.16]])), "D∞h", 4),
    "N2": (of(("N", [[0, 0, 0.55], [0, 0, -0.55]])), "D∞h", 4),
    "neon": (of(("Ne", ORIGIN)), "Kh", 2),
}


def write(path, species, positions, seed=0, comment=""):
    """As a real file is: turned, off centre, in any order, and with three decimals."""
    rng = np.random.default_rng(seed)
    moved = positions @ np.linalg.qr(rng.normal(size=(3, 3)))[0] + 3 * rng.normal(size=3)
    order = rng.permutation(len(species))
    lines = [f"{species[i]} {' '.join(f'{value:.3f}' for value in moved[i])}" for i in order]
    path.write_text("\n".join([str(len(species)), comment, *lines]) + "\n")
    return path
