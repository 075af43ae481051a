"""Functions on different nodes give the client what one node gives."""

import copy
import re
from dataclasses import dataclass

import pytest

import shared_site
from lab import sip
from lab.bench import Lab, Result, identities
from lab.core import accept, response_to
from lab.mcdata import (INFO, group_info, group_sds, info, message, one_to_one_sds, payload, signalling,
                        wrapped)
from lab.site import Client, uri
from lab.topology import add_server, udp_hop
from lab.traffic import NO_RESENDING, workers
from shared_site import GROUP_FAULTS, GROUP_LIMIT, MARKUP_GROUP, MARKUP_USER, SIGNALLING_LIMIT
from test_refusals import REFUSALS, TWO_FAULTS

SITE = shared_site.build()
del SITE.groups["brigade"]
for name in shared_site.BRIGADE:
    del SITE.clients[name]

ABROAD = {"cara", "three-radios", "hears-ben", "offline"}


@dataclass
class Layout:
    """The nodes that play each function. Clients send to node 0."""

    controller: int
    serves_most: int
    serves_abroad: int

    def home_of(self, user):
        return self.serves_abroad if user in ABROAD else self.serves_most


LAYOUTS = {"members on two nodes": Layout(1, 0, 1), "a node for each function": Layout(1, 2, 2)}

