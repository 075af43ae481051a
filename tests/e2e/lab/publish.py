"""Builds the requests of service authorisation (TS 24.282 7.3) and affiliation (clause 8)."""

from typing import Sequence
from xml.sax.saxutils import escape, quoteattr

from lab import sip, tokens
from lab.decode import AFFILIATION_NAMESPACE, PIDF, PIDF_NAMESPACE
from lab.mcdata import info, wrapped
from lab.sip import Message, Part
from lab.site import SDS, Client, client_of, uri

MCDATA = "urn:urn-7:3gpp-service.ims.icsi.mcdata"
POC_SETTINGS = "application/poc-settings+xml"
FILTER = "application/simple-filter+xml"
FEATURE_TAGS = f';+g.3gpp.mcdata.sds;+g.3gpp.icsi-ref="{",".join([MCDATA, SDS]).replace(":", "%3A")}"'
FOR_EVER = 2**32 - 1


def event_request(method: str, event: str, identity: str, expires: int,
                  psi: str = sip.ORIGINATING_PSI) -> Message:
    built = sip.request(method, psi, identity)
    built.set("P-Asserted-Identity", f"<{identity}>").set("P-Asserted-Service", MCDATA)
    return built.set("Event", event).set("Expires", str(expires))


def poc_settings(client_id: str, profile: int | None = None) -> Part:
    selection = "" if profile is None else (
        '<selected-user-profile-index xmlns="urn:3gpp:mcsSettings:1.0">'
        f"<user-profile-index>{profile}</user-profile-index></selected-user-profile-index>")
    return Part(POC_SETTINGS, '<poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings">'
                              f"<entity id={quoteattr(client_id)}>{selection}</entity>"
                              "</poc-settings>".encode())


def credentials(token: str, client_id: str) -> Part:
    return info(client_id=client_id, before=wrapped("mcdata-access-token", token, "mcdataString"))


def settings_publish(who: str | Client, expires: int = FOR_EVER) -> Message:
    """With no body yet."""
    return event_request("PUBLISH", "poc-settings", client_of(who).identity, expires)


def log_on(who: str | Client, token: str = "", expires: int = FOR_EVER, profile: int | None = None,
           client_id: str = "") -> Message:
    client = client_of(who)
    client_id = client_id or client.client_id
    return settings_publish(client, expires).carry(credentials(token or tokens.mint(client.user), client_id),
                                                   poc_settings(client_id, profile))


def settings_only(who: str | Client, expires: int = FOR_EVER, profile: int | None = None) -> Message:
    client = client_of(who)
    return settings_publish(client, expires).carry(info(target=client.mcdata_id, client_id=client.client_id),
                                                   poc_settings(client.client_id, profile))


def log_off(who: str | Client) -> Message:
    return settings_only(who, expires=0)


def refresh(who: str | Client, tag: str, expires: int = FOR_EVER) -> Message:
    return settings_publish(who, expires).set("SIP-If-Match", tag)


def client_register(who: str | Client, *parts: Part, tags: str = FEATURE_TAGS) -> Part:
    """A client's own REGISTER, as a body."""
    client = client_of(who)
    built = sip.request("REGISTER", "sip:ims.example.org", client.identity).set("To", f"<{client.identity}>")
    built.set("Contact", f"<sip:radio{client.number}@{sip.CORE}:5080>{tags}").set("Expires", "600000")
    return Part("message/sip", bytes(built.carry(*parts, boundary="inner")))


def third_party_register(who: str | Client, *parts: Part, expires: int = 600000) -> Message:
    built = sip.request("REGISTER", "sip:application.example.org", "sip:scscf.example.org")
    built.set("To", f"<{client_of(who).identity}>").set("Contact", f"<sip:{sip.CORE}>")
    return built.set("Expires", str(expires)).carry(*parts)


def register(who: str | Client, token: str = "", expires: int = 600000) -> Message:
    client = client_of(who)
    own = client_register(client, credentials(token or tokens.mint(client.user), client.client_id))
    return third_party_register(client, own, expires=expires)


def pidf(entity: str, tuple_id: str, affiliations: Sequence[dict[str, str]], p_id: str = "") -> Part:
    """Each affiliation is given by its attributes."""
    elements = "".join("<pi:affiliation" + "".join(f" {name}={quoteattr(value)}"
                                                   for name, value in each.items()) + "/>"
                       for each in affiliations)
    return Part(PIDF, f'<presence xmlns="{PIDF_NAMESPACE}" xmlns:pi="{AFFILIATION_NAMESPACE}"'
                      f" entity={quoteattr(entity)}><tuple id={quoteattr(tuple_id)}>"
                      f"<status>{elements}</status></tuple>"
                      f"<pi:p-id>{escape(p_id or sip.unique())}</pi:p-id></presence>".encode())


def affiliate(who: str | Client, *groups: str, by: str | Client | None = None, p_id: str = "",
              client_id: str = "", expires: int = FOR_EVER) -> Message:
    """Lists all the groups that the client wants."""
    client = client_of(who)
    wanted = [{"group": uri(group)} for group in groups]
    return event_request("PUBLISH", "presence", client_of(by or who).identity, expires).carry(
        info(target=client.mcdata_id), pidf(client.mcdata_id, client_id or client.client_id, wanted, p_id))


def tuple_filter(tuple_id: str) -> Part:
    return Part(FILTER, '<filter-set xmlns="urn:ietf:params:xml:ns:simple-filter"><ns-bindings>'
                        f'<ns-binding prefix="pidf" urn="{PIDF_NAMESPACE}"/></ns-bindings>'
                        '<filter id="lab"><what><include>'
                        f'//pidf:presence/pidf:tuple[@id="{escape(tuple_id)}"]'
                        "</include></what></filter></filter-set>".encode())


def subscribe(who: str | Client, by: str | Client | None = None, only: Client | None = None,
              expires: int = FOR_EVER) -> Message:
    built = event_request("SUBSCRIBE", "presence", client_of(by or who).identity, expires)
    built.set("Contact", f"<sip:watcher@{sip.CORE}:5080>").set("Accept", PIDF)
    filters = [tuple_filter(only.client_id)] if only else []
    return built.carry(info(target=client_of(who).mcdata_id), *filters)
