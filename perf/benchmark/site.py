"""Generated sites, each with the roster.json that describes it to mcdata-load."""

import json
import math
import random
import re
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from .programs import ROOT, BenchmarkError

# Short enough that a copy with 64 bytes of text fits one frame. A run of '#' stands for a number.
DOMAIN = "mc.example"
NAMES = {
    "public_identity": "sip:7######@ims.example",
    "mcdata_id": f"sip:unit######@{DOMAIN}",
    "client_id": "urn:uuid:5b0c1c52-7a0e-4c0e-9a51-000000######",
    "group_id": f"sip:group#####@{DOMAIN}",
}
PSIS = {
    "originating_psi": f"sip:mcdata@{DOMAIN}",
    "controlling_psi": f"sip:controlling@{DOMAIN}",
    "terminating_psi": f"sip:terminating@{DOMAIN}",
}
MOST_USERS = 1_000_000
MOST_GROUPS = 100_000
USUAL_GROUPS = 10_000
USUAL_MEMBERSHIPS = 2_600_000
LARGEST_TEXT = 60_000
GROUPS_PER_FILE = 100
# The server makes the download of a file up to this size mandatory.
SMALL_FILE_BYTES = 1024

SERVICE = f"""\
<service-configuration-info xmlns="urn:3gpp:ns:mcdataServiceConfig:1.0">
<service-configuration-params domain="{DOMAIN}"><on-network><tx-and-rx-control>
<max-data-size-sds-bytes>{LARGEST_TEXT}</max-data-size-sds-bytes>
<max-payload-size-sds-cplane-bytes>{LARGEST_TEXT}</max-payload-size-sds-cplane-bytes>
</tx-and-rx-control>{{files}}</on-network></service-configuration-params>
</service-configuration-info>
"""
FILE_SERVICE = """<file-availability>
<default-file-availability>86400</default-file-availability>
<max-file-availability>86400</max-file-availability>
</file-availability>"""
GROUP_FILE = """\
<group xmlns="urn:oma:xml:poc:list-service" xmlns:cp="urn:ietf:params:xml:ns:common-policy"
       xmlns:oxe="urn:oma:xml:xdm:extensions" xmlns:gi="urn:3gpp:ns:mcpttGroupInfo:1.0">
{groups}</group>
"""
GROUP = f"""\
<list-service uri="{{uri}}">
<list>
{{entries}}</list>
<cp:ruleset><cp:rule id="members"><cp:conditions><is-list-member/></cp:conditions><cp:actions>
<gi:mcdata-allow-transmit-data-in-this-group>true</gi:mcdata-allow-transmit-data-in-this-group>
{{alert_rule}}</cp:actions></cp:rule></cp:ruleset>
<oxe:supported-services>
<oxe:service enabler="urn:urn-7:3gpp-service.ims.icsi.mcdata.sds"/>
{{file_enabler}}</oxe:supported-services>
<gi:mcdata-allow-short-data-service>true</gi:mcdata-allow-short-data-service>
<gi:mcdata-on-network-max-data-size-for-SDS>{LARGEST_TEXT}</gi:mcdata-on-network-max-data-size-for-SDS>
{{file_rules}}</list-service>
"""
GROUP_WITH_FILES = {
    "file_enabler": '<oxe:service enabler="urn:urn-7:3gpp-service.ims.icsi.mcdata.fd"/>\n',
    "file_rules": f"""\
<gi:mcdata-allow-file-distribution>true</gi:mcdata-allow-file-distribution>
<gi:mcdata-on-network-max-data-size-auto-recv>{SMALL_FILE_BYTES}</gi:mcdata-on-network-max-data-size-auto-recv>
"""}
GROUP_ALERT_RULE = "<gi:mcdata-allow-emergency-alert>true</gi:mcdata-allow-emergency-alert>\n"
PROFILE_ALERT_RULE = "<allow-activate-emergency-alert>true</allow-activate-emergency-alert>"


def names(kind: str, count: int) -> list[str]:
    template = re.sub("#+", lambda run: f"%0{len(run[0])}d", NAMES[kind])
    return [template % number for number in range(count)]


