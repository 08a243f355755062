"""Formulas of textbook physics, each with the box in which its variables are drawn."""

from collections.abc import Callable
from inspect import signature

import numpy as np
from families import Family
from numpy import arcsin, cos, exp, log, pi, sin, sqrt, tanh


def formula(law: Callable[..., np.ndarray], **ranges: tuple[float, float]) -> Family:
    """A variable runs from 1 to 5, unless it is given a range."""
    names = list(signature(law).parameters)
    low, high = zip(*(ranges.get(name, (1, 5)) for name in names), strict=True)
    return Family("formula", len(names), None, lambda x: law(*x.T), box=(low, high))


SLOW, FAST = (1, 2), (3, 10)

# The method was developed on these.
TUNING = {
    "coulomb force": formula(lambda q1, q2, eps, r: q1 * q2 / (4 * pi * eps * r**2)),
    "spring energy": formula(lambda k, x: k * x**2 / 2),
    "kinetic energy": formula(lambda m, u, v, w: m * (u**2 + v**2 + w**2) / 2),
    "dot product": formula(lambda a, b, c, x, y, z: a * x + b * y + c * z),
    "distance": formula(lambda x1, x2, y1, y2: sqrt((x2 - x1) ** 2 + (y2 - y1) ** 2)),
    "relativistic mass": formula(lambda m, v, c: m / sqrt(1 - v**2 / c**2), v=SLOW, c=FAST),
    "lorentz force": formula(lambda q, e, b, v, angle: q * (e + b * v * sin(angle))),
    "potential difference": formula(lambda g, m1, m2, r1, r2: g * m1 * m2 * (1 / r2 - 1 / r1)),
    "added velocities": formula(lambda u, v, c: (u + v) / (1 + u * v / c**2)),
    "centre of mass": formula(lambda m1, m2, r1, r2: (m1 * r1 + m2 * r2) / (m1 + m2)),
    "torque": formula(lambda r, f, angle: r * f * sin(angle)),
    "normal density": formula(lambda s, x: exp(-((x / s) ** 2) / 2) / s, s=(1, 3), x=(1, 3)),
    "thick lens": formula(lambda d1, d2, n: 1 / (1 / d1 + n / d2)),
    "isothermal work": formula(lambda n, t, v1, v2: n * t * log(v2 / v1)),
    "interference": formula(lambda i1, i2, phase: i1 + i2 + 2 * sqrt(i1 * i2) * cos(phase)),
    "barometric law": formula(lambda n, m, h, t: n * exp(-m * h / t)),
    "planck oscillator": formula(lambda w, h, t: h * w / (exp(h * w / t) - 1)),
    "doppler shift": formula(lambda w, v, c: w / (1 - v / c), v=SLOW, c=FAST),
    "adiabatic energy": formula(lambda gamma, p, v: p * v / (gamma - 1), gamma=(2, 5)),
    "refraction": formula(lambda n, angle: arcsin(n * sin(angle)), n=(0.1, 1)),
    "heat flow": formula(lambda k, t1, t2, area, d: k * (t2 - t1) * area / d),
    "oscillator energy": formula(lambda m, w, w0, x: m * (w**2 + w0**2) * x**2 / 4),
}

