"""SIP over TCP, through the port and the TAP."""

import resource
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from lab import mcdata, sip
from lab.bench import identities
from lab.core import accept, ignore
from lab.daemon import CPUS
from lab.mcdata import group_sds, one_to_one_sds
from lab.site import uri
from lab.streams import PING, PONG, Listener, connect, over
from lab.waiting import wait_for

TCP_HOP = {"next_hops": [f"sip:{sip.CORE};transport=tcp"]}
ANY_HOP = {"next_hops": [f"sip:{sip.CORE}"]}
TWO_WORKERS = {"workers": [CPUS[-1], CPUS[-1]]}


def options():
    return over("tcp", sip.request("OPTIONS"))


def recipients(copies):
    return sorted(copy.uri for copy in copies)


def test_group_sds_in_and_out_on_one_connection_each(lab):
    listener = Listener(lab)
    daemon = lab.start_daemon(sip=TCP_HOP, cores=TWO_WORKERS)
    inward, outward = connect(lab), None
    for size in [5, 4000, 50000] * 4:
        assert inward.ask(over("tcp", group_sds(text=b"x" * size))).status == 202
        outward = outward or listener.accept()
        copies = outward.serve(2)
        assert recipients(copies) == identities("ben", "cara")
        for copy in copies:
            assert copy.payloads == [b"x" * size]
            assert copy.header("Via").startswith(f"SIP/2.0/TCP {sip.SERVER}:5060;")
    daemon.expect(copies_delivered=24, copies_resent=0, streams_accepted=1, streams_opened=1)


def test_ipv6(lab):
    server, core = "2001:db8::1", "2001:db8::2"
    lab.network.sysctl("ipv6/conf/core0/disable_ipv6", 0)
    lab.network.run(f"ip address add {core}/64 dev core0 nodad")
    listener = Listener(lab, core)
    daemon = lab.start_daemon(port={"addresses": [f"{sip.SERVER}/24", f"{server}/64"]},
                              sip={"next_hops": [f"sip:[{core}];transport=tcp"], "trusted": [core]})
    assert connect(lab, core, server).ask(over("tcp", group_sds())).status == 202
    assert recipients(listener.accept().serve(2)) == identities("ben", "cara")
    daemon.expect(copies_delivered=2)


def test_a_stream_split_at_every_byte(lab):
    bench = lab.start_bench()
    stream, other = connect(lab), connect(lab)
    text = b"\r\n\r\nContent-Length: 0\r\n\r\n\0"
    for byte in PING + bytes(over("tcp", group_sds(text=text))) + PING:
        stream.send(bytes([byte]))
        # A round trip behind each byte has the daemon read it before the next is sent.
        other.send(PING)
        assert other.take(2) == PONG
    assert stream.take(2) == PONG
    assert stream.receive().status == 202
    assert stream.take(2) == PONG
    assert [copy.payloads for copy in bench.core.wait_for_copies(2)] == [[text], [text]]


def test_several_messages_and_part_of_another_in_one_write(lab):
    bench = lab.start_bench()
    stream = connect(lab)
    requests = [over("tcp", group_sds()) for _ in range(4)]
    requests[1].set("Content-Length").set("l", "{length}")
    last = bytes(requests[3])
    stream.send(*requests[:3], last[:100])
    answers = [stream.receive() for _ in range(3)] + [stream.ask(last[100:])]
    assert [(answer.status, answer.header("Call-ID")) for answer in answers] == [
        (202, request.get("Call-ID")) for request in requests]
    bench.daemon.expect(copies_delivered=8)


@pytest.mark.parametrize("make, count, status", [(options, 20000, 200), (one_to_one_sds, 3000, 202)])
def test_every_request_of_a_flood_is_answered(lab, make, count, status):
    lab.start_bench(limits={"messages": 4096})
    stream = connect(lab)
    requests = [over("tcp", make()) for _ in range(count)]
    with ThreadPoolExecutor() as pool:
        pool.submit(stream.send, *requests, options().set("Content-Length"))
        answers = stream.rest()
    assert answers.count(b"SIP/2.0 %d " % status) == count


def test_a_peer_that_half_closes_gets_a_late_answer(lab):
    listener = Listener(lab)
    daemon = lab.start_daemon(sip=TCP_HOP)
    stream = connect(lab, sip.PEER)
    document = mcdata.info("one-to-one-sds", uri("ben"), uri("anna"))
    parts = [document, mcdata.signalling(), mcdata.payload(b"hi")]
    stream.send(over("tcp", mcdata.message("anna", parts, sip.TERMINATING_PSI)))
    stream.socket.shutdown(socket.SHUT_WR)
    daemon.expect(requests_relayed=1)
    listener.accept().serve(1)
    assert stream.receive().status == 200
    assert stream.rest() == b""


