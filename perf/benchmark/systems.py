"""One measurement of each system. A measurement is a row of the report.

DPDK's memif driver unmaps the rings as soon as one end leaves, even under a core that is polling them. So an
end that has finished stops polling but holds its port (--hold) until the other end has stopped too.
"""

from pathlib import Path

from .daemon_config import daemon_config
from .paths import UNFRAGMENTED_BYTES, Memif, NetworkPath
from .plan import USUAL_TEXT_BYTES, Case, Conditions
from .programs import DAEMON, GENERATOR, START_SECONDS, Json, Program

FAILURE_COUNTS = ("lost", "misdirected", "late", "rejected", "unanswered", "faults")


def heading(system: str, path: NetworkPath, case: Case) -> Json:
    return {"system": system, "path": path.name, "members": case.site.recipients,
            "text_bytes": case.text_bytes, "users": case.site.users, "groups": case.site.groups}


def start_generator(case: Case, site: Path, path: NetworkPath, conditions: Conditions,
                    folder: Path) -> Program:
    return Program("generator", [
        conditions.build / GENERATOR, "sds", *path.generator_arguments(), "--hold",
        "--cpu", conditions.generator_cpu, "--roster", site / "roster.json", "--text-bytes", case.text_bytes,
        "--warm-up", conditions.warm_up, "--seconds", conditions.seconds, "--settle", conditions.settle,
        "--rate", conditions.rate, "--outstanding", conditions.outstanding,
        "--sample-every", conditions.sample_every], folder)


def failures_of(load: Json, case: Case) -> list[str]:
    """Why the generator's result does not count."""
    failures = []
    if not load["sound"]:
        failures += [f"{name}: {load[name]}" for name in FAILURE_COUNTS if load[name]]
        failures += [load["first_fault"]] if load["faults"] else []
        failures = failures or ["no copy was verified"]
    if case.text_bytes <= USUAL_TEXT_BYTES and load["copy_bytes"] > UNFRAGMENTED_BYTES:
        failures.append(f"a copy of {load['copy_bytes']} bytes does not fit one frame")
    return failures


def measure_daemon(case: Case, site: Path, path: NetworkPath, conditions: Conditions, folder: Path) -> Json:
    config = folder / "mcdatad.toml"
    config.write_text(daemon_config(case, site, path, conditions))
    with Program("mcdatad", [conditions.build / DAEMON, "--config", config], folder) as daemon:
        daemon.await_ready()
        with start_generator(case, site, path, conditions, folder) as generator:
            load = generator.await_result(START_SECONDS + conditions.run_seconds)
            counters = daemon.stop()["counters"]

    failures = failures_of(load, case)
    # The daemon takes only a well-formed 200 as a delivery, so this checks the generator's answers.
    if not failures and counters["copies_delivered"] != load["delivered"]:
        failures.append(f"the daemon saw {counters['copies_delivered']} of {load['delivered']} answers")
    # These span the warm-up too.
    cycles = counters["worker_busy_cycles"]
    loaded_cycles = load["cycles_per_second"] * (conditions.warm_up + load["seconds"])
    return {
        **heading("mcdatad", path, case), **load, "sound": not failures, "failures": failures,
        "asked_rate": conditions.rate,
        "worker_cycles_per_delivery": cycles / max(load["delivered"], 1),
        "worker_cycles_per_request": cycles / max(load["requests"], 1),
        "worker_busy": min(cycles / loaded_cycles, 1.0),
        "counters": {name: value for name, value in counters.items() if value},
    }


def measure_floor(case: Case, copy_bytes: int, path: Memif, conditions: Conditions, folder: Path) -> Json:
    """The frames of such a copy, from the server's end and CPU to the generator's."""
    program = conditions.build / GENERATOR
    common = ["--hold", "--warm-up", min(conditions.warm_up, conditions.floor_seconds / 4)]
    with Program("flood", [program, "flood", *path.flood_arguments(), *common, "--cpu", conditions.server_cpu,
                           "--seconds", conditions.floor_seconds, "--message-bytes", copy_bytes],
                 folder) as flood:
        flood.await_ready()
        with Program("sink", [program, "sink", "--device", path.core_device(), *common,
                              "--cpu", conditions.generator_cpu], folder) as sink:
            sent = flood.await_result(START_SECONDS + conditions.floor_seconds)
            received = sink.ask_for_result()
            flood.stop()

    lost = sent["frames"] - received["frames"]
    failures = [f"lost: {lost}"] if lost else []
    if received["frames_per_second"] == 0:
        failures.append("no frame came after the warm-up")
    return {
        **heading("floor", path, case), "sound": not failures, "failures": failures, "lost": lost,
        "deliveries_per_second": received["frames_per_second"] / sent["frames_per_message"],
        "copy_bytes": copy_bytes, "frames_per_copy": sent["frames_per_message"],
    }
