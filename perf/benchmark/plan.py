"""What is measured, and under which conditions."""

from dataclasses import dataclass
from pathlib import Path

from .programs import BenchmarkError
from .site import MOST_USERS, Site, usual_groups

USUAL_TEXT_BYTES = 64
FRAGMENTED_TEXT_BYTES = 1000
DATAGRAM_BYTES = 1400
MANY_USERS_FACTOR = 10
TIMER_J_SECONDS = 32
DOWNLOAD_SITE = Site(users=2, groups=1, recipients=1, files=True)

# A case is named KIND-RECIPIENTS. These are the kinds, with the recipients of a full run, in running order:
# veth needs Kamailio's peak, overload and alerts that of memif, and restart the database that durable leaves.
FULL_RUN = {
    "memif": (1, 10, 25, 100, 1000, 10_000),
    "fragmented": (100,),
    "many_users": (100,),
    "kamailio": (1, 10, 25),
    "veth": (1, 10, 25),
    "af_packet": (25,),
    "kernel": (25,),
    "tcp": (25,),
    "overload": (25,),
    "memory": (1,),
    "durable": (25,),
    "restart": (25,),
    "churn": (100,),
    "reports": (25,),
    "files": (100,),
    "download": (1,),
    "relay": (1,),
    "sessions": (1,),
    "alerts": (25,),
}
# The kinds that keep a database.
STATEFUL_KINDS = ("durable", "restart", "churn", "files", "download")
ONE_HOST_KINDS = (*STATEFUL_KINDS, "relay", "sessions", "alerts")
QUICK_RUN = {"memif": (1, 25, 100), "kamailio": (1, 25), "veth": (25,)}
# A quick run measures the floor only where a ratio needs it.
QUICK_FLOOR_CASE = "memif-100"


@dataclass(frozen=True)
class Case:
    kind: str
    site: Site
    text_bytes: int

    @property
    def name(self) -> str:
        return f"{self.kind}-{self.site.recipients}"


def case_of(kind: str, recipients: int, users: int, groups: int | None, text_bytes: int | None) -> Case:
    if kind in ("files", "alerts") and recipients == 1:
        raise BenchmarkError(f"{kind} needs 2 recipients or more")
    if kind in ("download", "relay", "sessions") and recipients != 1:
        raise BenchmarkError(f"{kind} has just 1 recipient")
    if kind == "download":
        return Case(kind, DOWNLOAD_SITE, USUAL_TEXT_BYTES)
    if kind == "many_users":
        users = min(MANY_USERS_FACTOR * users, MOST_USERS)
    site = Site(users, groups or usual_groups(recipients), recipients,
                provisioned=kind not in ("durable", "restart"), visitors=kind == "churn",
                files=kind == "files", alerts=kind == "alerts")
    usual_text = {"fragmented": FRAGMENTED_TEXT_BYTES, "relay": DATAGRAM_BYTES}.get(kind, USUAL_TEXT_BYTES)
    return Case(kind, site, text_bytes or usual_text)


@dataclass(frozen=True)
class Times:
    """In seconds, but for `windows`. A time of 0 leaves its measurement out."""

    warm_up: float
    short_warm_up: float  # for Kamailio, whose transactions last a second, and before overload or churn
    seconds: float  # one window
    windows: int
    floor_seconds: float  # one window of the floor
    trial_seconds: float  # one try in the search for Kamailio's best number of outstanding deliveries
    latency_seconds: float
    overload_seconds: float


# A full run warms up for longer than timer J, so that the daemon's tables are at their steady size.
FULL_TIMES = Times(warm_up=TIMER_J_SECONDS + 1, short_warm_up=2, seconds=1.5, windows=5, floor_seconds=0.5,
                   trial_seconds=1, latency_seconds=3, overload_seconds=TIMER_J_SECONDS + 3)
QUICK_TIMES = Times(warm_up=0.3, short_warm_up=0.3, seconds=0.5, windows=3, floor_seconds=0.3,
                    trial_seconds=0.25, latency_seconds=0, overload_seconds=2)


@dataclass(frozen=True)
class Conditions:
    build: Path
    server_cpu: int
    generator_cpu: int
    times: Times
    settle: float
    rate: float  # requests a second in an open loop; 0 for a closed loop
    outstanding: int
    window: int
    ring: int
    veth_generator: str  # the generator's driver on the veth
    sample_every: int
    remembered: int  # the larger table of the memory case
    changes: float  # affiliation changes offered a second in the churn case
    file_bytes: int  # of the file in the download case
    idle_sessions: int  # whose memory the sessions case measures
    state: Path  # a folder for databases, which lasts for the whole run
