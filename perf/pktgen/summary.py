"""Sets the counts of Pktgen, the daemon and the responder side by side."""

from pathlib import Path

from benchmark.programs import Json

from .kit import DAEMON_RESULT, PKTGEN_RESULT, RESPONDER_RESULT, Plan, read_json

REFUSALS = ("requests_refused", "requests_malformed", "requests_overloaded", "requests_rate_limited")
MUST_BE_ZERO = ("requests_lost", "deliveries_lost", "misdirected", "faults")


def summarise(kit: Path) -> Json:
    sent = read_json(kit / PKTGEN_RESULT)["sent"]
    counters = read_json(kit / DAEMON_RESULT)["counters"]
    seen = read_json(kit / RESPONDER_RESULT)
    repeated, accepted = counters["requests_repeated"], counters["requests_accepted"]
    refused = sum(counters[name] for name in REFUSALS)
    return {
        "requests_sent": sent,
        "requests_repeated": repeated,
        "requests_accepted": accepted,
        "requests_refused": refused,
        "requests_lost": sent - repeated - accepted - refused,
        "deliveries": seen["deliveries"],
        "from_later_laps": seen["from_later_laps"],
        "deliveries_lost": accepted * Plan.read(kit).recipients - seen["deliveries"],
        "duplicates": seen["duplicates"],
        "misdirected": seen["misdirected"],
        "faults": seen["faults"],
        "deliveries_per_second": round(seen["deliveries"] / seen["seconds"]) if seen["seconds"] else 0,
        **({"first_fault": seen["first_fault"]} if seen["faults"] else {}),
    }


def is_sound(summary: Json) -> bool:
    return summary["deliveries"] > 0 and not any(summary[name] for name in MUST_BE_ZERO)
