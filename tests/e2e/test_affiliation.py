"""Affiliation by PUBLISH and from the profile (TS 24.282 8.3.2.3 and 8.3.2.15), on one node."""

import pytest

from lab import sip
from lab.bench import identities
from lab.decode import PIDF
from lab.live import ACCEPTED, OK, statuses
from lab.mcdata import group_sds, info
from lab.publish import FOR_EVER, affiliate
from lab.site import Client, uri
from lab.traffic import send_all
from lab.warnings import refusal
from live_site import GROUPS

ANNA, ANNA_2 = Client("anna"), Client("anna", 2)


def test_affiliation_lets_a_client_send_and_receive(live):
    live.log_on("anna")
    live.submit(group_sds("anna", "crew")).assert_refused(*refusal(120))

    response = live.affiliate("anna", "crew")

    assert response.header("SIP-ETag") and int(response.header("Expires")) == FOR_EVER
    live.submit(group_sds("anna", "crew")).assert_delivered("dispatcher")
    assert (live.audience("crew"), live.audience("reserve")) == (identities("anna"), [])
    live.daemon.expect(affiliation_changes=1)


def test_every_worker_sees_a_change_before_its_200(live):
    live.log_on("anna")
    for groups, outcome in [(["crew"], ACCEPTED), ([], refusal(120))] * 10:
        probes = [group_sds("anna", "crew") for _ in range(4)]
        live.affiliate("anna", *groups)
        assert {response.outcome for response in send_all(live.core, probes)} == {outcome}


def test_each_publish_replaces_the_list_of_its_own_client(live):
    live.log_on(ANNA, "crew", "reserve")
    live.log_on(ANNA_2, "crew")

    live.affiliate(ANNA, "reserve", "spare")

    assert live.fetch("anna") == statuses(ANNA, "reserve", "spare") | statuses(ANNA_2, "crew")
    assert [live.audience(group) for group in GROUPS] == [[ANNA_2.identity], [ANNA.identity], [ANNA.identity]]
    live.submit(group_sds(ANNA, "crew")).assert_refused(*refusal(120))


def test_changes_to_one_user_at_once_are_all_kept(live):
    clients = [Client("many-radios", number + 1) for number in range(12)]
    for client in clients:
        live.log_on(client)
    responses = send_all(live.core, [affiliate(client, "crew") for client in clients])
    assert {response.outcome for response in responses} == {OK}
    assert live.audience("crew") == identities(*clients)


@pytest.mark.parametrize("with_pidf", [True, False])
def test_expires_0_leaves_every_group(live, with_pidf):
    live.log_on("anna", "crew", "reserve")
    request = affiliate("anna", "crew", expires=0)
    live.expect_ok(request if with_pidf else request.carry(info(target=uri("anna"))))
    assert live.fetch("anna") == {} and live.audience("crew") == []


def test_logging_on_again_keeps_affiliations(live):
    live.log_on("anna", "crew")
    live.log_on("anna")
    assert live.audience("crew") == identities("anna")


def test_unknown_groups_and_those_of_others_are_left_out(live):
    live.log_on("anna", "no-such-group", "officers", "crew", "crew")
    assert live.fetch("anna") == statuses("anna", "crew")
    assert (live.audience("officers"), live.audience("crew")) == (identities("fixed"), identities("anna"))


def test_n2_counts_distinct_groups_over_all_clients_and_favours_the_old(live):
    first, second = Client("two-groups"), Client("two-groups", 2)
    live.log_on(first, "reserve", "spare")
    live.log_on(second, "crew", "spare")
    live.affiliate(first, "crew", "reserve", "spare")
    assert live.fetch(first) == statuses(first, "reserve", "spare") | statuses(second, "spare")
    assert live.audience("crew") == []

    live.affiliate(first, "crew")
    assert live.fetch(first) == statuses(first, "crew") | statuses(second, "spare")


@pytest.mark.parametrize("user, groups", [("implicit", ["crew", "reserve"]),
                                          ("implicit-one-group", ["crew"])])
def test_the_profile_affiliates_at_log_on(live, user, groups):
    live.log_on(user)
    assert live.audience("crew") == identities(user)
    assert live.fetch(user) == statuses(user, *groups)


def test_a_permanent_client_adds_to_its_permanent_groups(live):
    live.affiliate("fixed", "crew")
    assert live.fetch("fixed") == statuses("fixed", "crew", "officers")
    assert live.audience("crew") == identities("fixed")

    live.affiliate("fixed", expires=0)
    assert (live.audience("crew"), live.audience("officers")) == ([], identities("fixed"))


@pytest.mark.parametrize("other, status", [("ben", 403), ("watches-others", 403), ("affiliates-others", 200)])
def test_affiliating_another_user_needs_permission(live, other, status):
    live.log_on("anna")
    live.log_on(other)
    assert live.ask(affiliate("anna", "crew", by=other)).status == status
    assert live.audience("crew") == (identities("anna") if status == 200 else [])


def test_the_pidf_cannot_name_another_user(live):
    live.log_on("anna")
    live.log_on("ben")
    request = affiliate("anna", "crew", by="ben")
    request.body = request.body.replace(f">{uri('anna')}<".encode(), f">{uri('ben')}<".encode())
    assert live.ask(request).status in (400, 403)
    assert live.audience("crew") == []


@pytest.mark.parametrize("expires", [[], ["1"], ["3600"], [str(FOR_EVER - 1)]], ids=str)
def test_a_short_expiry_gets_423(live, expires):
    live.log_on("anna")
    response = live.ask(affiliate("anna", "crew").set("Expires", *expires))
    assert (response.status, response.values("Min-Expires")) == (423, [str(FOR_EVER)])
    assert live.audience("crew") == []


@pytest.mark.parametrize("outcome, request_", [
    pytest.param(refusal(141), affiliate("ben", "reserve"), id="not logged on"),
    pytest.param((403, None), affiliate(ANNA, "reserve", client_id=ANNA_2.client_id), id="unbound client ID"),
    pytest.param((400, None), affiliate(ANNA).carry(info(target=uri("anna")), sip.Part(PIDF, b"<presence")),
                 id="malformed PIDF"),
    pytest.param((400, None), affiliate(ANNA).carry(info(target=uri("anna"))), id="no PIDF"),
])
def test_a_refused_publish_changes_nothing(live, outcome, request_):
    live.log_on("anna", "crew")
    assert live.ask(request_).outcome == outcome
    assert (live.audience("crew"), live.audience("reserve")) == (identities("anna"), [])


def test_an_entity_tag_says_which_client_of_a_radio_leaves(live):
    live.log_on(ANNA)
    live.log_on(ANNA, client_id=ANNA_2.client_id)
    tag = live.affiliate(ANNA, "crew").header("SIP-ETag")
    live.affiliate(ANNA, "spare", client_id=ANNA_2.client_id)
    live.expect_ok(affiliate(ANNA, expires=0).set("SIP-If-Match", tag).carry(info(target=uri("anna"))))
    assert live.fetch("anna") == statuses(ANNA_2, "spare")
