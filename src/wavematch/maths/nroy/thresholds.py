"""The bound T on the implausibility, which is a squared distance."""

from scipy.special import chdtri


def field_threshold(rule: str | float, cells: int, probability: float, compared: str) -> float:
    """T for the terminal check, which is on the field even if a number bounds the coefficients."""
    on_field = compared == "field" or isinstance(rule, str)
    return threshold(rule if on_field else "auto", cells, probability)


def threshold(rule: str | float, dimensions: int, probability: float = 0.995) -> float:
    """T for an implausibility over so many dimensions, by a named rule or as a given number."""
    if not isinstance(rule, str):
        return float(rule)
    if rule == "auto":
        rule = "three_sigma" if dimensions <= 1 else "chi2"
    if rule == "three_sigma":
        return 9.0
    dimensions = max(dimensions, 1)
    if rule == "chi2":
        return float(chdtri(dimensions, 1 - probability))
    if rule == "chebyshev":
        # The multivariate inequality, P(I > T) <= dimensions / T, holds for any distribution.
        return dimensions / (1 - probability)
    raise ValueError(f"Unknown threshold {rule!r}. Use auto, chi2, three_sigma or chebyshev.")