def test_an_answer_whose_connection_has_gone_goes_to_the_via_port(lab):
    listener, via_listener = Listener(lab), Listener(lab, sip.PEER, 5070)
    daemon = lab.start_daemon(sip=TCP_HOP)
    stream = connect(lab, sip.PEER)
    document = mcdata.info("one-to-one-sds", uri("ben"), uri("anna"))
    request = mcdata.message("anna", [document, mcdata.signalling(), mcdata.payload(b"hi")],
                             sip.TERMINATING_PSI)
    stream.send(over("tcp", request.set("Via", sip.via(f"{sip.PEER}:5070"))))
    outward = listener.accept()
    copy = outward.receive()
    reset_on_close = (1).to_bytes(4, "little") + bytes(4)
    stream.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, reset_on_close)
    stream.close()
    wait_for(lambda: daemon.counters()["streams_open"] == 1, "the reset to be noticed")
    outward.send(accept(copy))
    answer = via_listener.accept().receive()
    assert (answer.status, answer.header("Call-ID")) == (200, request.get("Call-ID"))


def test_unanswered_copies_are_sent_again_only_on_a_new_connection(lab):
    listener = Listener(lab)
    daemon = lab.start_daemon(sip=TCP_HOP, cores=TWO_WORKERS, timers={"t1": "200ms"})
    inward = connect(lab)
    for _ in range(10):
        assert inward.ask(over("tcp", group_sds())).status == 202
    first = listener.accept()
    answered, unanswered = first.serve(5), first.serve(15, ignore)
    first.close()
    again = listener.accept().serve(15)
    assert sorted(copy.raw for copy in again) == sorted(copy.raw for copy in unanswered)
    assert len({(copy.uri, copy.message_id) for copy in answered + again}) == 20
    daemon.expect(copies_delivered=20, copies_resent=15, streams_lost=1, streams_opened=2)


def test_a_copy_on_a_live_connection_is_never_resent(lab):
    listener = Listener(lab)
    daemon = lab.start_daemon(sip=TCP_HOP, timers={"t1": "10ms"})
    assert connect(lab).ask(over("tcp", one_to_one_sds())).status == 202
    listener.accept().serve(1, ignore)
    daemon.expect(copies_timed_out=1, copies_resent=0)


def test_copies_wait_for_a_next_hop_that_starts_late(lab):
    daemon = lab.start_daemon(sip=TCP_HOP)
    assert connect(lab).ask(over("tcp", group_sds())).status == 202
    daemon.wait_for_log(f"TCP connection to {sip.CORE}:5060: Connection refused")
    assert recipients(Listener(lab).accept().serve(2)) == identities("ben", "cara")
    daemon.expect(copies_delivered=2)


def test_without_a_transport_parameter_the_size_decides(lab):
    listener = Listener(lab)
    bench = lab.start_bench(sip=ANY_HOP)
    (small,) = bench.submit(one_to_one_sds(text=b"x")).copies
    fitting = 1 + 1300 - len(small.raw)
    (largest,) = bench.submit(one_to_one_sds(text=b"x" * fitting)).copies
    assert len(largest.raw) == 1300 and not listener.has_caller()

    assert bench.core.ask(one_to_one_sds(text=b"x" * (fitting + 1))).status == 202
    (copy,) = listener.accept().serve(1)
    assert len(copy.raw) == 1301 and copy.header("Via").startswith("SIP/2.0/TCP ")
    bench.daemon.expect(copies_delivered=3)
    assert len(bench.core.copies()) == 2


def test_a_large_copy_falls_back_to_udp_when_tcp_is_refused(lab):
    bench = lab.start_bench(sip=ANY_HOP)
    result = bench.submit(group_sds(text=b"x" * 2000))
    result.assert_delivered("ben", "cara")
    assert all(copy.header("Via").startswith("SIP/2.0/UDP ") for copy in result.copies)
    bench.daemon.expect(streams_failed=1, copies_delivered=2)


def test_a_stranger_is_shut_out(lab):
    daemon = lab.start_daemon()
    assert connect(lab, sip.STRANGER).rest() == b""
    daemon.expect(streams_untrusted=1, streams_accepted=0)


