"""Service authorisation by PUBLISH (TS 24.282 7.3.3 to 7.3.5)."""

import hmac
import json

import jwt
import pytest
from jwt.utils import base64url_encode

import live_site
from lab import sip, tokens
from lab.bench import identities
from lab.live import OK, Live
from lab.mcdata import INFO, INFO_NAMESPACE, group_sds, info, one_to_one_sds, wrapped
from lab.publish import (POC_SETTINGS, credentials, log_off, log_on, poc_settings, refresh, settings_only,
                         settings_publish)
from lab.site import Client, uri
from lab.tokens import mint
from lab.waiting import wait_for
from lab.warnings import refusal
from live_site import CLIENTS_AT_MOST, DISABLED_PROFILE, MUTED_PROFILE, SERVICE_LIMIT

ANNA, ANNA_2 = Client("anna"), Client("anna", 2)


def encoded(document):
    return base64url_encode(json.dumps(document).encode()).decode()


def keyed_with_the_public_key(algorithm):
    """PyJWT refuses to make this one."""
    signed = encoded({"alg": "HS256", "typ": "JWT"}) + "." + encoded(tokens.claims("anna"))
    digest = hmac.digest(tokens.public_pem(algorithm), signed.encode(), "sha256")
    return f"{signed}.{base64url_encode(digest).decode()}"


def with_the_signature_of_another(algorithm):
    header, _, signature = mint("ben", algorithm).split(".")
    return ".".join([header, encoded(tokens.claims("anna")), signature])


BAD_TOKENS = {
    "RS256 by another key": lambda: mint("anna", "RS256", signer="forger"),
    "ES256 by another key": lambda: mint("anna", "ES256", signer="forger"),
    "RS256 with changed claims": lambda: with_the_signature_of_another("RS256"),
    "ES256 with changed claims": lambda: with_the_signature_of_another("ES256"),
    "no signature": lambda: mint("anna").rpartition(".")[0] + ".",
    "alg none": lambda: jwt.encode(tokens.claims("anna"), None, "none"),
    "HS256 keyed with the RSA key": lambda: keyed_with_the_public_key("RS256"),
    "HS256 keyed with the EC key": lambda: keyed_with_the_public_key("ES256"),
    "RS512 by the right key": lambda: jwt.encode(tokens.claims("anna"),
                                                 tokens.private_key("RS256", tokens.ISSUER), "RS512"),
    "expired": lambda: mint("anna", lifetime=-5),
    "no expiry": lambda: mint("anna", exp=None),
    "another issuer": lambda: mint("anna", iss=tokens.ISSUER + ".example.net"),
    "no issuer": lambda: mint("anna", iss=None),
    "another scope": lambda: mint("anna", scope="openid 3gpp:mc:ptt_service"),
    "a scope that only starts alike": lambda: mint("anna", scope=tokens.SCOPE + "_x"),
    "no MCData ID": lambda: mint("anna", mcdata_id=None),
    "an MCData ID that is no URI": lambda: mint("anna", mcdata_id="anna\r\nVia: <x>"),
    "not a JWT": lambda: "open-sesame",
}


def encrypted(name):
    return (f'<{name} type="Encrypted"><EncryptedData xmlns="http://www.w3.org/2001/04/xmlenc#">'
            f"<CipherData><CipherValue>AAAA</CipherValue></CipherData></EncryptedData></{name}>")


def with_info(part):
    return settings_publish(ANNA).carry(part, poc_settings(ANNA.client_id))


def with_settings(document):
    return settings_publish(ANNA).carry(credentials(mint("anna"), ANNA.client_id),
                                        sip.Part(POC_SETTINGS, document))


def to_the_terminating_function():
    request = log_on("anna")
    request.start_line = f"PUBLISH {sip.TERMINATING_PSI} SIP/2.0"
    return request


BAD_REQUESTS = {
    "encrypted token": (refusal(140), lambda: with_info(
        info(client_id=ANNA.client_id, before=encrypted("mcdata-access-token")))),
    "encrypted client ID": (refusal(140), lambda: with_info(info(
        before=wrapped("mcdata-access-token", mint("anna"), "mcdataString"),
        after=encrypted("mcdata-client-id")))),
    "no client ID": ((400, None), lambda: settings_publish(ANNA).carry(credentials(mint("anna"), ""))),
    "malformed mcdata-info": ((400, None), lambda: with_info(sip.Part(INFO, b"<mcdatainfo>"))),
    "malformed poc-settings": ((400, None), lambda: with_settings(b"<poc-settings")),
    "another Request-URI": ((403, None), to_the_terminating_function),
    "settings with no binding": (refusal(141), lambda: settings_only("anna")),
    "unknown entity tag": ((412, None), lambda: refresh("anna", "no-such-tag")),
}


