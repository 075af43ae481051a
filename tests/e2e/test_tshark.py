"""Wireshark's verdict on all that the daemon puts on the wire."""

import session_site
from lab import sip
from lab.bench import identities
from lab.calls import SUCCEEDED, Calls, alert, assert_relayed, indications, location
from lab.frames import dissect
from lab.mcdata import INFO, PAYLOAD, SIGNALLING, group_sds, info, one_to_one_sds, payload
from lab.msrp import FILE
from lab.waiting import wait_for

GOOD, BAD = "1", "0"

# Wireshark also reads a whole SIP message as a string, so it says this of any body with a zero octet.
BINARY_BODY_REMARK = "Trailing stray characters"

FIELDS = ["eth.src", "_ws.malformed", "_ws.expert.message", "ip.checksum.status",
          "ip.flags.mf", "udp.checksum.status", "sip.Status-Code", "sip.r-uri", "sip.Call-ID",
          "mime_multipart.header.content-type", "arp.opcode"]


def test_a_mixed_run_is_well_formed(lab):
    wire = lab.wire()
    bench = lab.start_bench()
    requests = [
        (group_sds(text=b"odd"), 202), (group_sds(text=b"even"), 202), (group_sds(text=b"\xff" * 500), 202),
        (one_to_one_sds(text=b"\0"), 202), (group_sds("nobody"), 404),
        (group_sds().set("Accept-Contact"), 403),
        (group_sds().set("Content-Type", "multipart/mixed"), 400), (sip.request("REFER"), 405),
    ]
    for request, status in requests:
        assert bench.submit(request).response.status == status
    marker = bench.core.ask(sip.request("OPTIONS"))
    wait_for(lambda: any(marker.raw in frame for frame in wire.frames), "the capture to catch up")
    wire.close()
    # One spoilt copy of the last answer shows that tshark does verify checksums.
    spoilt = next(frame for frame in wire.frames if marker.raw in frame).replace(b"200 OK", b"200 KO")

    *seen, control = dissect([*wire.frames, spoilt], lab.folder / "mixed.pcap", *FIELDS)

    assert control["udp.checksum.status"] == BAD
    port_mac = lab.server.mac("wire0")
    ours = [frame for frame in seen if frame["eth.src"] == port_mac]
    for frame in ours:
        assert not frame["_ws.malformed"], frame
        assert frame["_ws.expert.message"] in ("", frame["sip.r-uri"] and BINARY_BODY_REMARK), frame
        if not frame["arp.opcode"]:
            assert frame["ip.checksum.status"] == GOOD, frame
            assert frame["udp.checksum.status"] == GOOD or frame["ip.flags.mf"] == "1", frame

    statuses = {frame["sip.Call-ID"]: frame["sip.Status-Code"] for frame in ours}
    for request, status in requests:
        assert statuses[request.get("Call-ID")] == str(status)
    copies = {frame["sip.Call-ID"]: frame for frame in ours if frame["sip.r-uri"]}.values()
    assert sorted(frame["sip.r-uri"] for frame in copies) == identities(*["ben"] * 4, *["cara"] * 3)
    for frame in copies:
        assert set(frame["mime_multipart.header.content-type"].split(",")) == {INFO, SIGNALLING, PAYLOAD}
    assert any(frame["ip.flags.mf"] == "1" for frame in ours)
    assert any(frame["arp.opcode"] for frame in ours)


def test_sessions_are_well_formed(lab):
    wire = lab.wire()
    calls = Calls(lab, session_site.build())
    anna = calls.dial("group-sds-session")
    ben = calls.pick_up("ben", "passive")
    assert_relayed(calls.connect(anna), [ben])
    # With no response before it, since Wireshark reads only the first frame of a segment.
    asks = ["Success-Report: yes", "Failure-Report: no"]
    ben.media.pump.send(ben.media.frame(payload(b"roger"), headers=asks))
    ben.media.wait(lambda: ben.media.frames[-1].method == "REPORT", "the REPORT")
    assert anna.ask("INVITE", info(after=indications(emergency=True, alert=False))).status == 200
    ben.next("INVITE")
    assert anna.ask("INVITE", info(after=indications(peril=True))).status == 200
    anna.next("INFO")
    anna.hang_up(SUCCEEDED)
    ben.hang_up()
    calls.phones.invited("cara").next("CANCEL")
    assert calls.dial("group-sds", "ben", peril=True).answer.status == 403
    anna, ben = calls.establish("one-to-one-fd", size=5000)
    assert_relayed(anna, [ben], sip.Part(FILE, b"0123456789" * 500))
    anna.hang_up()
    assert calls.phones.ask(alert("anna", "crew", location())).status == 200
    calls.wait_until_clear()
    marker = calls.phones.ask(sip.request("OPTIONS"))
    wait_for(lambda: any(marker.raw in frame for frame in wire.frames), "the capture to catch up")

    seen = dissect(list(wire.frames), lab.folder / "sessions.pcap", "ip.src", "_ws.malformed",
                   "_ws.expert.message", "sip.Method", "sip.Status-Code", "sdp.media.proto", "msrp.method",
                   "msrp.status.code", "msrp.content.type", "frame.protocols")

    def values(name):
        return {value for frame in ours for value in frame[name].split(",")} - {""}
    ours = [frame for frame in seen
            if frame["ip.src"] == sip.SERVER and {"sip", "msrp"} & set(frame["frame.protocols"].split(":"))]
    assert values("_ws.malformed") == set() and values("_ws.expert.message") <= {BINARY_BODY_REMARK}
    assert values("sip.Method") >= {"INVITE", "ACK", "CANCEL", "BYE", "INFO", "MESSAGE"}
    assert values("sip.Status-Code") == {"100", "200", "403"}
    assert values("sdp.media.proto") == {"TCP/MSRP"}
    assert (values("msrp.method"), values("msrp.status.code")) == ({"SEND", "REPORT"}, {"200"})
    assert values("msrp.content.type") >= {PAYLOAD, FILE}
