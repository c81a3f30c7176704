import numpy as np

import rayconvex as rc


def studied(points, table, **options):
    study = rc.Study(points, **options)
    study.observe(table)
    return study


def first_verdict(points, table, **options):
    """The study as it stands when it is first decided, or at the end of the table."""
    study = rc.Study(points, **options)
    for row in table:
        study.observe(row)
        if study.label() != "undecided":
            break
    return study


def with_gaps(table, rng):
    gaps = rng.random(table.shape) < 0.2
    gaps[:2] = False
    return np.ma.array(table, mask=gaps)
