"""Numbers for people."""


def number(value: float | None, digits: int = 4) -> str:
    """To so many digits, with no exponent unless it is very large or small."""
    if value is None:
        return "-"
    return f"{value:.0f}" if 10 ** (digits - 1) <= abs(value) < 1e9 else f"{value:.{digits}g}"


def share(value: float | None) -> str:
    """In whole per cent."""
    return "-" if value is None else f"{100 * value:z.0f} %"


def roughly(value: float, digits: int = 2) -> float:
    """To so many digits, as a sum to the last one would claim too much."""
    return float(f"{value:.{digits}g}")
