"""Builds a site folder: users, profiles, groups and the service configuration."""

import csv
import uuid
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Sequence
from xml.sax.saxutils import escape, quoteattr

SDS = "urn:urn-7:3gpp-service.ims.icsi.mcdata.sds"
FD = "urn:urn-7:3gpp-service.ims.icsi.mcdata.fd"
POLICY = 'xmlns:cp="urn:ietf:params:xml:ns:common-policy"'


def uri(name: str) -> str:
    """The MCData ID of a user or group."""
    return f"sip:{name}@example.org"


def _element(name: str, value: int | bool | None) -> str:
    return "" if value is None else f"<{name}>{str(value).lower()}</{name}>"


def _text(name: str, value: str) -> str:
    return value and f"<{name}>{escape(value)}</{name}>"


def _duration(name: str, seconds: int | None) -> str:
    return _text(name, "" if seconds is None else f"PT{seconds}S")


def _priority(state: str, value: str) -> str:
    namespace, _, level = value.partition(".")
    parts = _text("resource-priority-namespace", namespace) + _text("resource-priority-priority", level)
    return f"<{state}-resource-priority>{parts}</{state}-resource-priority>"


def _ruleset(actions: str) -> str:
    return f'<cp:ruleset><cp:rule id="all"><cp:actions>{actions}</cp:actions></cp:rule></cp:ruleset>'


def _entries(names: Sequence[str]) -> str:
    return "".join(f"<entry><uri-entry>{escape(uri(name))}</uri-entry></entry>" for name in names)


def _user_list(name: str, users: Sequence[str]) -> str:
    entries = "".join(f"<One-to-One-CommunicationListEntry><MCData-ID><uri-entry>{escape(uri(user))}"
                      "</uri-entry></MCData-ID></One-to-One-CommunicationListEntry>" for user in users)
    return f"<{name}>{entries}</{name}>" if users else ""


@dataclass(frozen=True)
class Client:
    """One device of a user. Its identities follow from its name, so a test can make one anywhere."""

    user: str
    number: int = 1

    @property
    def mcdata_id(self) -> str:
        return uri(self.user)

    @property
    def identity(self) -> str:
        return f"sip:{self.user}.{self.number}@ims.example.org"

    @property
    def client_id(self) -> str:
        return uuid.uuid5(uuid.NAMESPACE_URL, self.identity).urn


def client_of(who: str | Client) -> Client:
    """A user's name stands for that user's first client."""
    return Client(who) if isinstance(who, str) else who


@dataclass
class Profile:
    """A user profile. None leaves an element out."""

    may_transmit: bool | None = True
    max_bytes: int | None = None
    writes_to: Sequence[str] = ()
    hears_from: Sequence[str] = ()
    hears_anyone: bool | None = None
    max_affiliations: int | None = None
    implicit_groups: Sequence[str] = ()
    max_authorisations: int | None = None
    affiliates_others: bool | None = None
    watches_others: bool | None = None
    releases: Sequence[str] = ()
    max_seconds: int | None = None
    organisation: str = ""
    rights: Sequence[str] = ()  # emergency flags that are true
    dedicated_group: str = ""  # the only one for alerts and emergencies
    index: int = 1
    enabled: bool = True
    preselected: bool = False

    def xml(self, user: str) -> str:
        anyone = _element("allow-one-to-one-communication-from-any-user", self.hears_anyone)
        implicit = _entries(self.implicit_groups)
        actions = (_element("allow-transmit-data", self.may_transmit)
                   + _element("allow-request-affiliated-groups", self.watches_others)
                   + _element("allow-request-to-affiliate-other-users", self.affiliates_others))
        rights = "".join(_element(name, True) for name in self.rights)
        entry = _entries([self.dedicated_group]).replace("<entry>", '<entry entry-info="DedicatedGroup">')
        dedicated = self.dedicated_group and (
            f"<MCData-group-call><EmergencyCall><MCDataGroupInitiation>{entry}</MCDataGroupInitiation>"
            f"</EmergencyCall><EmergencyAlert>{entry}</EmergencyAlert></MCData-group-call>")
        return f"""<mcdata-user-profile xmlns="urn:3gpp:ns:mcdata:user-profile:1.0" {POLICY}
    XUI-URI={quoteattr(uri(user))} user-profile-index="{self.index}">
  {_element("Status", self.enabled)}
  {"<Pre-selected-indication/>" if self.preselected else ""}
  <Common>
    {_text("MissionCriticalOrganization", self.organisation)}
    <TxRxControl>
      {_element("MaxData1To1", self.max_bytes)}
      {_duration("MaxTime1To1", self.max_seconds)}
      <TxReleaseList>{_entries(self.releases)}</TxReleaseList>
    </TxRxControl>
    {_user_list("One-to-One-Communication", self.writes_to)}
  </Common>
  <OnNetwork>
    {_element("MaxAffiliationsN2", self.max_affiliations)}
    {implicit and f"<ImplicitAffiliations>{implicit}</ImplicitAffiliations>"}
    <anyExt>
      {_user_list("IncomingOne-to-OneCommunicationList", self.hears_from)}
      {_element("user-max-simultaneous-authorizations", self.max_authorisations)}
      {dedicated}
    </anyExt>
  </OnNetwork>
  {_ruleset(actions + f"<anyExt>{anyone}{rights}</anyExt>")}
</mcdata-user-profile>
"""