def test_only_peers_reach_the_controlling_function(lab):
    bench = lab.start_bench()
    for source, status in (sip.CORE, 403), (sip.PEER, 202):
        document = mcdata.info("group-sds", uri("crew"), uri("anna"))
        parts = [document, mcdata.signalling(), mcdata.payload(b"hi")]
        request = over("tcp", mcdata.message("anna", parts, sip.CONTROLLING_PSI))
        assert connect(lab, source).ask(request).status == status
    bench.daemon.expect(copies_sent=2)


@pytest.mark.parametrize("lengths, status", [
    ([], 400), (["-1"], 400), (["2147483648"], 400), (["0", "0"], 400), (["65507"], 513)])
def test_a_bad_length_is_answered_and_ends_the_connection(bench, lengths, status):
    stream = connect(bench.lab)
    stream.send(options(), options().set("Content-Length", *lengths), options(), b"x" * 100000)
    assert sorted(stream.receive().status for _ in range(2)) == [200, status]
    assert stream.rest() == b""
    bench.daemon.expect(requests_received=1, drop_stream_bad_length=int(status == 400),
                        drop_stream_too_large=int(status == 513))


def test_too_many_headers_cost_only_their_own_request(bench):
    stream = connect(bench.lab)
    crowded = bytes(options()).replace(b"Content-Length", b"X: y\r\n" * 200 + b"Content-Length")
    stream.send(crowded, options())
    assert sorted(stream.receive().status for _ in range(2)) == [200, 400]


def test_a_stopping_daemon_answers_a_waiting_peer_and_closes(lab):
    bench = lab.start_bench(timers={"drain": "0s"})
    bench.core.answer = ignore
    stream = connect(lab, source=sip.PEER)
    parts = [mcdata.info("one-to-one-sds", uri("ben"), uri("anna")), mcdata.signalling(),
             mcdata.payload(b"x")]
    stream.send(over("tcp", mcdata.message("anna", parts, sip.TERMINATING_PSI)))
    bench.core.wait_for_copies(1)
    bench.daemon.process.terminate()
    assert stream.receive().status == 504
    assert stream.rest() == b""
    assert bench.daemon.wait_for_exit()["copies_abandoned"] == 1


def test_headers_that_never_end_get_513(bench):
    stream = connect(bench.lab)
    assert stream.ask(bytes(options())[:-2] + b"Subject: " + b"x" * 70000).status == 513
    assert stream.rest() == b""


def test_the_connection_limit(lab):
    daemon = lab.start_daemon(sip={"max_connections": 2})
    first, second = connect(lab), connect(lab)
    assert connect(lab).rest() == b""
    assert first.ask(options()).status == second.ask(options()).status == 200
    first.close()
    wait_for(lambda: daemon.counters()["streams_open"] == 1, "the connection to close")
    assert connect(lab).ask(options()).status == 200
    daemon.expect(streams_over_limit=1, streams_accepted=3)


def test_accepting_goes_on_after_descriptors_ran_out(lab):
    daemon = lab.start_daemon()
    usual = resource.prlimit(daemon.process.pid, resource.RLIMIT_NOFILE)
    resource.prlimit(daemon.process.pid, resource.RLIMIT_NOFILE, (3, usual[1]))
    stream = connect(lab)
    daemon.wait_for_log("Too many open files")
    resource.prlimit(daemon.process.pid, resource.RLIMIT_NOFILE, usual)
    assert stream.ask(options()).status == 200


def test_a_slow_sender_is_closed_but_half_a_keepalive_is_not(lab):
    daemon = lab.start_daemon(sip={"message_timeout": "200ms"})
    quiet, slow = connect(lab), connect(lab)
    quiet.send(PING[:3])
    slow.send(bytes(group_sds())[:-1])
    assert slow.rest() == b""
    quiet.send(PING[3:])
    assert quiet.take(2) == PONG
    daemon.expect(streams_too_slow=1, requests_received=0)


def test_an_idle_connection_is_closed(lab):
    daemon = lab.start_daemon(sip={"idle_timeout": "200ms"})
    assert connect(lab).rest() == b""
    daemon.expect(streams_idle=1)


def test_our_connections_are_pinged_and_pongs_are_not_answered(lab):
    listener = Listener(lab)
    daemon = lab.start_daemon(sip=TCP_HOP | {"keepalive_interval": "300ms"})
    assert connect(lab).ask(over("tcp", one_to_one_sds())).status == 202
    outward = listener.accept()
    outward.serve(1)
    for _ in range(3):
        assert outward.take(4) == PING
        outward.send(PONG)
    daemon.expect(keepalives_received=0, streams_lost=0)