ACCEPTED = {
    "group": group_sds(),
    "group, from a member abroad": group_sds("cara"),
    "group with several clients of one user": group_sds("anna", "radios"),
    "group, from one of several clients": group_sds(Client("three-radios", 2), "radios"),
    "group with an incoming list": group_sds("anna", "restricted-users"),
    "group with markup in its names": group_sds("anna", MARKUP_GROUP),
    "largest payload": group_sds(text=bytes(range(250)) * (SIGNALLING_LIMIT // 250)),
    "forged, private and foreign elements": message("anna", [
        group_info("anna", "crew", after=wrapped("mcdata-calling-user-id", uri("chief"))
                   + wrapped("mcdata-access-token", "secret", "mcdataString")
                   + "<anyExt><mc-org>North</mc-org></anyExt>"),
        sip.Part("application/mikey", b"\0key"), signalling(), payload(b"hi").in_base64()]),
    "one-to-one": one_to_one_sds(),
    "one-to-one to several clients": one_to_one_sds("anna", "three-radios"),
    "one-to-one from a name with markup": one_to_one_sds(MARKUP_USER, "cara"),
}
ACCEPTED_AND_LOST = {f"one-to-one to {name}": one_to_one_sds("anna", name)
                     for name in ("hears-ben", "offline", "nobody")}
REFUSED = ({name: request for name, (_, request) in (REFUSALS | TWO_FAULTS).items()}
           | {f"group fault {code}": group_sds("anna", f"only-{code}", b"x" * (GROUP_LIMIT + 1))
              for code in GROUP_FAULTS})


def psi(role, node):
    return f"sip:mcdata-{role}@node{node}.example.org"


class Nodes:
    """The daemons of a layout around one SIP core. Each has the other daemons as its only peers."""

    def __init__(self, lab, layout, dialect, estranged=False):
        self.layout, self.dialect = layout, dialect
        servers = [add_server(lab, node) for node in range(max(vars(layout).values()) + 1)]
        self.addresses = [address for _, address, _ in servers]
        self.core = lab.socket(sip.CORE, 5060, server=(self.addresses[0], 5060))
        self.doors = [lab.socket(sip.CORE, server=(address, 5060)) for address in self.addresses]
        self.daemons = [
            lab.start_daemon(SITE, host, port=port, cores=workers(2), timers=NO_RESENDING,
                             sip={"trusted": [sip.CORE, *(self.addresses if estranged else [])],
                                  "peers": [] if estranged else self.addresses},
                             mcdata={"dialect": dialect, "controlling_psi": psi("controlling", node),
                                     "terminating_psi": psi("terminating", node)},
                             remote=self._remotes_of(node))
            for node, (host, _, port) in enumerate(servers)]

    def _remotes_of(self, node):
        def remote(role, other, **covers):
            return {"role": role, "psi": psi(role, other), "next_hops": [udp_hop(self.addresses[other])],
                    **covers}
        if node != self.layout.controller:
            return [remote("controlling", self.layout.controller, groups=["*"], users=["*@example.org"])]
        return [remote("terminating", home,
                       users=[uri(user) for user in SITE.clients if self.layout.home_of(user) == home])
                for home in {self.layout.serves_most, self.layout.serves_abroad} - {node}]

    def submit(self, request, copies=0):
        """Waits for at least so many copies, and then for any more."""
        seen = len(self.core.requests)
        response = self.core.ask(request)
        self.core.wait_for_copies(copies, seen)
        # A message moves on from the controller, so the others can be idle only after it.
        for node in [self.layout.controller, self.layout.serves_most, self.layout.serves_abroad]:
            self.daemons[node].wait_until_idle()
        return Result(response, self.core.copies(seen))


@pytest.fixture(scope="module", params=[(layout, dialect) for layout in LAYOUTS
                                        for dialect in ("classic", "rel19")], ids=", ".join)
def shared_nodes(request, tmp_path_factory):
    layout, dialect = request.param
    with Lab(tmp_path_factory.mktemp("split")) as lab:
        yield Nodes(lab, LAYOUTS[layout], dialect)


@pytest.fixture
def nodes(shared_nodes):
    shared_nodes.core.answer = accept
    for daemon in shared_nodes.daemons:
        daemon.start_counting()
    return shared_nodes


def anew(request):
    return copy.deepcopy(request).set("Via", sip.via()).set("Call-ID", sip.unique())


def as_clients_see(result):
    """Leaves out what differs from one transaction to the next, and which node a PSI names."""
    def plain(text):
        return re.sub(r"@node\d\.", "@", re.sub(r";tag=\S+", "", text))

    def seen(each):
        varying = {"via", "call-id", "content-length"}
        return (sorted((name, plain(value)) for name, value in each.headers if name not in varying),
                [(kind, plain(body.decode()) if kind == INFO else body) for kind, body in each.parts])
    response = result.response
    return response.outcome, response.reason, sorted((each.uri, *seen(each)) for each in result.copies)


@pytest.mark.parametrize("table", [ACCEPTED, ACCEPTED_AND_LOST, REFUSED], ids=["accepted", "lost", "refused"])
def test_the_client_sees_no_difference(nodes, shared_benches, table):
    single = shared_benches(nodes.dialect)
    for name, request in table.items():
        expected = single.submit(anew(request))
        assert (expected.response.status == 202, bool(expected.copies)) == (table is not REFUSED,
                                                                            table is ACCEPTED), name
        found = nodes.submit(anew(request), len(expected.copies))
        assert as_clients_see(found) == as_clients_see(expected), name


def test_each_function_runs_on_its_own_node(nodes):
    layout = nodes.layout
    result = nodes.submit(group_sds(), 2)

    result.assert_delivered("ben", "cara")
    for each, user in zip(sorted(result.copies, key=lambda each: each.uri), ["ben", "cara"]):
        assert each.source[0] == nodes.addresses[layout.home_of(user)]
        assert each.info["mcdata-controller-psi"] == psi("controlling", layout.controller)
    assert [daemon.counted()["requests_accepted"] for daemon in nodes.daemons] == [
        int(node == layout.controller) for node in range(len(nodes.daemons))]


def test_a_repeat_gets_the_relayed_answer_and_goes_no_further(nodes):
    for request, recipients in (group_sds(), identities("ben", "cara")), (group_sds("anna", "only-115"), []):
        first, again = nodes.submit(request, len(recipients)), nodes.submit(request)
        assert (first.recipients, again.recipients) == (recipients, [])
        assert again.response.raw == first.response.raw
    controller = nodes.daemons[nodes.layout.controller]
    controller.expect(requests_accepted=1, requests_refused=1, requests_repeated=0)


def test_the_controller_learns_of_a_refusal_by_a_far_client(nodes):
    nodes.core.answer = lambda each: response_to(each, 480).set("Warning", '399 radio "110 user declined"')
    (refused,) = nodes.submit(one_to_one_sds("anna", "ben"), 1).copies
    line = nodes.daemons[nodes.layout.controller].wait_for_log(str(refused.message_id))
    assert uri("ben") in line and "480" in line and "110 user declined" in line


def test_the_sip_core_cannot_pass_for_a_node(nodes):
    for node, door in enumerate(nodes.doors):
        for role, target in ("controlling", "crew"), ("terminating", "ben"):
            parts = [info("group-sds", uri(target), uri("anna")), signalling(), payload(b"hi")]
            assert door.ask(message("anna", parts, psi(role, node))).outcome == (403, None)
        nodes.daemons[node].expect(requests_refused=2, copies_sent=0)


def test_a_controller_refuses_a_node_that_is_not_its_peer(lab):
    nodes = Nodes(lab, Layout(1, 1, 1), "classic", estranged=True)
    nodes.submit(group_sds()).assert_refused(403)
    nodes.daemons[1].expect(requests_refused=1, copies_sent=0)


def test_a_terminating_function_refuses_a_node_that_is_not_its_peer(lab):
    nodes = Nodes(lab, Layout(0, 0, 1), "classic", estranged=True)
    nodes.submit(group_sds(), 1).assert_delivered("ben")
    assert "403" in nodes.daemons[0].wait_for_log(uri("cara"))
    nodes.daemons[1].expect(requests_refused=1, copies_sent=0)
