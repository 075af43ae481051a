"""Rows and ratios as tables for people."""

from .plan import TIMER_J_SECONDS
from .programs import Json
from .ratios import MEMORY_FILE_SYSTEMS, Ratio

# Title, key and format.
COLUMNS = (
    ("case", "case", "<15"),
    ("system", "system", "<8"),
    ("driver", "driver", "<9"),
    ("deliveries/s", "deliveries_per_second", ">12,.0f"),
    ("spread", "spread", ">6.0%"),
    ("lost", "lost", ">5,"),
    ("Gbit/s", "gbit_per_second", ">6.2f"),
    ("of floor", "ratio_to_floor", ">8.1%"),
    ("cycles/req", "worker_cycles_per_request", ">10,.0f"),
    ("cycles/copy", "worker_cycles_per_delivery", ">11,.0f"),
    ("worker", "worker_busy", ">6.0%"),
    ("generator", "generator_busy", ">9.0%"),
)
LEGEND = """\
Rates are medians of the windows, and spread is their range over the median. Gbit/s counts the copies alone,
with Ethernet's overhead. Cycles are those of the worker, or of all Kamailio's processes, in the windows.
The last two columns are time spent busy."""
LATENCIES = {"latency": "half its peak", "latency_at_peer_load": "half of Kamailio's peak"}
SATURATED = 0.9
ON_SCHEDULE = 0.98


def _text_format(number_format: str) -> str:
    return number_format.partition(",")[0].partition(".")[0]


def header() -> str:
    return LEGEND + "\n\n" + "  ".join(format(title, _text_format(style)) for title, _, style in COLUMNS)


def failures(row: Json) -> list[str]:
    return [*row["failures"], *(f"at {load}: {failure}" for name, load in LATENCIES.items()
                                for failure in row.get(name, {}).get("failures", []))]


def _held_back(load: Json) -> list[str]:
    if load.get("requests_per_second", 0) >= ON_SCHEDULE * load.get("asked_rate", 0):
        return []
    return [f"the open loop was held back to {load['requests_per_second']:,.0f} requests a second"]


def _short_of_overload(load: Json) -> list[str]:
    if load["offered_share_of_peak"] >= 2 * ON_SCHEDULE:
        return []
    return ["the generator or a full link held the load below twice the peak"]


def _overload_notes(row: Json) -> list[str]:
    overload = row["overload"]
    found = [
        f"offered {overload['offered_share_of_peak']:.0%} of the peak: goodput "
        f"{overload['goodput_share_of_peak']:.0%} of it, {overload['refused']:,} refused, "
        f"{overload['unanswered']:,} unanswered, {row['accepted_but_lost']:,} copies accepted but lost",
        f"resident memory {overload['resident_bytes_before'] / 1e6:,.1f} MB before and "
        f"{overload['resident_bytes_after'] / 1e6:,.1f} MB after",
        f"then at half the peak: {overload['recovery_refused']:,} of "
        f"{overload['recovery_requests']:,} refused"]
    return found + _short_of_overload(overload)


def _live_user_notes(row: Json) -> list[str]:
    found = []
    for name, what in ("log_ons", "log-ons"), ("affiliations", "affiliation changes"):
        if run := row.get(name):
            found.append(f"{run['count']:,} {what} at {run['per_second']:,.0f} a second (slowest part "
                         f"{min(run['windows']):,.0f}), in {run['commits']:,} commits")
    if "restart_seconds" in row:
        found += [f"ready after {row['ready_seconds']:.2f} s and delivering within "
                  f"{row['restart_seconds']:.2f} s, from a database of {row['database_bytes'] / 1e6:,.1f} MB",
                  f"{row['bytes_per_user']:,.0f} bytes for each user, of which "
                  f"{row['bytes_per_log_on']:,.0f} come from logging on and affiliating"]
    if quiet := row.get("quiet"):
        found += [f"under {row['changes_per_second']:,.0f} changes a second, with {row['visitor_copies']:,} "
                  f"copies to members who come and go; {row['cost_to_quiet']:.3f} x the quiet cost",
                  f"quiet: {quiet['deliveries_per_second']:,.0f} deliveries a second at "
                  f"{quiet['worker_cycles_per_delivery']:,.0f} cycles, {quiet['worker_busy']:.0%} busy"]
    if "reports_sent" in row:
        found.append(f"{row['reports_sent']:,} reports sent, {row['reports_accepted']:,} accepted and "
                     f"{row['reports_delivered']:,} delivered; a copy's cycles include its report's")
    if system := row.get("file_system"):
        in_memory = ", which is no disk: choose one with --state" if system in MEMORY_FILE_SYSTEMS else ""
        found.append(f"state on {system}{in_memory}")
    return found


def _file_notes(row: Json) -> list[str]:
    sds = row["sds"]
    found = [f"FD from {row['uploaders']:,} senders, at {row['cost_to_sds']:.3f} x the cost of SDS "
             f"(pairs from {min(row['cost_to_sds_by_pair']):.2f} to {max(row['cost_to_sds_by_pair']):.2f})",
             f"SDS: {sds['deliveries_per_second']:,.0f} deliveries a second at "
             f"{sds['worker_cycles_per_delivery']:,.0f} cycles, {sds['worker_busy']:.0%} busy"]
    if row["queued"] or row["fd_refused"]:
        found.append(f"of {row['fd_requests']:,} FD requests, {row['queued']:,} got 202 with warning 215 and "
                     f"{row['fd_refused']:,} got 500; the cost includes them")
    return found