def says_multiple_devices(response):
    found = response.info_xml.find(f".//{{{INFO_NAMESPACE}}}multiple-devices-ind") if response.body else None
    return found is not None and "".join(found.itertext()) == "true"


@pytest.mark.parametrize("algorithm", tokens.ALGORITHMS)
def test_a_token_lets_its_user_send_and_receive(live, algorithm):
    live.submit(one_to_one_sds("anna", "dispatcher")).assert_refused(*refusal(141))

    response = live.log_on("anna", token=mint("anna", algorithm))

    assert response.header("SIP-ETag") and not says_multiple_devices(response)
    (sent,) = live.submit(one_to_one_sds("anna", "dispatcher")).copies
    assert sent.info["mcdata-calling-user-id"] == uri("anna")
    live.submit(one_to_one_sds("dispatcher", "anna")).assert_delivered("anna")
    live.daemon.expect(authorisations=1, authorisations_refused=0, bindings=1)


@pytest.mark.parametrize("name", BAD_TOKENS)
def test_a_bad_token_is_refused(live, name):
    assert live.ask(log_on("anna", BAD_TOKENS[name]())).outcome == refusal(101)
    assert not live.is_bound("anna")
    live.daemon.expect(authorisations=0, authorisations_refused=1, bindings=0)


def test_a_bad_token_does_not_end_a_binding(live):
    live.log_on("anna")
    assert live.ask(log_on("anna", mint("anna", signer="forger"))).outcome == refusal(101)
    assert live.is_bound("anna")


def test_tokens_reach_neither_the_log_nor_the_disk_nor_a_response(live):
    offered = [mint("anna", "RS256"), mint("anna"), *(make() for make in BAD_TOKENS.values())]
    for token in offered:
        live.ask(log_on("anna", token))
    live.settle()
    written = b"".join([live.daemon.log().encode(), *(file.read_bytes() for file in live.state.iterdir()),
                        *(response.raw for response in live.core.responses)])
    assert ANNA.client_id.encode() in written
    pieces = [piece for token in offered for piece in token.encode().split(b".") if piece]
    assert [piece for piece in pieces if piece in written] == []


@pytest.mark.parametrize("name", BAD_REQUESTS)
def test_a_bad_request_binds_nobody(live, name):
    outcome, make = BAD_REQUESTS[name]
    assert live.ask(make()).outcome == outcome
    assert not live.is_bound("anna")


def test_an_unknown_event_is_told_the_known_ones(live):
    response = live.ask(log_on("anna").set("Event", "dialog"))
    assert (response.status, set(response.list_items("Allow-Events"))) == (489, {"poc-settings", "presence"})


def test_only_the_sip_core_can_assert_an_identity(live):
    live.lab.socket(sip.STRANGER).send(log_on("anna"))
    live.daemon.expect(drop_untrusted_source=1)
    assert live.peer.ask(log_on("anna")).status == 403
    assert live.ask(log_on("anna").set("P-Asserted-Identity")).status in (400, 403, 404)
    live.daemon.expect(authorisations=0, bindings=0)


def test_with_no_identity_server_every_token_is_refused(loopback):
    live = Live(loopback, live_site.build(), identity=None)
    assert live.ask(log_on("anna")).outcome == refusal(101)


def test_a_retransmission_gets_the_same_answer(live):
    request = log_on("anna")
    assert live.expect_ok(request).raw == live.expect_ok(request).raw
    live.daemon.expect(authorisations=1)


def test_the_token_and_not_the_public_identity_names_the_user(live):
    live.log_on("ben", token=mint("anna"))
    (sent,) = live.submit(one_to_one_sds("ben", "dispatcher")).copies
    assert sent.info["mcdata-calling-user-id"] == uri("anna")
    live.submit(one_to_one_sds("dispatcher", "anna")).assert_delivered("ben")


def test_a_radio_that_changes_hands_logs_its_last_user_off(live):
    live.log_on("anna", "crew")
    live.log_on("anna", token=mint("ben"))
    assert live.audience("crew") == []
    live.submit(one_to_one_sds("dispatcher", "anna")).assert_delivered()
    live.submit(one_to_one_sds("dispatcher", "ben")).assert_delivered("anna")


def test_a_permanent_binding_can_be_neither_taken_nor_ended(live):
    assert live.ask(log_on("fixed", mint("anna"))).outcome == refusal(101)
    live.log_on("fixed")
    live.log_off("fixed")
    assert live.audience("officers") == identities("fixed")


