"""The daemon's configuration for a case: one worker, with every check and transaction on."""

import json
from pathlib import Path

from .paths import SIP_PORT, NetworkPath
from .plan import TIMER_J_SECONDS, Case, Conditions
from .programs import Json
from .site import PSIS

# More than one worker reaches. If it ever does, the run shows refusals.
MOST_REQUESTS_PER_SECOND = 2_000_000
MOST_DELIVERIES_PER_SECOND = 20_000_000
# The daemon's defaults, which are only ever raised.
USUAL_LIMITS = {"remembered_requests": 1 << 21, "messages": 1 << 15, "copies": 1 << 19, "backlog": 1 << 16,
                "sender_rate": 2000}


def ample_limits(case: Case, conditions: Conditions, seconds: float) -> Json:
    """Limits that `seconds` of load do not meet."""
    recipients = case.site.recipients
    rate = min(MOST_REQUESTS_PER_SECOND, MOST_DELIVERIES_PER_SECOND // recipients)
    under_way = conditions.outstanding + 2 * recipients
    messages = under_way // recipients
    if case.kind == "reports":
        # Each report is a request to remember, and a message with one copy.
        rate, messages = MOST_REQUESTS_PER_SECOND, messages + under_way
    needed = {
        "remembered_requests": int(rate * min(seconds, TIMER_J_SECONDS + 1)),
        "messages": min(2 * messages, 1 << 22),
        "copies": min(4 * under_way, 1 << 22),
        "backlog": min(2 * under_way, 1 << 22),
        "sender_rate": 4 * rate // case.site.senders,
    }
    return {key: max(usual, needed[key]) for key, usual in USUAL_LIMITS.items()}


def toml_value(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml_value(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    return json.dumps(value, ensure_ascii=False)


def daemon_config(case: Case, site: Path, path: NetworkPath, conditions: Conditions, limits: Json,
                  more_tables: Json | None = None) -> str:
    control = conditions.server_cpu if path.confines_server else conditions.generator_cpu
    next_hop = f"sip:{path.core_address}:{SIP_PORT};transport={path.transport}"
    tables: dict[str, Json] = {
        "port": path.server_port(),
        "cores": {"control": control, "workers": [conditions.server_cpu], "idle": path.idle},
        "sip": {"port": SIP_PORT, "next_hops": [next_hop], "trusted": [path.core_address],
                "window": conditions.window},
        "mcdata": {**PSIS, "site": str(site)},
        # The generator has stopped answering by the time the daemon stops.
        "timers": {"drain": "0s"},
        "limits": limits,
    }
    for name, table in (more_tables or {}).items():
        tables[name] = tables.get(name, {}) | table
    return "".join(f"[{name}]\n" + "".join(f"{key} = {toml_value(value)}\n" for key, value in table.items())
                   for name, table in tables.items())
