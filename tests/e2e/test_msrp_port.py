"""The MSRP switch as the daemon sets it up, without any session."""

import socket

from lab import sip
from lab.waiting import PATIENCE, wait_for

STRAY_SEND = (b"MSRP t481 SEND\r\nTo-Path: msrp://192.0.2.1:2855/unknown;tcp\r\n"
              b"From-Path: msrp://192.0.2.2:9/radio;tcp\r\nMessage-ID: m001\r\n-------t481$\r\n")


def test_an_unknown_session_gets_481_through_the_port(bench):
    with bench.lab.network.socket(socket.AF_INET, socket.SOCK_STREAM) as radio:
        radio.settimeout(PATIENCE)
        radio.connect((sip.SERVER, 2855))
        radio.sendall(STRAY_SEND)
        assert radio.recv(4096).startswith(b"MSRP t481 481 ")
    bench.daemon.expect(msrp_accepted=1, msrp_requests_refused=1)
    bench.daemon.wait_for_levels(msrp_connections=0)


def test_a_busy_default_port_gives_way_and_the_other_is_limited_as_files_are(lab):
    holder = lab.enter_context(lab.server.socket(socket.AF_INET, socket.SOCK_STREAM))
    holder.bind(("0.0.0.0", 2855))
    holder.listen()
    bench = lab.start_bench(files={"frame_rate": 1})
    port = int(bench.daemon.wait_for_log("TCP port 2855 is busy").split("takes ")[1].split(";")[0])
    for _ in range(20):
        caller = lab.enter_context(lab.network.socket(socket.AF_INET, socket.SOCK_STREAM))
        caller.setblocking(False)
        caller.connect_ex((sip.SERVER, port))
    wait_for(lambda: bench.daemon.counted()["drop_file_frame_in"], "a dropped frame")
    assert bench.daemon.counted()["drop_kernel_rate_limit"] == 0