def test_a_user_whom_the_site_does_not_name_may_log_on(live):
    live.log_on("guest")
    live.submit(one_to_one_sds("guest", "dispatcher")).assert_delivered("dispatcher")
    live.submit(one_to_one_sds("dispatcher", "guest")).assert_delivered("guest")
    live.submit(group_sds("guest", "crew")).assert_refused(*refusal(116))


def test_guests_are_bounded(loopback):
    live = Live(loopback, live_site.build(), limits={"guests": 2})
    live.log_on("first")
    live.log_on("second")
    assert live.ask(log_on("third")).status >= 400 and not live.is_bound("third")
    live.log_on("anna")
    live.log_off("first")
    live.log_on("third")


def test_a_further_client_is_told_so_and_both_receive(live):
    live.log_on(ANNA)
    assert not says_multiple_devices(live.log_on(ANNA))
    assert says_multiple_devices(live.log_on(ANNA_2))
    live.submit(one_to_one_sds("dispatcher", "anna")).assert_delivered(ANNA, ANNA_2)


@pytest.mark.parametrize("user, limit", [("anna", SERVICE_LIMIT), ("one-radio", 1),
                                         ("many-radios", CLIENTS_AT_MOST)])
def test_clients_are_limited(live, user, limit):
    *allowed, extra = (Client(user, number + 1) for number in range(limit + 1))
    for client in allowed:
        live.log_on(client)

    assert live.ask(log_on(extra)).outcome == refusal(228)

    assert not live.is_bound(extra)
    live.log_on(allowed[0])
    live.log_off(allowed[0])
    live.log_on(extra)


@pytest.mark.parametrize("named_by", ["entity tag", "client ID", "public identity"])
def test_log_off_ends_one_client_and_its_affiliations(live, named_by):
    tag = live.log_on(ANNA, "crew").header("SIP-ETag")
    live.log_on(ANNA_2, "crew")

    live.expect_ok({"entity tag": refresh(ANNA, tag, 0), "client ID": log_off(ANNA),
                    "public identity": settings_publish(ANNA, 0)}[named_by])

    assert (live.is_bound(ANNA), live.is_bound(ANNA_2)) == (False, True)
    assert live.ask(refresh(ANNA, tag)).status == 412
    live.log_on(ANNA)
    assert live.audience("crew") == identities(ANNA_2)


def test_clients_that_share_a_public_identity_log_off_separately(live):
    live.log_on(ANNA)
    live.log_on(ANNA, client_id=ANNA_2.client_id)
    live.log_off(ANNA)
    live.submit(one_to_one_sds("dispatcher", "anna")).assert_delivered(ANNA)
    live.expect_ok(settings_publish(ANNA, 0))
    assert not live.is_bound(ANNA)


def test_nobody_can_log_another_off(live):
    tag = live.log_on("anna").header("SIP-ETag")
    live.log_on("ben")
    assert live.ask(refresh("ben", tag, 0)).status == 412
    live.ask(log_off("anna").set("P-Asserted-Identity", f"<{Client('ben').identity}>"))
    assert live.is_bound("anna")


def test_the_time_granted_is_the_shorter_of_the_token_and_the_request(live):
    first = live.log_on("anna", token=mint("anna", lifetime=1000), expires=500)
    assert int(first.header("Expires")) == 500

    longer = live.expect_ok(refresh("anna", first.header("SIP-ETag")))
    assert 500 < int(longer.header("Expires")) <= 1000

    assert live.expect_ok(refresh("anna", longer.header("SIP-ETag"), 100)).header("Expires") == "100"
    assert 100 < int(live.log_on("anna", token=mint("anna", lifetime=400)).header("Expires")) <= 400


def test_bindings_expire(live):
    live.log_on("cara", "crew")
    live.log_on("anna", "crew")
    live.log_on("anna", expires=1)
    # On a slow machine so short a token can run out on the way.
    wait_for(lambda: live.ask(log_on("ben", mint("ben", lifetime=1))).outcome == OK, "ben to log on")

    wait_for(lambda: not live.is_bound("anna") and not live.is_bound("ben"), "both bindings to end")

    live.daemon.expect(bindings_expired=2)
    assert live.audience("crew") == identities("cara")


def test_settings_select_among_the_profiles_in_use(live):
    def outcome():
        return live.submit(one_to_one_sds("three-profiles", "dispatcher")).response.outcome
    live.log_on("three-profiles", profile=MUTED_PROFILE)
    assert outcome() == refusal(200)
    assert live.audience("spare") == identities("three-profiles")

    live.expect_ok(settings_only("three-profiles", profile=1))
    assert outcome() == (202, None)

    live.ask(settings_only("three-profiles", profile=DISABLED_PROFILE))
    assert outcome() == (202, None)
