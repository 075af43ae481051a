"""The daemon's configuration for a case: one polling worker, with every check and transaction on."""

import json
from pathlib import Path

from .paths import CORE_ADDRESS, SIP_PORT, NetworkPath
from .plan import Case, Conditions
from .programs import Json
from .site import PSIS

TIMER_J_SECONDS = 32
# More than one worker reaches. If it ever does, the run shows refusals.
MOST_REQUESTS_PER_SECOND = 2_000_000
MOST_DELIVERIES_PER_SECOND = 20_000_000
# The daemon's defaults, which are only ever raised.
USUAL_LIMITS = {"remembered_requests": 1 << 21, "messages": 1 << 15, "copies": 1 << 19, "backlog": 1 << 16,
                "sender_rate": 2000}


def limits(case: Case, conditions: Conditions) -> Json:
    recipients = case.site.recipients
    rate = min(MOST_REQUESTS_PER_SECOND, MOST_DELIVERIES_PER_SECOND // recipients)
    under_way = conditions.outstanding + 2 * recipients
    needed = {
        "remembered_requests": int(rate * min(conditions.run_seconds, TIMER_J_SECONDS + 1)),
        "messages": 2 * under_way // recipients,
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


def daemon_config(case: Case, site: Path, path: NetworkPath, conditions: Conditions) -> str:
    tables: dict[str, Json] = {
        "port": path.server_port(),
        "cores": {"control": conditions.generator_cpu, "workers": [conditions.server_cpu], "idle": "poll"},
        "sip": {"port": SIP_PORT, "next_hops": [f"sip:{CORE_ADDRESS}:{SIP_PORT};transport={path.transport}"],
                "trusted": [CORE_ADDRESS], "window": conditions.window},
        "mcdata": {**PSIS, "site": str(site)},
        # The generator has stopped answering by the time the daemon stops.
        "timers": {"drain": "0s"},
        "limits": limits(case, conditions),
    }
    return "".join(f"[{name}]\n" + "".join(f"{key} = {toml_value(value)}\n" for key, value in table.items())
                   for name, table in tables.items())