def usual_groups(recipients: int) -> int:
    return max(1, min(USUAL_GROUPS, USUAL_MEMBERSHIPS // (recipients + 1)))


@dataclass(frozen=True)
class Site:
    """Every group has `recipients` members beside the sender."""

    users: int
    groups: int
    recipients: int
    provisioned: bool = True  # subscribers.csv binds and affiliates the users; else they must log on
    visitors: bool = False  # each group has one more member, numbered from `users` on, who must log on
    files: bool = False  # the groups allow file distribution
    alerts: bool = False  # every member may raise an emergency alert

    @property
    def name(self) -> str:
        return (f"{self.users}-users-{self.groups}-groups-{self.recipients}-recipients"
                + ("" if self.provisioned else "-live") + ("-visitors" if self.visitors else "")
                + ("-files" if self.files else "") + ("-alerts" if self.alerts else ""))

    @property
    def everyone(self) -> int:
        return self.users + (self.groups if self.visitors else 0)

    @property
    def senders(self) -> int:
        return self.users if self.recipients == 1 else min(self.users, self.groups * (self.recipients + 1))

    def provide(self, parent: Path) -> Path:
        """The site's folder below `parent`, which is written unless it is there."""
        if self.recipients >= self.users:
            raise BenchmarkError(f"{self.recipients} recipients need more than {self.users} users")
        if self.visitors and (self.recipients == 1 or self.everyone > MOST_USERS):
            raise BenchmarkError(f"visitors need 2 recipients or more, and users and groups of at most "
                                 f"{MOST_USERS} together")
        folder = parent / self.name
        if not (folder / "roster.json").exists():
            self._write(folder)
        return folder

    # Seat k of a group holds user (first + k * step) mod users, as in loadgen/roster.hpp.
    def _seatings(self) -> Iterator[tuple[int, int]]:
        chance = random.Random(0)
        for _ in range(self.groups):
            while math.gcd(step := chance.randrange(1, self.users), self.users) != 1:
                pass
            yield chance.randrange(self.users), step

    def _members(self, first: int, step: int) -> list[int]:
        return [(first + seat * step) % self.users for seat in range(self.recipients + 1)]

    def memberships(self) -> Iterator[list[int]]:
        """The users of each group, by number."""
        return (self._members(first, step) for first, step in self._seatings())

    def _write(self, folder: Path) -> None:
        (folder / "groups").mkdir(parents=True, exist_ok=True)
        shutil.copytree(ROOT / "examples/site/profiles", folder / "profiles", dirs_exist_ok=True)
        (folder / "service-config.xml").write_text(SERVICE.format(files=FILE_SERVICE if self.files else ""))
        files = GROUP_WITH_FILES if self.files else dict.fromkeys(GROUP_WITH_FILES, "")
        rules = files | {"alert_rule": GROUP_ALERT_RULE if self.alerts else ""}
        if self.alerts:
            profile = folder / "profiles/default.xml"
            actions = "<cp:actions>"
            profile.write_text(profile.read_text().replace(actions, actions + PROFILE_ALERT_RULE))

        seatings = list(self._seatings())
        ids = names("mcdata_id", self.everyone)
        affiliations: list[list[str]] = [[] for _ in ids]
        documents = []
        for group, (uri, (first, step)) in enumerate(zip(names("group_id", self.groups), seatings)):
            members = self._members(first, step)
            for member in members:
                affiliations[member].append(uri)
            if self.visitors:
                members.append(self.users + group)
            entries = "".join(f'<entry uri="{ids[member]}"/>\n' for member in members)
            documents.append(GROUP.format(uri=uri, entries=entries, **rules))
        for start in range(0, self.groups, GROUPS_PER_FILE):
            text = GROUP_FILE.format(groups="".join(documents[start:start + GROUPS_PER_FILE]))
            (folder / "groups" / f"{start:05}.xml").write_text(text)

        if self.provisioned:
            rows = zip(ids, names("public_identity", self.users), names("client_id", self.users),
                       map(" ".join, affiliations))
            with (folder / "subscribers.csv").open("w") as file:
                file.write("mcdata_id,public_identity,client_id,groups\n")
                file.writelines(",".join(row) + "\n" for row in rows)

        # Last, because it marks the folder as complete.
        roster = {"users": self.users, "recipients": self.recipients, "psi": PSIS["originating_psi"], **NAMES,
                  "groups": seatings, "visitors": self.visitors}
        (folder / "roster.json").write_text(json.dumps(roster))
