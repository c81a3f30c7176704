"""The notices of estimators and noise models."""

from rayconvex.wording.registry import words


@words
def few_effective_samples() -> str:
    return (
        "Change of measure rests on few effective samples, so its estimate and standard error "
        "are unreliable. Refresh more often, or use another estimator."
    )


@words
def few_effective_directions() -> str:
    return (
        "A few directions carry this small estimate, so it may be off by orders of magnitude: "
        "read its interval. The tilted estimator avoids this."
    )


@words
def few_tilted_samples() -> str:
    return (
        "Few tilted samples met all the inequalities, so the estimate may be far off: read the "
        "interval's upper end. Use more samples, or a design with fewer inequalities."
    )


@words
def no_tilted_sample() -> str:
    return (
        "No tilted sample met all the inequalities, so the probability is known only by an upper "
        "bound. For an estimate, use more replications, or a design with fewer inequalities."
    )


@words
def singular_covariance(rank: int, size: int) -> str:
    return (
        f"The replications vary in only {rank} of {size} directions, as common random "
        "numbers can cause. The other directions are taken to be free of noise."
    )


@words
def points_taken_as_exact(count: int, size: int) -> str:
    return (
        f"At {count} of {size} points all observations agree, so those values are taken "
        "as exact. If that is chance, use the pooled noise model."
    )


@words
def covariance_too_small() -> str:
    return (
        "The observations vary far more than the given covariance allows, so this answer is "
        "too confident. Correct the covariance, or leave it out to have it estimated."
    )
