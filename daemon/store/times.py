"""Times as the store keeps them: whole milliseconds since 1970 UTC."""

from datetime import UTC, date, datetime, time, tzinfo

MINUTE_MS = 60_000
HOUR_MS = 60 * MINUTE_MS
DAY_MS = 24 * HOUR_MS
BEGINNING_MS = 0
FOREVER_MS = 2**47


def floor_to(time_ms: int, step_ms: int) -> int:
    return time_ms - time_ms % step_ms


def ceil_to(time_ms: int, step_ms: int) -> int:
    return time_ms + -time_ms % step_ms


def iso(time_ms: int, zone: tzinfo = UTC) -> str:
    """ISO 8601 with an offset, and with milliseconds only where there are any."""
    seconds, millis = divmod(time_ms, 1000)
    text = datetime.fromtimestamp(seconds, zone).isoformat()
    return f"{text[:19]}.{millis:03d}{text[19:]}" if millis else text


def local_text(time_ms: int, zone: tzinfo) -> str:
    """The short form for people."""
    return f"{datetime.fromtimestamp(time_ms // 1000, zone):%Y-%m-%d %H:%M}"


def local_date(time_ms: int, zone: tzinfo) -> date:
    return datetime.fromtimestamp(time_ms // 1000, zone).date()


def midnight_ms(day: date, zone: tzinfo) -> int:
    return int(datetime.combine(day, time(), zone).timestamp()) * 1000
