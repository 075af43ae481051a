"""The ratios that one worker is held to, from whichever rows a run has."""

from dataclasses import dataclass

from .programs import Json

# Nothing written to these is durable.
MEMORY_FILE_SYSTEMS = ("tmpfs", "ramfs")


@dataclass(frozen=True)
class Ratio:
    work: str
    bar: float
    at_least: bool
    style: str
    figure: float | None  # None without a sound row for each side

    @property
    def verdict(self) -> str:
        if self.figure is None:
            return "not measured"
        return "held" if (self.figure >= self.bar if self.at_least else self.figure <= self.bar) else "missed"


def sound_row(rows: list[Json], case: str) -> Json | None:
    """The server's row of a case, if its rate counts."""
    found = (row for row in rows if row["case"] == case and row["system"] != "floor" and row["sound"])
    return next(found, None)


def quotient(above: float | None, below: float | None) -> float | None:
    return above / below if above is not None and below else None


def bytes_per_user(rows: list[Json]) -> float | None:
    """The two daemons have the same limits, groups and number of memberships."""
    few, many = sound_row(rows, "memif-100"), sound_row(rows, "many_users-100")
    if not few or not many:
        return None
    return quotient(many["resident_bytes"] - few["resident_bytes"], many["users"] - few["users"])


def live_user_ratios(rows: list[Json]) -> list[Ratio]:
    def on_disk(case: str) -> Json:
        row = sound_row(rows, case)
        return row if row and row["file_system"] not in MEMORY_FILE_SYSTEMS else {}

    durable, churn, restart = map(on_disk, ("durable-25", "churn-100", "restart-25"))
    reports: Json = next((row for row in rows if row["case"] == "reports-25"), {})
    astray = sum(reports.get(name, 0)
                 for name in ("lost", "misdirected", "reports_lost", "reports_misdirected"))
    rate = "{:,.0f}/s"
    return [
        Ratio("Durable log-ons", 2000, True, rate, durable.get("log_ons", {}).get("per_second")),
        Ratio("Durable affiliation changes", 2000, True, rate,
              durable.get("affiliations", {}).get("per_second")),
        Ratio("Affiliation changes during fan-out to 100 recipients", 2000, True, rate,
              churn.get("changes_per_second")),
        Ratio("Cost per delivery under that churn, to the quiet cost", 1.1, False, "{:,.3f} x",
              churn.get("cost_to_quiet")),
        Ratio("With delivery reports, messages lost or misdirected", 0, False, "{:,.0f}",
              astray if astray or reports.get("sound") else None),
        Ratio(f"Restart with {restart.get('users', 100_000):,} users, to the first delivery", 5, False,
              "{:,.2f} s", restart.get("restart_seconds")),
        Ratio("Memory per logged-on user, with the site's groups", 1000, False, "{:,.0f} bytes",
              restart.get("bytes_per_user")),
    ]


def file_ratios(rows: list[Json]) -> list[Ratio]:
    files, download = (sound_row(rows, case) or {} for case in ("files-100", "download-1"))
    on_disk = files.get("file_system") not in MEMORY_FILE_SYSTEMS
    return [
        Ratio("Cost per delivery of FD to 100 recipients, to that of SDS", 1.2, False, "{:,.3f} x",
              files.get("cost_to_sds") if on_disk else None),
        Ratio("Download speed over TLS, of nginx's", 0.7, True, "{:.1%}", download.get("speed_to_nginx")),
    ]


def session_ratios(rows: list[Json]) -> list[Ratio]:
    relay = sound_row(rows, "relay-1") or {}
    sessions = sound_row([row for row in rows if row["system"] == "mcdatad"], "sessions-1") or {}
    idle = sessions.get("idle", {})
    # A row with a lost alert is unsound, and is just what this line must show.
    alerts: Json = next((row["alerts"] for row in rows if row["case"] == "alerts-25" and "alerts" in row), {})
    return [
        Ratio("Relayed datagrams, memif, of the floor", 0.25, True, "{:.1%}", relay.get("ratio_to_floor")),
        Ratio("Session set-ups, to Kamailio's on the same path", 0.5, True, "{:,.2f} x",
              sessions.get("rate_to_kamailio")),
        Ratio(f"Memory per idle session, with {idle.get('sessions', 10_000):,}", 32_000, False,
              "{:,.0f} bytes", idle.get("bytes_per_session")),
        Ratio("Alerts that reached every member, at twice the peak load", 1, True, "{:.2%}",
              quotient(alerts.get("complete"), alerts.get("sent"))),
    ]


def ratios(rows: list[Json]) -> list[Ratio]:
    def figure(case: str, name: str) -> float | None:
        return (sound_row(rows, case) or {}).get(name)

    def against_peer(kind: str, members: int) -> float | None:
        name = "deliveries_per_second"
        return quotient(figure(f"{kind}-{members}", name), figure(f"kamailio-{members}", name))

    def p99(case: str, name: str) -> float | None:
        latency = (sound_row(rows, case) or {}).get(name)
        return latency["p99_us"] if latency and not latency["failures"] else None

    def cost(case: str) -> float | None:
        name = "worker_cycles_per_delivery"
        return quotient(figure(case, name), figure("memif-100", name))

    overload = (sound_row(rows, "overload-25") or {}).get("overload", {})
    times, size = "{:,.2f} x", "{:,.0f} bytes"
    users = figure("many_users-100", "users")
    return [
        Ratio("100 recipients, memif, of the floor", 0.25, True, "{:.1%}",
              figure("memif-100", "ratio_to_floor")),
        Ratio("25 recipients, memif, to Kamailio on veth", 40, True, times, against_peer("memif", 25)),
        Ratio("One-to-one, memif, to Kamailio on veth", 30, True, times, against_peer("memif", 1)),
        Ratio("25 recipients, same veth, to Kamailio", 6, True, times, against_peer("veth", 25)),
        Ratio("p99 latency at half of Kamailio's peak, to Kamailio's", 0.2, False, "{:.3f} x",
              quotient(p99("veth-25", "latency_at_peer_load"), p99("kamailio-25", "latency"))),
        Ratio(f"Cost per delivery with {users or 1_000_000:,} users, to 100 recipients", 1.5, False, times,
              cost("many_users-100")),
        Ratio("Cost per delivery in a group of 10,000, to 100 recipients", 1.5, False, times,
              cost("memif-10000")),
        Ratio("Memory per user", 1000, False, size, bytes_per_user(rows)),
        Ratio("Memory per remembered request", 48, False, size,
              figure("memory-1", "bytes_per_remembered_request")),
        Ratio("Goodput at twice the peak load, of the peak", 0.8, True, "{:.1%}",
              overload.get("goodput_share_of_peak")),
        Ratio("Memory after that overload, to before", 1.02, False, times,
              quotient(overload.get("resident_bytes_after"), overload.get("resident_bytes_before"))),
        Ratio("Requests refused once the load has fallen", 0.01, False, "{:.1%}",
              quotient(overload.get("recovery_refused"), overload.get("recovery_requests"))),
        *live_user_ratios(rows),
        *file_ratios(rows),
        *session_ratios(rows),
    ]