@dataclass
class Group:
    """A group document. None leaves an element out; with `affiliated` None, every client is."""

    members: Sequence[str]
    affiliated: Sequence[str | Client] | None = None
    disabled: bool = False
    preconfigured_only: bool | None = None
    allows_sds: bool | None = True
    services: Sequence[str] = (SDS, FD)
    may_transmit: bool | None = True
    max_bytes: int | None = None
    member_max_bytes: int | None = None
    allows_fd: bool | None = None
    max_file_bytes: int | None = None
    auto_receive_bytes: int | None = None
    allows_alert: bool | None = None
    member_max_seconds: int | None = None

    def xml(self, name: str) -> str:
        limit = (_element("gi:mcdata-max-data-in-single-request", self.member_max_bytes)
                 + _duration("gi:mcdata-max-time-in-single-request", self.member_max_seconds))
        actions = (_element("gi:mcdata-allow-transmit-data-in-this-group", self.may_transmit)
                   + _element("gi:mcdata-allow-emergency-alert", self.allows_alert))
        entries = "".join(f"<entry uri={quoteattr(uri(user))}>{limit}</entry>\n" for user in self.members)
        services = "".join(f'<oxe:service enabler="{service}"/>' for service in self.services)
        return f"""<group xmlns="urn:oma:xml:poc:list-service" {POLICY}
    xmlns:oxe="urn:oma:xml:xdm:extensions" xmlns:gi="urn:3gpp:ns:mcpttGroupInfo:1.0">
  <list-service uri={quoteattr(uri(name))}>
    <list>{entries}</list>
    {_ruleset(actions)}
    {f"<oxe:supported-services>{services}</oxe:supported-services>" if services else ""}
    {"<gi:on-network-disabled/>" if self.disabled else ""}
    {_element("gi:preconfigured-group-use-only", self.preconfigured_only)}
    {_element("gi:mcdata-allow-short-data-service", self.allows_sds)}
    {_element("gi:mcdata-on-network-max-data-size-for-SDS", self.max_bytes)}
    {_element("gi:mcdata-allow-file-distribution", self.allows_fd)}
    {_element("gi:mcdata-on-network-max-data-size-for-FD", self.max_file_bytes)}
    {_element("gi:mcdata-on-network-max-data-size-auto-recv", self.auto_receive_bytes)}
  </list-service>
</group>
"""


@dataclass
class Site:
    """Users and groups by name. A member who was not added first gets one client and the default profile."""

    max_signalling_bytes: int | None = 60000
    max_one_to_one_bytes: int | None = None
    max_authorisations: int | None = None
    max_file_bytes: int | None = None
    auto_receive_bytes: int | None = None
    priorities: dict[str, str] = field(default_factory=dict)  # by state, as in Resource-Priority
    clients: dict[str, list[Client]] = field(default_factory=dict)
    profiles: dict[str, Profile] = field(default_factory=dict)
    further_profiles: list[tuple[str, Profile]] = field(default_factory=list)
    groups: dict[str, Group] = field(default_factory=dict)

    def add_user(self, name: str, clients: int = 1, **profile: Any) -> None:
        self.clients[name] = [Client(name, number + 1) for number in range(clients)]
        if profile:
            self.profiles[name] = Profile(**profile)

    def add_group(self, name: str, members: Sequence[str], **settings: Any) -> None:
        self.groups[name] = Group(members, **settings)
        for member in members:
            self.clients.setdefault(member, [Client(member)])

    def write(self, folder: Path) -> None:
        documents = {"service-config.xml": self._service_xml(), "profiles/default.xml": Profile().xml("any")}
        documents |= {f"profiles/{name}.xml": profile.xml(name) for name, profile in self.profiles.items()}
        documents |= {f"profiles/{name}-{profile.index}.xml": profile.xml(name)
                      for name, profile in self.further_profiles}
        documents |= {f"groups/{name}.xml": group.xml(name) for name, group in self.groups.items()}
        for name, text in documents.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(text, encoding="utf-8")
        with open(folder / "subscribers.csv", "w", newline="", encoding="utf-8") as file:
            rows = csv.writer(file)
            rows.writerow(["mcdata_id", "public_identity", "client_id", "groups"])
            for client, groups in self._affiliations().items():
                rows.writerow([client.mcdata_id, client.identity, client.client_id, " ".join(groups)])

    def _affiliations(self) -> dict[Client, list[str]]:
        found: dict[Client, list[str]] = {client: [] for owned in self.clients.values() for client in owned}
        for name, group in self.groups.items():
            for who in group.members if group.affiliated is None else group.affiliated:
                for client in self.clients[who] if isinstance(who, str) else [who]:
                    found[client].append(uri(name))
        return found

    def _service_xml(self) -> str:
        priorities = "".join(_priority(state, value) for state, value in self.priorities.items())
        return f"""<service-configuration-info xmlns="urn:3gpp:ns:mcdataServiceConfig:1.0">
  <service-configuration-params domain="example.org"><on-network><tx-and-rx-control>
    {_element("max-data-size-sds-bytes", self.max_one_to_one_bytes)}
    {_element("max-payload-size-sds-cplane-bytes", self.max_signalling_bytes)}
    {_element("max-data-size-fd-bytes", self.max_file_bytes)}
    {_element("max-data-size-auto-recv-bytes", self.auto_receive_bytes)}
  </tx-and-rx-control>
  <anyExt>{_element("max-simultaneous-authorizations", self.max_authorisations)}{priorities}</anyExt>
  </on-network></service-configuration-params>
</service-configuration-info>
"""


def crew_site() -> Site:
    """The smallest useful site: anna, ben and cara, all affiliated to the group "crew"."""
    site = Site()
    site.add_group("crew", ["anna", "ben", "cara"])
    return site
