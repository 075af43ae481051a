"""Service authorisation by third-party REGISTER (TS 24.282 7.3.2)."""

import pytest

from lab import sip
from lab.bench import identities
from lab.mcdata import one_to_one_sds
from lab.publish import affiliate, client_register, credentials, register, third_party_register
from lab.site import Client
from lab.tokens import mint
from lab.waiting import wait_for
from lab.warnings import refusal

ANNA = Client("anna")
ITS_ANSWER = sip.Part("message/sip", b"SIP/2.0 200 OK\r\nCSeq: 1 REGISTER\r\nContent-Length: 0\r\n\r\n")
KEY = sip.Part("application/mikey", b"\0key")


def without_token(who, **options):
    return third_party_register(who, client_register(who, **options))


@pytest.mark.parametrize("outer", [[], [ITS_ANSWER]], ids=["alone", "after the 200"])
@pytest.mark.parametrize("inner", [[], [KEY]], ids=["info alone", "info in a multipart"])
def test_the_token_is_found_in_each_form_of_body(live, outer, inner):
    own = client_register(ANNA, *inner, credentials(mint("anna", "RS256"), ANNA.client_id))
    live.expect_ok(third_party_register(ANNA, *outer, own))
    live.submit(one_to_one_sds("dispatcher", "anna")).assert_delivered("anna")
    live.affiliate("anna", "crew")
    assert live.audience("crew") == identities("anna")


def test_the_public_identity_comes_from_the_outer_request(live):
    own = client_register("ben", credentials(mint("anna"), ANNA.client_id))
    live.expect_ok(third_party_register("anna", own))
    assert (live.is_bound("anna"), live.is_bound("ben")) == (True, False)


def test_a_bad_token_is_refused(live):
    for token in mint("anna", signer="forger"), mint("anna", lifetime=-5):
        assert live.ask(register("anna", token)).outcome == refusal(101)
    assert not live.is_bound("anna")
    live.daemon.expect(authorisations_refused=2)


def test_clients_are_limited(live):
    live.log_on("one-radio")
    assert live.ask(register(Client("one-radio", 2))).outcome == refusal(228)


def test_a_peer_cannot_register_anyone(live):
    assert live.peer.ask(register("anna")).status == 403
    assert not live.is_bound("anna")


def test_with_no_token_nobody_is_authorised(live):
    live.expect_ok(without_token("anna"))
    live.expect_ok(third_party_register("anna"))
    assert not live.is_bound("anna")


def test_a_binding_lasts_as_long_as_its_registration_is_renewed(live):
    def renewed_in_time():
        live.expect_ok(register("anna", expires=1))
        live.expect_ok(without_token("anna"))
        return live.is_bound("anna")
    wait_for(renewed_in_time, "anna to renew her registration")
    live.expect_ok(register("ben", expires=1))

    wait_for(lambda: not live.is_bound("ben"), "ben's binding to end")

    assert live.is_bound("anna")


@pytest.mark.parametrize("ending", [lambda: third_party_register("anna", expires=0),
                                    lambda: without_token("anna", tags="")],
                         ids=["Expires 0", "no MCData feature tags"])
def test_deregistration_logs_off(live, ending):
    for client in ANNA, Client("anna", 2):
        live.expect_ok(register(client))
        live.affiliate(client, "crew")

    live.expect_ok(ending())

    assert not live.is_bound("anna")
    assert live.audience("crew") == identities(Client("anna", 2))


def test_another_contact_with_no_feature_tags_logs_nobody_off(live):
    live.expect_ok(register("anna"))
    live.expect_ok(third_party_register("anna", client_register(Client("anna", 2), tags="")))
    assert live.is_bound("anna")


def test_deregistration_also_ends_a_binding_made_by_publish(live):
    live.log_on("anna")
    live.expect_ok(third_party_register("anna", expires=0))
    assert not live.is_bound("anna")


def test_a_radio_that_moves_is_known_by_its_new_contact(live):
    live.expect_ok(register("anna"))
    live.expect_ok(third_party_register("anna", client_register(Client("anna", 2))))
    live.expect_ok(third_party_register("anna", client_register(Client("anna", 2), tags="")))
    assert not live.is_bound("anna")


def test_deregistration_of_one_contact_leaves_the_other(live):
    second = Client("anna", 2)
    live.expect_ok(register(ANNA))
    live.expect_ok(third_party_register(ANNA, client_register(second, credentials(mint("anna"), "other"))))
    live.expect_ok(third_party_register(ANNA, client_register(second), expires=0))
    live.affiliate(ANNA, "crew")
    assert live.ask(affiliate(ANNA, "crew", client_id="other")).status == 403