def _download_notes(row: Json) -> list[str]:
    def speed(what: str, figures: Json) -> str:
        return (f"{what}: {figures['bytes_per_second'] / 1e6:,.0f} MB/s, spread {figures['spread']:.0%}, "
                f"{figures['server_seconds_per_gigabyte']:.2f} CPU seconds a GB; server "
                f"{figures['server_busy']:.0%} busy, curl {figures['client_busy']:.0%}")

    best = row["nginx"][row["nginx_best"]]
    found = [f"{row['file_bytes'] / 1e6:,.0f} MB over TLS 1.3 with {row['cipher']}: "
             f"{row['speed_to_nginx']:.1%} of nginx at its best ({row['nginx_best']})",
             speed("download", row["download"]),
             *(speed(f"nginx, {tuning}", figures) for tuning, figures in row["nginx"].items()),
             speed("upload, until it is on disk", row["upload"])]
    return found + [f"curl saturated first against {server}, so that server may be able to do more"
                    for server, figures in (("mcdatad", row["download"]), ("nginx", best))
                    if figures["client_busy"] > max(SATURATED, figures["server_busy"])]


def _session_notes(row: Json) -> list[str]:
    found = [f"{row['set_ups_per_second']:,.0f} sessions a second set up and ended, best with "
             f"{row['calls_outstanding']:,} under way; cycles are those of the whole server for one"]
    if idle := row.get("idle"):
        found.append(f"{idle['bytes_per_session']:,.0f} bytes for each of {idle['sessions']:,} idle "
                     f"sessions, with {idle['bytes_per_connection']:,.0f} for each of its MSRP connections")
        if idle["msrp_connections"] < 2 * idle["sessions"]:
            found.append(f"the limit on open files allowed only {idle['msrp_connections']:,} connections")
    return found


def _alert_notes(row: Json) -> list[str]:
    alerts = row["alerts"]
    return [f"{alerts['complete']:,} of {alerts['sent']:,} alerts reached all {row['members']:,} members",
            f"SDS was offered at {alerts['offered_share_of_peak']:.0%} of the peak, and "
            f"{alerts['sds_refused_share']:.0%} of it refused", *_short_of_overload(alerts)]


def notes(row: Json) -> list[str]:
    found = [f"FAILED: {failure}" for failure in failures(row)]
    if "overload" in row:
        return found + _overload_notes(row)
    if "alerts" in row:
        return found + _alert_notes(row)
    if "tables" in row:
        small, large = (table["remembered"] for table in row["tables"])
        return found + [f"{row['bytes_per_remembered_request']:.1f} bytes for each remembered request, "
                        f"between daemons that hold {small:,} and {large:,}"]
    found += _file_notes(row) if "sds" in row else []
    found += _download_notes(row) if "nginx" in row else []
    found += _session_notes(row) if "set_ups_per_second" in row else []
    if "tunnels" in row:
        found.append(f"datagrams of {row['copy_bytes']:,} bytes both ways through {row['tunnels']:,} tunnels")
    found += _live_user_notes(row)
    if row.get("generator_busy", 0) > max(SATURATED, row.get("worker_busy", 0)):
        found.append("the generator saturated first, so the server may be able to do more")
    found += _held_back(row)
    if row.get("refused"):
        found.append(f"{row['refused']:,} of {row['requests']:,} requests were refused for load")
    if row.get("duplicate"):
        found.append(f"{row['duplicate']:,} copies came more than once")
    if "outstanding" in row:
        found.append(f"best with {row['outstanding']:,} deliveries outstanding")
    for name, load in LATENCIES.items():
        if latency := row.get(name):
            found.append(f"latency at {load} ({latency['asked_rate']:,.0f} requests/s): p50 "
                         f"{latency['p50_us']:,.0f}, p99 {latency['p99_us']:,.0f}, p99.9 "
                         f"{latency['p999_us']:,.0f} microseconds")
            found += _held_back(latency)
    return found


def lines(row: Json) -> str:
    cells = (format(row[key], style) if key in row else format("", _text_format(style))
             for _, key, style in COLUMNS)
    return "\n  ".join(["  ".join(cells).rstrip(), *notes(row)])


def warm_up_note(rows: list[Json]) -> str:
    short = [row["case"] for row in rows
             if row["system"] == "mcdatad" and row.get("warm_up_seconds", TIMER_J_SECONDS) < TIMER_J_SECONDS]
    return f"\nWarmed up for less than timer J: {', '.join(short)}.\n" if short else ""


def ratio_table(ratios: list[Ratio]) -> str:
    table = [("Work", "Bar", "Figure", "Verdict")]
    for ratio in ratios:
        bar = ("at least " if ratio.at_least else "at most ") + ratio.style.format(ratio.bar)
        figure = "" if ratio.figure is None else ratio.style.format(ratio.figure)
        table.append((ratio.work, bar, figure, ratio.verdict))
    return "\n".join(f"{work:<60}{bar:<22}{figure:>12}  {verdict}" for work, bar, figure, verdict in table)
