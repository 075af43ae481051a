"""A network that loses a tenth of the packets each way."""

import json

from lab import sip
from lab.topology import FAR_CORE, add_far_host, udp_hop
from lab.traffic import STEADY_RESENDING, assert_each_reached_the_crew_once, numbered, send_accepted, workers

RULES = """
table ip lossy {
    counter towards_daemon {}
    counter from_daemon {}
    chain forward {
        type filter hook forward priority filter
        iifname "far0" numgen random mod 10 0 counter name towards_daemon drop
        oifname "far0" numgen random mod 10 0 counter name from_daemon drop
    }
}
"""


def test_every_member_gets_each_of_a_thousand_messages_once(lab):
    core = lab.socket(FAR_CORE, 5060, add_far_host(lab))
    # A round trip fails one time in five, so 64 in a row never do.
    daemon = lab.start_daemon(port={"gateways": [sip.CORE]}, cores=workers(2), timers=STEADY_RESENDING,
                              sip={"trusted": [FAR_CORE], "next_hops": [udp_hop(FAR_CORE)]})
    (lab.folder / "lossy.nft").write_text(RULES)
    lab.network.run(f"nft -f {lab.folder / 'lossy.nft'}")
    requests = numbered(1000)

    send_accepted(core, requests, resend_after=0.05)

    daemon.expect(requests_accepted=1000, copies_sent=2000, copies_delivered=2000, copies_timed_out=0)
    assert_each_reached_the_crew_once(requests, core.requests)
    listed = json.loads(lab.network.run("nft --json list counters"))["nftables"]
    lost = [item["counter"]["packets"] for item in listed if "counter" in item]
    assert len(lost) == 2 and min(lost) > 200
    counted = daemon.counted()
    assert counted["requests_repeated"] > 30 and counted["copies_resent"] > 200
