"""The functions, noises and inputs of the pooling benchmark.

The constants of `rayconvex/pooling/` were chosen on the cases named in `TUNED`, and on no other.
"""

import numpy as np

#: The rows of a table, by its number of inputs.
ROWS = {1: 100, 2: 150, 3: 200}

TUNED = {
    *("cap", "bump", "bump on a bowl", "sine ridge", "saddle", "well"),
    *("normal", "lognormal", "lognormal, reflected", "proportional", "proportional lognormal"),
    *("the same, reflected", "largest at the edges", "very uneven lognormal", "Poisson"),
    *("0 or 1, rare", "outliers", "linear"),
}


def inputs(rng, rows, dim, skewed=False):
    """Points that are uniform or lognormal, scaled to [-1, 1]."""
    points = rng.lognormal(size=(rows, dim)) if skewed else rng.random((rows, dim))
    return 2 * (points - points.min(axis=0)) / np.ptp(points, axis=0) - 1


def violations(rng, x):
    """Functions that are not convex, by name, each with a random direction and centre."""
    dim = x.shape[1]
    direction = rng.normal(size=dim)
    t, centre = x @ direction / np.linalg.norm(direction), rng.uniform(-0.4, 0.4, dim)
    distances, bowl = np.linalg.norm(x - centre, axis=1), (x**2).sum(axis=1)
    bump = np.exp(-((distances / {1: 0.15, 2: 0.3, 3: 0.4}[dim]) ** 2) / 2)
    return {
        "cap": -bowl,
        "bump": bump,
        "bump on a bowl": bump + bowl,
        "sine ridge": np.sin(4 * t + rng.uniform(0, 6)),
        "saddle": bowl - 2 * t**2 if dim > 1 else t**3,
        "well": -bump,
        "S-curve": np.tanh(4 * (t - centre[0])),
        "roof": -np.abs(t - centre[0]),
        "cusp": np.sqrt(distances),
        "two wells": (t**2 - 0.4) ** 2 + (bowl - t**2) / 2,
        "step": np.where(t > centre[0], 1.0, 0.0),
        "diminishing returns": np.prod(x + 1.05, axis=1) ** (0.6 / dim),
    }


def convex_functions(x):
    """Convex functions, by name, with values from 0 to 1."""
    shapes = {
        "linear": x.sum(axis=1),
        "kinked": np.abs(x - np.median(x, axis=0)).sum(axis=1),
        "curved": np.exp(x.mean(axis=1)),
    }
    return {name: (f - f.min()) / np.ptp(f) for name, f in shapes.items()}


def noisy_values(rng, x, f):
    """By the kind of noise, values whose mean rises linearly with `f`, which runs from 0 to 1."""
    count, mean, normal = len(f), f + 0.05, rng.normal(size=len(f))

    def lognormal(sigma):
        draws = rng.lognormal(0, sigma, count) / np.exp(sigma**2 / 2) - 1
        return draws / np.sqrt(np.expm1(sigma**2))

    return {
        "normal": f + 0.2 * normal,
        "lognormal": f + 0.2 * lognormal(1),
        "lognormal, reflected": f - 0.2 * lognormal(1),
        "proportional": mean * (1 + 0.3 * normal),
        "proportional lognormal": mean * (1 + 0.5 * lognormal(0.8)),
        "the same, reflected": (f - 1.05) * (1 + 0.5 * lognormal(0.8)),
        "largest at the edges": f + 0.2 * normal * (0.2 + 2 * (x**2).mean(axis=1)),
        "very uneven lognormal": f + 0.2 * lognormal(1) * np.exp(1.5 * x[:, 0]),
        "Poisson": rng.poisson(2 * mean) * 1.0,
        "0 or 1, rare": (rng.random(count) < 0.3 * mean) * 1.0,
        "outliers": f + 0.2 * normal * np.where(rng.random(count) < 0.05, 10, 1),
        "Student's t, 3 degrees": f + 0.2 * rng.standard_t(3, count),
        "uniform": f + rng.uniform(-0.3, 0.3, count),
        "exponential waits": rng.exponential(mean),
        "largest in the middle": f + 0.2 * normal * (0.2 + np.exp(-4 * (x**2).mean(axis=1))),
        "a noisy region": f + 0.1 * normal * np.where(x[:, 0] > np.quantile(x[:, 0], 0.8), 5, 1),
        "negative binomial": rng.negative_binomial(2, 2 / (2 + 20 * mean)) * 1.0,
        "0 or 1": (rng.random(count) < 0.1 + 0.8 * f) * 1.0,
        "mostly zero": rng.exponential(mean) * (rng.random(count) < 0.3),
        "one-sided outliers": f + 0.1 * normal + 2.0 * (rng.random(count) < 0.03),
        "rounded": np.round(8 * f + normal),
        "15% of the mean": (f + 0.005) * (1 + 0.15 * normal),
    }
