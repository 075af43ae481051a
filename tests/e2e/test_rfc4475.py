"""The SIP torture messages of RFC 4475, which are read from ../shared/rfc4475.

None of the INVITEs is for one of our PSIs, so a well-formed one gets 403 before its body or Date is judged
(RFC 3261 8.2.2), or 481 if it has a To tag. A REGISTER with no token gets 200 and authorises nobody.
"""

import pytest

from lab import sip
from lab.daemon import ROOT

FOLDER = ROOT.parent / "shared" / "rfc4475"

pytestmark = pytest.mark.skipif(not FOLDER.is_dir(), reason=f"the RFC 4475 messages are not in {FOLDER}")

# A status, or the counter of a message that gets no answer.
RESULTS = {
    # 3.1.1, valid messages
    "wsinv": 481, "intmeth": 501, "esc01": 403, "escnull": 200, "esc02": 501, "lwsdisp": 200, "longreq": 403,
    "dblreq": 200, "semiuri": 200, "transports": 200, "mpart01": 403,
    "unreason": "drop_response_unmatched", "noreason": "drop_response_unmatched",
    # 3.1.2, invalid messages
    "badinv01": 400, "clerr": 400, "ncl": 400, "scalar02": 400, "quotbal": 400, "ltgtruri": 400,
    "lwsruri": 400, "lwsstart": 400, "trws": 400, "escruri": 400, "baddate": 403, "regbadct": 400,
    "badaspec": 400, "baddn": 400, "badvers": 505, "mismatch01": 400, "mismatch02": 400,
    "scalarlg": "drop_response_malformed", "bigcode": "drop_response_malformed",
    # 3.2, the transaction layer
    "badbranch": 200,
    # 3.3, the application layer
    "insuf": 400, "unkscm": 416, "novelsc": 416, "unksm2": 400, "bext01": 420, "invut": 403, "regaut01": 200,
    "multi01": 400, "mcl01": 400, "bcast": "drop_response_unmatched", "zeromf": 200, "cparam01": 200,
    "cparam02": 200, "regescrt": 200, "sdp01": 403,
    # 3.4, backward compatibility
    "inv2543": 403,
}

# Responses go to the source address, and to port 5060 unless the Via names another.
VIA_PORTS = {"quotbal": 5050}


def acknowledgement(refusal):
    """Without it the refusal would be repeated during later tests."""
    built = sip.request("ACK").set("CSeq", refusal.header("CSeq").replace("INVITE", "ACK"))
    for name in "Via", "From", "To", "Call-ID":
        built.set(name, *refusal.values(name))
    return built


def test_every_message_has_a_result():
    assert sorted(path.stem for path in FOLDER.glob("*.dat")) == sorted(RESULTS)


@pytest.mark.parametrize("name", RESULTS)
def test_message(bench, name):
    expected = RESULTS[name]
    listener = bench.lab.socket(sip.CORE, VIA_PORTS[name]) if name in VIA_PORTS else bench.core

    bench.core.send((FOLDER / f"{name}.dat").read_bytes())

    if isinstance(expected, str):
        bench.daemon.expect(**{expected: 1})
    else:
        response = listener.final_response()
        assert response.status == expected
        if response.header("CSeq").endswith("INVITE") and expected in (403, 481):
            bench.core.send(acknowledgement(response))
    bench.settle()
    answers = 1 if isinstance(expected, int) and listener is bench.core else 0
    assert (len(bench.core.responses), bench.core.requests) == (answers + 1, [])
    bench.daemon.expect(drop_stray_ack=0)
