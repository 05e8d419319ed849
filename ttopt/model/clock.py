"""Times of the service day, in seconds after midnight, as people read them."""


def clock(time_s: float, *, seconds: bool = False) -> str:
    """`HH:MM`, or `HH:MM:SS` when asked for or needed. Hours may pass 24."""
    whole = round(float(time_s))
    minutes, second = divmod(abs(whole), 60)
    text = f"{'-' if whole < 0 else ''}{minutes // 60:02d}:{minutes % 60:02d}"
    return f"{text}:{second:02d}" if seconds or second else text


def duration(length_s: float) -> str:
    """A length of time in words, such as `1 h 30 min` or `45 s`."""
    minutes, second = divmod(round(float(length_s)), 60)
    parts = zip((*divmod(minutes, 60), second), ("h", "min", "s"), strict=True)
    return " ".join(f"{count} {unit}" for count, unit in parts if count) or "0 s"
