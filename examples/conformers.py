"""Every conformer of octane's backbone within 2.5 kcal/mol, drawn to conformers.png.

The bonds and their angles are rigid. The torsions are those of OPLS's united atoms (Jorgensen,
Madura and Swenson, 1984), and carbons four or more bonds apart meet as Lennard-Jones spheres.
"""

import numpy as np
from scipy.spatial.distance import pdist

import fastapp

BOND, BEND = 1.53, np.radians(112)  # the length is in angstroms
DEPTH, DIAMETER = 0.118, 3.905
NAMES = [f"C{k}-C{k + 1}" for k in range(2, 7)]
APART = pdist(np.arange(8)[:, None]) >= 4


def carbons(torsions):
    """Each bond turns the frame of the last."""
    sine, cosine = np.sin(BEND), np.cos(BEND)
    frame, places = np.eye(3), [np.zeros(3), np.array([BOND, 0, 0])]
    for s, c in zip(np.sin([0, *torsions]), np.cos([0, *torsions]), strict=True):
        frame = frame @ [
            [-cosine, -sine, 0],
            [sine * c, -cosine * c, -s],
            [sine * s, -cosine * s, c],
        ]
        places.append(places[-1] + BOND * frame[:, 0])
    return places


def energy(degrees):
    w = np.radians(list(degrees.values()))
    twist = 1.411 * (1 + np.cos(w)) - 0.271 * (1 - np.cos(2 * w)) + 3.145 * (1 + np.cos(3 * w))
    sixth = (DIAMETER / pdist(carbons(w))[APART]) ** 6
    return twist.sum() / 2 + 4 * DEPTH * np.sum(sixth * (sixth - 1))


def shape(degrees):
    """The same for a mirror image, and for the chain read backward."""
    return np.sort(pdist(carbons(np.radians(list(degrees.values())))))


bounds = dict.fromkeys(NAMES, fastapp.Real(0, 360, periodic=True))
result = fastapp.find_minima(energy, bounds=bounds, within=2.5, key=shape, seed=0)
print(result.message)
for degrees, value in zip(result.minima.x[:5], result.minima.fun, strict=False):
    print(f"{value - result.fun:.2f} kcal/mol:", *(f"{angle:.0f}" for angle in degrees.values()))
fastapp.plot.minima(result)[0].figure.savefig("conformers.png", dpi=80)
