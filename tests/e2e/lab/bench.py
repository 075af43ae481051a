"""The usual lab: a daemon and a SIP core at the two ends of a veth."""

import contextlib
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Sequence

from lab import sip
from lab.core import SipSocket, accept
from lab.daemon import Daemon, write_config
from lab.decode import Received
from lab.frames import Wire
from lab.network import Namespace
from lab.site import Client, Site, client_of, crew_site


def identities(*clients: str | Client) -> list[str]:
    return sorted(client_of(client).identity for client in clients)


@dataclass
class Result:
    """All that one request caused."""

    response: Received
    copies: list[Received]

    @property
    def recipients(self) -> list[str]:
        return sorted(copy.uri for copy in self.copies)

    def assert_delivered(self, *clients: str | Client) -> None:
        assert self.response.outcome == (202, None), self.response
        assert self.recipients == identities(*clients)

    def assert_refused(self, status: int, warning: str | None = None) -> None:
        assert self.response.outcome == (status, warning), self.response
        assert self.copies == []


@dataclass
class Bench:
    """A daemon with the sockets of its SIP core and of a peer."""

    lab: "Lab"
    daemon: Daemon
    core: SipSocket
    peer: SipSocket

    def submit(self, request: sip.Message | bytes, source: SipSocket | None = None) -> Result:
        """Sends a request, by default from the core, and waits until nothing more can come of it."""
        seen = len(self.core.requests)
        response = (source or self.core).ask(request)
        self.settle()
        return Result(response, self.core.copies(seen))

    def settle(self) -> None:
        self.core.mark()
        self.daemon.wait_until_idle()

    def reset(self) -> "Bench":
        """Makes a shared bench as good as new for the next test."""
        self.core.answer = accept
        self.settle()
        for each in self.core, self.peer:
            each.requests.clear()
            each.responses.clear()
        self.daemon.start_counting()
        return self


class Lab(contextlib.ExitStack):
    """Owns hosts, processes and sockets, and ends them in reverse order.

    It starts with two hosts: `server`, whose wire0 is for the daemon, and `network`, whose core0 has the
    addresses CORE, PEER and STRANGER. Neither has a route to anywhere else.
    """

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self.folder = folder
        self._add_first_hosts()

    def _add_first_hosts(self) -> None:
        self.server = self.add_host("server")
        self.network = self.add_host("network")
        self.server.connect("wire0", self.network, "core0")
        self.server.use_as_wire("wire0")
        self.network.use_as_host("core0", *(f"{host}/24" for host in (sip.CORE, sip.PEER, sip.STRANGER)))
        self.server.wait_for_carrier("wire0")
        self.network.wait_for_carrier("core0")

    def add_host(self, role: str) -> Namespace:
        return self.enter_context(contextlib.closing(Namespace(role)))

    def socket(self, address: str, port: int = 0, host: Namespace | None = None, **options: Any) -> SipSocket:
        opened = SipSocket(host or self.network, address, port, **options)
        return self.enter_context(contextlib.closing(opened))

    def wire(self, interface: str = "core0", host: Namespace | None = None) -> Wire:
        return self.enter_context(contextlib.closing(Wire(host or self.network, interface)))

    def spawn(self, arguments: list[str | Path], host: Namespace | None = None,
              **options: Any) -> "subprocess.Popen[Any]":
        """Starts a program, by default on `network`. It is killed if it outlives the lab."""
        options = {"cwd": self.folder, "stdin": subprocess.DEVNULL} | options
        process = self.enter_context((host or self.network).spawn(arguments, **options))
        self.callback(process.kill)
        return process

    def start_daemon(self, site: Site | None = None, host: Namespace | None = None,
                     wrapper: Sequence[str] = (), **tables: Any) -> Daemon:
        """Starts a daemon and waits until it is ready. `tables` are as for `write_config`."""
        return self.run_daemon(self.configure(site, **tables), host, wrapper)

    def configure(self, site: Site | None = None, **tables: Any) -> Path:
        folder = Path(tempfile.mkdtemp(prefix="daemon-", dir=self.folder))
        return write_config(folder, site or crew_site(), **tables)

    def run_daemon(self, config: Path, host: Namespace | None = None, wrapper: Sequence[str] = ()) -> Daemon:
        daemon = Daemon(host or self.server, config, wrapper)
        self.callback(daemon.stop)
        daemon.wait_for_log("ready on")
        return daemon

    def start_bench(self, site: Site | None = None, **tables: Any) -> Bench:
        core, peer = self.socket(sip.CORE, 5060), self.socket(sip.PEER, 5060)
        return Bench(self, self.start_daemon(site, **tables), core, peer).reset()


class LoopbackLab(Lab):
    """One host whose loopback has every address of the lab. Its daemons use the kernel's sockets.

    It is much quicker to set up, for tests to which the port does not matter.
    """

    def _add_first_hosts(self) -> None:
        self.server = self.network = self.add_host("loopback")
        self.server.run(f"ip address add {sip.SERVER}/24 dev lo")

    def configure(self, site: Site | None = None, **tables: Any) -> Path:
        port = {"device": "kernel", "addresses": [sip.SERVER]} | tables.pop("port", {})
        return super().configure(site, port=port, **tables)
