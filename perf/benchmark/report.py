"""Rows as a table for people."""

from .programs import Json

# Title, key and format.
COLUMNS = (
    ("system", "system", "<8"),
    ("path", "path", "<6"),
    ("members", "members", ">7,"),
    ("text", "text_bytes", ">6,"),
    ("deliveries/s", "deliveries_per_second", ">12,.0f"),
    ("lost", "lost", ">7,"),
    ("of floor", "ratio_to_floor", ">8.1%"),
    ("cycles/delivery", "worker_cycles_per_delivery", ">15,.0f"),
    ("worker busy", "worker_busy", ">11.0%"),
    ("generator busy", "generator_busy", ">14.0%"),
)
SATURATED = 0.9
ON_SCHEDULE = 0.98


def _text_format(number_format: str) -> str:
    return number_format.partition(",")[0].partition(".")[0]


def header() -> str:
    return "  ".join(format(title, _text_format(style)) for title, _, style in COLUMNS)


def notes(row: Json) -> list[str]:
    found = [f"FAILED: {failure}" for failure in row["failures"]]
    if row.get("generator_busy", 0) > max(SATURATED, row.get("worker_busy", 0)):
        found.append("the generator was busier than the server, so the server may be able to do more")
    if row.get("requests_per_second", 0) < ON_SCHEDULE * row.get("asked_rate", 0):
        found.append(f"the open loop was held back to {row['requests_per_second']:,.0f} requests a second")
    if row.get("refused"):
        found.append(f"{row['refused']:,} of {row['requests']:,} requests were refused for load")
    if row.get("duplicate"):
        found.append(f"{row['duplicate']:,} copies came more than once")
    return found


def lines(row: Json) -> str:
    cells = (format(row[key], style) if key in row else format("", _text_format(style))
             for _, key, style in COLUMNS)
    return "\n  ".join(["  ".join(cells).rstrip(), *notes(row)])