# These were first run when the method was finished.
FRESH = {
    "ideal gas": formula(lambda n, t, v: n * t / v),
    "pendulum": formula(lambda length, g: 2 * pi * sqrt(length / g)),
    "larmor power": formula(lambda q, a, eps, c: q**2 * a**2 / (6 * pi * eps * c**3)),
    "poiseuille flow": formula(lambda p, r, eta, length: pi * p * r**4 / (8 * eta * length)),
    "cyclotron frequency": formula(lambda q, v, b, p: q * v * b / p),
    "sound speed": formula(lambda gamma, p, rho: sqrt(gamma * p / rho)),
    "bohr radius": formula(lambda eps, h, m, q: 4 * pi * eps * h**2 / (m * q**2)),
    "drag": formula(lambda c, rho, area, v: c * rho * area * v**2 / 2),
    "drift velocity": formula(lambda mu, q, volts, d: mu * q * volts / d),
    "escape velocity": formula(lambda g, m, r: sqrt(2 * g * m / r)),
    "stefan's law": formula(lambda area, t1, t2: area * (t1**4 - t2**4)),
    "relativistic momentum": formula(lambda m, v, c: m * v / sqrt(1 - v**2 / c**2), v=SLOW, c=FAST),
    "relativistic energy": formula(lambda m, p, c: sqrt(m**2 * c**4 + p**2 * c**2)),
    "boosted position": formula(
        lambda x, u, c, t: (x - u * t) / sqrt(1 - u**2 / c**2), x=(5, 10), u=SLOW, c=FAST, t=SLOW
    ),
    "magnetic moment": formula(lambda mu, bx, by, bz: mu * sqrt(bx**2 + by**2 + bz**2)),
    "impedance": formula(lambda r, xl, xc: sqrt(r**2 + (xl - xc) ** 2)),
    "reduced mass": formula(lambda m1, m2: m1 * m2 / (m1 + m2)),
    "voltage divider": formula(lambda volts, r1, r2: volts * r2 / (r1 + r2)),
    "capacitor discharge": formula(lambda volts, t, r, c: volts * exp(-t / (r * c))),
    "projectile range": formula(lambda v, angle, g: v**2 * sin(2 * angle) / g, angle=(0.2, 1.4)),
    "uniform acceleration": formula(lambda v, a, t: v * t + a * t**2 / 2),
    "bernoulli pressure": formula(lambda p, rho, v, h: p + rho * v**2 / 2 + rho * h),
    "van der waals gas": formula(lambda t, v, a, b: t / (v - b) - a / v**2, v=(3, 6), b=SLOW),
    "rocket equation": formula(lambda u, m0, m1: u * log(m0 / m1), m0=(5, 10)),
    "dipole potential": formula(lambda p, angle, eps, r: p * cos(angle) / (eps * r**2), r=(1, 3)),
    "paramagnet": formula(lambda n, mu, b, t: n * mu * tanh(mu * b / t)),
    "law of cosines": formula(lambda a, b, angle: sqrt(a**2 + b**2 - 2 * a * b * cos(angle))),
    "compton scattering": formula(lambda e, m, angle: e / (1 + e / m * (1 - cos(angle)))),
    "waveguide": formula(
        lambda w, c, d: sqrt(w**2 / c**2 - pi**2 / d**2), w=(4, 6), c=SLOW, d=(2, 4)
    ),
    "diode current": formula(
        lambda i, q, volts, t: i * (exp(q * volts / t) - 1), q=SLOW, volts=SLOW
    ),
    "carnot efficiency": formula(lambda cold, hot: 1 - cold / hot, hot=(5, 10)),
    "angular momentum": formula(lambda x, y, px, py: x * py - y * px),
    "driven oscillator": formula(lambda f, m, w0, w: f / (m * (w0**2 - w**2)), w0=(3, 5), w=SLOW),
    "bragg angle": formula(lambda wave, d, n: arcsin(wave / (n * d)), wave=SLOW, d=(2, 5)),
    "damped frequency": formula(lambda k, m, b: sqrt(k / m - (b / (2 * m)) ** 2), k=(2, 5), b=SLOW),
    "michaelis-menten rate": formula(lambda top, s, k: top * s / (k + s)),
    "atwood machine": formula(lambda g, m1, m2: g * (m1 - m2) / (m1 + m2)),
    "photoelectron": formula(lambda h, f, work: h * f - work),
    "water waves": formula(lambda g, k, depth: sqrt(g * k * tanh(k * depth)), k=(0.2, 1)),
    "ring field": formula(lambda i, r, z: i * r**2 / (r**2 + z**2) ** 1.5),
}
