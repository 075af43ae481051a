"""The eleven classes of 6.3.1.1. Each is known by its procedure's answer, and no class gets 403."""

import pytest

from lab import sip
from lab.mcdata import (accept_contacts, group_info, group_sds, info, message, payload, resource_list,
                        signalling)
from lab.sip import CONTROLLING_PSI, ORIGINATING_PSI, TERMINATING_PSI, Part
from lab.site import FD, SDS, uri
from lab.warnings import refusal

BASE_SERVICE = "urn:urn-7:3gpp-service.ims.icsi.mcdata"

GROUP_SDS = [info("group-sds", uri("crew"), uri("anna")), signalling(), payload(b"hi")]
DELIVERY = [info("one-to-one-sds", uri("ben"), uri("anna")), signalling(), payload(b"hi")]
FILE = [info("group-fd", uri("crew"), uri("anna")), signalling(head=b"\x02")]
SDS_NOTIFICATION = [resource_list("ben"), signalling(head=b"\x05\x02")]
FD_NOTIFICATION = [resource_list("ben"), signalling(head=b"\x06\x03")]

CLASSES = {
    "SDS, originating": (ORIGINATING_PSI, SDS, GROUP_SDS, 202),
    "SDS, controlling": (CONTROLLING_PSI, SDS, GROUP_SDS, 202),
    "SDS, terminating": (TERMINATING_PSI, SDS, DELIVERY, 200),
    "discovery request, originating": (ORIGINATING_PSI, FD, [info("msf-disc-req")], refusal(142)),
    "discovery request, controlling":
        (CONTROLLING_PSI, FD, [info("msf-disc-req", group=uri("none"))], refusal(113)),
    "discovery response, terminating": (TERMINATING_PSI, FD, [info("msf-disc-res", uri("ben"))], 200),
    "FD, originating": (ORIGINATING_PSI, FD, FILE, refusal(210)),
    "FD, controlling": (CONTROLLING_PSI, FD, FILE, refusal(210)),
    "FD, terminating": (TERMINATING_PSI, FD, FILE, 404),
    "SDS notification, originating": (ORIGINATING_PSI, SDS, SDS_NOTIFICATION, refusal(142)),
    "SDS notification, controlling": (CONTROLLING_PSI, SDS, SDS_NOTIFICATION, refusal(216)),
    "SDS notification, terminating": (TERMINATING_PSI, SDS, SDS_NOTIFICATION, 404),
    "FD notification, originating": (ORIGINATING_PSI, FD, FD_NOTIFICATION, refusal(142)),
    "FD notification, controlling": (CONTROLLING_PSI, FD, FD_NOTIFICATION, refusal(216)),
    "FD notification, terminating": (TERMINATING_PSI, FD, FD_NOTIFICATION, 404),
}


def service_headers(service):
    return f"P-Asserted-Service: {service}\r\nAccept-Contact: {accept_contacts(service)[1]}\r\n"


def without_service(text=b"hi"):
    return group_sds(text=text).set("P-Asserted-Service").set("Accept-Contact")


NO_CLASS = {
    "another Request-URI": message("anna", GROUP_SDS, "sip:voicemail@example.org"),
    "the PSI's user in capitals": message("anna", GROUP_SDS, "sip:MCDATA@example.org"),
    "no P-Asserted-Service": group_sds().set("P-Asserted-Service"),
    "a service that is only preferred": group_sds().set("P-Asserted-Service").set("P-Preferred-Service", SDS),
    "no Accept-Contact": group_sds().set("Accept-Contact"),
    "no icsi-ref": group_sds().set("Accept-Contact", accept_contacts()[0]),
    "services that disagree": group_sds().set("P-Asserted-Service", FD),
    "the base service": message("anna", GROUP_SDS, service=BASE_SERVICE),
    "a longer asserted service": group_sds().set("P-Asserted-Service", SDS + "x"),
    "a prefixed asserted service": group_sds().set("P-Asserted-Service", "x" + SDS),
    "a longer icsi-ref": group_sds().set("Accept-Contact", *accept_contacts(SDS + ".x")),
    "the ICSI in another feature tag":
        group_sds().set("Accept-Contact", accept_contacts()[1].replace("icsi-ref", "iari-ref")),
    "the ICSI in other headers":
        without_service().set("X-P-Asserted-Service", SDS).set("Reject-Contact", *accept_contacts()),
    "the ICSI in a folded Subject":
        without_service().set("Subject", "a\r\n " + service_headers(SDS).replace("\n", "\n ") + "b"),
    "the ICSI in the payload": without_service(b"\r\n" + service_headers(SDS).encode()),
    "a plain instant message": sip.request("MESSAGE"),
}

STILL_SDS = {
    "FD headers in the payload": group_sds(text=b"\r\n" + service_headers(FD).encode()),
    "a request type in the payload": group_sds(text=b"<request-type>msf-disc-req</request-type>"),
    "a notification in the payload": group_sds(text=sip.multipart(SDS_NOTIFICATION[1:], "inner")),
    "FD in other headers": group_sds().set("Subject", FD).set("P-Preferred-Service", FD),
    "a request type in a comment": message("anna", [
        group_info("anna", "crew", before="<!-- <request-type>msf-disc-req</request-type> -->"),
        *GROUP_SDS[1:]]),
    "a notification's octets in a foreign part":
        message("anna", [Part("application/octet-stream", SDS_NOTIFICATION[1].content), *GROUP_SDS]),
    "several ICSIs in one feature tag": group_sds().set(
        "Accept-Contact", f'*;+g.3gpp.icsi-ref="{BASE_SERVICE},{SDS}"'.replace(":", "%3A")),
    "lower-case escapes": group_sds().set("Accept-Contact", accept_contacts()[1].replace("%3A", "%3a")),
}


@pytest.mark.parametrize("name", CLASSES)
def test_class(bench, name):
    psi, service, parts, expected = CLASSES[name]
    source = bench.core if psi == ORIGINATING_PSI else bench.peer
    result = bench.submit(message("anna", parts, psi, service), source)
    assert expected in (result.response.status, result.response.outcome)
    assert bool(result.copies) == (result.response.status < 300)


@pytest.mark.parametrize("name", NO_CLASS)
def test_no_class(bench, name):
    bench.submit(NO_CLASS[name]).assert_refused(403)


@pytest.mark.parametrize("name", STILL_SDS)
def test_still_a_standalone_sds(bench, name):
    bench.submit(STILL_SDS[name]).assert_delivered("ben", "cara")
