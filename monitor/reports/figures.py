"""Numbers for people."""


def number(value: float | None, digits: int = 4) -> str:
    if value is None:
        return "-"
    return f"{value:.0f}" if 10 ** (digits - 1) <= abs(value) < 1e9 else f"{value:.{digits}g}"


def share(value: float | None) -> str:
    return "-" if value is None else f"{100 * value:z.0f} %"
