"""SIPp as caller and callee, in the cases of RFC 3261, 3311, 4028 and 6086 that a dialog must survive."""

import re
import subprocess

import pytest

import session_site
from lab import sip
from lab.bench import LoopbackLab
from lab.calls import LEVELS
from lab.sipp import Callee, Caller
from lab.traffic import NO_RESENDING, workers
from lab.waiting import PATIENCE, wait_for

CALLER_PORT, CALLEE_PORT = 5062, 5064
REASON = 'Q.850;cause=16;text="over and out"'
NEAR, FAR = "<sip:near.example.org;lr>", "<sip:far.example.org;lr>"
IN_ORDER = "Route: .sip:near.example.org;lr.*far.example.org;lr"

CASES = {
    "a plain call": (
        Caller().invite()
        .be_answered(Require="timer", Session_Expires="1800;refresher=uac", Contact="isfocus")
        .send("ACK").hang_up(),
        Callee().connect().be_hung_up_on()),
    "BYE with a Reason": (
        Caller().connect().be_hung_up_on(Reason=REASON),
        Callee().connect().hang_up(Reason=REASON)),
    "CANCEL": (
        Caller().invite().expect(100).expect(180).cancel().expect(487).acknowledge_failure(),
        Callee().ring().expect("CANCEL").reply(200).answer(487).expect("ACK")),
    "our CANCEL crosses the callee's 200": (
        Caller().invite().expect(100).expect(180).cancel().expect(487).acknowledge_failure(),
        Callee().ring().expect("CANCEL").reply(200).answer(200).expect("ACK").be_hung_up_on()),
    "the caller's CANCEL crosses our 200": (
        Caller().invite().be_answered().cancel().send("ACK").send("UPDATE").expect(200).hang_up(),
        Callee().connect().be_hung_up_on()),
    "re-INVITE and UPDATE": (
        Caller().connect().send("INVITE").expect(200, "a=path:msrp").send("ACK")
        .send("UPDATE", Session_Expires="600").expect(200, Session_Expires="600;refresher=uac").hang_up(),
        Callee().connect().be_hung_up_on()),
    "re-INVITEs cross": (
        Caller("cara").connect("anna").expect("INVITE", "emergency-ind").answer(100)
        .send("INVITE").expect(491).acknowledge_failure().answer(491).expect("ACK")
        .expect("INVITE", "emergency-ind").answer(200).expect("ACK").be_hung_up_on(),
        Callee("anna").connect().upgrade().expect(100).expect(200).send("ACK").hang_up()),
    "INFO": (
        Caller("never-alerts").invite(asked={"emergency": True, "alert": True}).be_answered(Warning="149 ")
        .send("ACK").expect("INFO", "alert-ind", Info_Package="g.3gpp.mcdata-info").reply(200)
        .send("INFO", Info_Package="dtmf").expect(469, Recv_Info="g.3gpp.mcdata-com-release").hang_up(),
        Callee().connect().be_hung_up_on()),
    "the caller's route set": (
        Caller().invite(Record_Route=f"{NEAR}, {FAR}").be_answered(IN_ORDER).send("ACK")
        .be_hung_up_on(IN_ORDER),
        Callee().connect().hang_up()),
    "the callee's route set": (
        Caller().connect().hang_up(),
        Callee().ring().answer(200, Record_Route=f"{FAR}, {NEAR}").expect("ACK", IN_ORDER)
        .be_hung_up_on(IN_ORDER)),
    "422 in both directions": (
        Caller().invite(Session_Expires="1").expect(422, Min_SE="^ *2$").acknowledge_failure()
        .invite(Session_Expires="90", Min_SE="2").be_answered(Session_Expires="90;").send("ACK").hang_up(),
        Callee().expect("INVITE").answer(422, Min_SE="3600").expect("ACK")
        .ring(Session_Expires="3600", Min_SE="3600").answer(200).expect("ACK").be_hung_up_on()),
    "we refresh by UPDATE": (
        Caller().connect(Session_Expires="2;refresher=uas")
        .expect("UPDATE", Session_Expires="2;refresher=uac").reply(200).hang_up(Reason=REASON),
        Callee().connect().be_hung_up_on(Reason=REASON)),
    "we refresh by re-INVITE": (
        Caller().connect().be_hung_up_on(Reason=REASON),
        Callee().connect(Session_Expires="2;refresher=uac", Require="timer")
        .expect("INVITE", "a=path:msrp", Session_Expires="2;refresher=uac").answer(200).expect("ACK")
        .hang_up(Reason=REASON)),
}


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    """Its SIP core passes each request on to the SIPp that it is for, and relays what comes back."""
    with LoopbackLab(tmp_path_factory.mktemp("sipp")) as lab:
        made = lab.start_bench(session_site.build(), cores=workers(2), timers=NO_RESENDING,
                               sessions={"min_expires": "2s"})
        onward = {port: lab.socket(sip.CORE, server=(sip.CORE, port)) for port in (CALLER_PORT, CALLEE_PORT)}
        for each in onward.values():
            each.answer = each.on_response = lambda message: made.core.send(message.raw)

        def pass_on(request):
            port = re.search(r":(\d+)$", request.uri)
            onward[int(port[1]) if port else CALLEE_PORT].send(request.raw)
        made.core.answer = pass_on
        yield made


def start(lab, folder, scenario, port, *arguments):
    (folder / f"{port}.xml").write_text(scenario.xml())
    return lab.spawn(["sipp", "-sf", f"{port}.xml", "-i", sip.CORE, "-p", str(port), "-m", "1", "-r", "1000",
                      "-ci", "127.0.0.1", "-nostdin", "-trace_msg", *arguments],
                     cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)


def play(bench, folder, caller, callee):
    """Returns the two exit statuses, and what SIPp has complained of."""
    processes = [start(bench.lab, folder, callee, CALLEE_PORT)]
    try:
        wait_for(lambda: bench.lab.network.has_udp_listener(CALLEE_PORT) or processes[0].poll() is not None,
                 "SIPp to listen")
        processes.append(start(bench.lab, folder, caller, CALLER_PORT, sip.SERVER))
        wait_for(lambda: any([each.poll() for each in processes])
                 or all(each.returncode == 0 for each in processes), "both scenarios to end")
    finally:
        for each in processes:
            each.kill()
    errors = "".join(each.communicate(timeout=PATIENCE)[1] for each in processes)
    return [each.returncode for each in processes], errors


@pytest.mark.parametrize("name", CASES)
def test_dialog(bench, tmp_path, name):
    statuses, errors = play(bench, tmp_path, *CASES[name])
    assert statuses == [0, 0], errors
    bench.daemon.wait_for_levels(**dict.fromkeys(LEVELS, 0))


@pytest.mark.parametrize("pattern", [{"has": "absent"}, {"Reason": "absent"}], ids=["message", "header"])
def test_a_scenario_fails_on_what_it_does_not_find(bench, tmp_path, pattern):
    statuses, errors = play(bench, tmp_path, Caller().connect().hang_up(Reason=REASON),
                            Callee().connect().be_hung_up_on(**pattern))
    assert statuses[0] == 1 and "absent" in errors
