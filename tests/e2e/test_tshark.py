"""Wireshark's verdict on all that the daemon puts on the wire."""

from lab import sip
from lab.bench import identities
from lab.frames import dissect
from lab.mcdata import INFO, PAYLOAD, SIGNALLING, group_sds, one_to_one_sds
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
