"""Every service from one real client to another: over IPv6, and with a node for each function."""

import pytest

from lab import sip
from lab.bench import Lab
from lab.site import Client, Profile, crew_site, uri
from lab.topology import add_ipv6, add_server, udp_hop
from test_client import no_defaults_from_the_environment  # noqa: F401
from test_client_sessions import ALERTS, CONTENT, DECLARES, SAVE, SEND_FILE, TO_BEN, TO_CREW, User


def site():
    made = crew_site()
    made.groups["crew"].allows_alert = made.groups["crew"].allows_fd = True
    made.profiles = {"anna": Profile(rights=DECLARES + ALERTS)}
    return made


def over_ipv6(lab):
    """Gives the daemons, the clients' address, and the servers of the caller and of the others."""
    add_ipv6(lab.network)
    daemon = lab.start_daemon(site(), port={"addresses": [f"{sip.SERVER6}/64"]},
                              sip={"next_hops": [udp_hop(sip.CORE6)], "trusted": [sip.CORE6]})
    return [daemon], f"[{sip.CORE6}]", f"[{sip.SERVER6}]", f"[{sip.SERVER6}]"


def on_three_nodes(lab):
    servers = [add_server(lab, node) for node in range(3)]
    addresses = [address for _, address, _ in servers]

    def psi(role, node):
        return f"sip:mcdata-{role}@node{node}.example.org"

    def remote(role, node, **covers):
        return [{"role": role, "psi": psi(role, node), "next_hops": [udp_hop(addresses[node])], **covers}]
    controller = remote("controlling", 1, groups=["*"], users=["*"])
    remotes = [controller, remote("terminating", 2, users=["*"]), controller]
    daemons = [lab.start_daemon(site(), host, port=port, sip={"peers": addresses}, remote=remotes[node],
                                mcdata={"controlling_psi": psi("controlling", node),
                                        "terminating_psi": psi("terminating", node)})
               for node, (host, _, port) in enumerate(servers)]
    return daemons, sip.CORE, addresses[0], addresses[2]


@pytest.mark.parametrize("layout", [over_ipv6, on_three_nodes])
def test_each_service_reaches_its_recipients(tmp_path, layout):
    with Lab(tmp_path) as lab:
        daemons, core, first, last = layout(lab)
        (tmp_path / "inbox").mkdir()
        (tmp_path / "map.bin").write_bytes(CONTENT)
        common = ["--psi", sip.ORIGINATING_PSI, "--json"]
        others = User(lab, "listen", "--bind", f"{core}:5060", "--server", last, *common, *SAVE,
                      "--files", "accept", "--talk").wait_until_ready()

        def anna(*arguments):
            return User(lab, *arguments, "--bind", f"{core}:0", "--server", first, *common,
                        "--from", Client("anna").identity)

        assert anna("send", *TO_CREW, "--text", "long", "--plane", "media").code == 0
        for name in "ben", "cara":
            others.hears("long", recipient=uri(name))

        assert anna(*SEND_FILE, *TO_BEN).code == 0
        others.sees(saved="inbox/map.bin")
        assert (tmp_path / "inbox/map.bin").read_bytes() == CONTENT
        for daemon in daemons:
            daemon.wait_for_levels(sessions=0)

        talk = anna("session", "--user", uri("anna"), *TO_BEN).type("hello")
        others.hears("hello")
        others.type("reply")
        talk.hears("reply")
        assert talk.commands("emergency") == (200, [])
        daemons[len(daemons) // 2].wait_for_levels(emergency_records=1)
        assert talk.end_input().code == 0

        tunnel = anna("tunnel", *TO_BEN).type("ping")
        others.type(f"/use {others.sees(event='datagram', text='ping')['session']}", "pong")
        tunnel.sees(event="datagram", text="pong")
        assert tunnel.end_input().code == 0
        for daemon in daemons:
            daemon.wait_for_levels(sessions=0, legs=0, msrp_rooms=0, tunnels=0)
