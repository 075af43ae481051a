"""The HTTP side of the media storage function, with curl as the client and raw sockets as a bad one."""

import contextlib
import filecmp
import hashlib
import os
import random
import re
import select
import signal
import socket
import stat
import subprocess
from pathlib import Path

import pytest

from lab import sip, tokens
from lab.bench import LoopbackLab
from lab.daemon import program
from lab.http import PORT, URL, Reply, Storage, upload_info
from lab.mcdata import INFO, SIGNALLING, group_sds, info, message, payload, resource_list
from lab.site import FD, crew_site
from lab.streams import connect
from lab.waiting import PATIENCE, wait_for

MEBIBYTE = 1 << 20
CONTENT = random.Random(1).randbytes(300_000)
UNKNOWN = "0123456789abcdef" * 2
QUOTA = 64 * MEBIBYTE
FILE_URL = 4
CLOSING = b"\r\n--edge--\r\n"


def start(lab, tables=None, **files):
    storage = Storage(lab)
    state = {"directory": str(lab.folder / "state")}
    return storage, lab.start_bench(crew_site(), state=state, **storage.tables(**files), **tables or {})


@pytest.fixture(scope="module")
def shared(private_namespaces, tmp_path_factory):
    with LoopbackLab(tmp_path_factory.mktemp("http")) as lab:
        storage, bench = start(lab, quota_per_user=QUOTA)
        yield storage, bench.daemon, storage.upload("anna", CONTENT).location


@pytest.fixture
def storage(shared):
    shared[1].wait_for_levels(http_open=0)
    shared[1].start_counting()
    return shared[0]


@pytest.fixture
def daemon(shared, storage):
    return shared[1]


@pytest.fixture
def stored(shared):
    """The URL of CONTENT, which is anna's."""
    return shared[2]


def head(method, target, *fields):
    lines = [f"{method} {target} HTTP/1.1", "Host: storage", f"Authorization: Bearer {tokens.mint('anna')}"]
    return "\r\n".join([*lines, *fields, "", ""]).encode()


def opening(*part_fields):
    """A multipart body up to the file's first byte."""
    lines = ["--edge", f"Content-Type: {INFO}", "", upload_info("anna").decode(), "--edge",
             "Content-Type: application/octet-stream", *part_fields, "", ""]
    return "\r\n".join(lines).encode()


def post(size, *fields):
    return head("POST", "/files", "Content-Type: multipart/mixed; boundary=edge", f"Content-Length: {size}",
                *fields)


def begin_upload(storage, size):
    """A connection on which `size` bytes and CLOSING are still to be sent."""
    stream = storage.connect()
    stream.send(post(len(opening()) + size + len(CLOSING)), opening())
    return stream


def read_reply(stream, has_body=True):
    text = b""
    while not text.endswith(b"\r\n\r\n"):
        text += stream.take(1)
    reply = Reply.read(text, b"")
    reply.body = stream.take(int(reply.headers.get("content-length", 0)) if has_body else 0)
    return reply


def sparse(path, size):
    """Each mebibyte starts with its offset, so that none can stand for another."""
    with open(path, "wb") as file:
        file.truncate(size)
        for offset in range(0, size, MEBIBYTE):
            os.pwrite(file.fileno(), b"%d" % offset, offset)
    return path


def wait_for_draft(storage):
    wait_for(lambda: any(path.stat().st_size for path in storage.folder.glob("*.part")), "a draft")


def assert_refused(reply, status):
    assert reply.status == status, reply
    assert reply.headers["content-type"].startswith("text/plain") and re.fullmatch(rb".+\n", reply.body)


@pytest.mark.parametrize("content", [b"", b"x", CONTENT], ids=len)
@pytest.mark.parametrize("sized, options", [
    (True, []), (False, []), (False, ["--header", "Transfer-Encoding: chunked"])])
def test_a_file_comes_down_as_it_went_up(storage, daemon, content, sized, options):
    url = storage.upload("anna", content, "crew", sized, options).location
    name = re.fullmatch(re.escape(URL) + "/([0-9a-f]{32})", url)[1]
    assert stat.S_IMODE((storage.folder / name).stat().st_mode) == 0o600
    reply = storage.download("anna", url)
    assert (reply.status, reply.body) == (200, content)
    assert reply.headers.items() >= {
        "content-type": "application/octet-stream", "x-content-type-options": "nosniff",
        "accept-ranges": "bytes", "etag": f'"{name}"', "content-length": str(len(content))}.items()
    daemon.expect(uploads=1, downloads=1, http_file_bytes_received=len(content),
                  http_file_bytes_sent=len(content), http_broken=0)


def test_a_plain_form_is_an_upload_too(storage):
    reply = storage.curl("anna", URL, *storage.form(upload_info("anna"), b"form", sized=False)[2:])
    assert storage.download("anna", reply.location).body == b"form"


@pytest.mark.parametrize("asked, first, last", [
    ("10-19", 10, 19), ("200000-", 200_000, 299_999), ("-5", 299_995, 299_999), ("7-999999", 7, 299_999)])
def test_a_range(storage, daemon, stored, asked, first, last):
    reply = storage.download("anna", stored, "--range", asked)
    assert (reply.status, reply.body) == (206, CONTENT[first:last + 1])
    assert reply.headers["content-range"] == f"bytes {first}-{last}/300000"
    daemon.wait_for_levels(http_open=0)
    daemon.expect(downloads=int(last == 299_999 and not asked.startswith("-")))


def test_ranges_that_are_not_served(storage, stored):
    beyond = storage.download("anna", stored, "--range", "300000-")
    assert_refused(beyond, 416)
    assert beyond.headers["content-range"] == "bytes */300000"
    tag = storage.download("anna", stored, "--head").headers["etag"]
    for validator, size in (tag, 2), ('"another"', 300_000), ("W/" + tag, 300_000):
        reply = storage.download("anna", stored, "--range", "0-1", "--header", f"If-Range: {validator}")
        assert reply.body == CONTENT[:size]


def test_requests_in_one_write_are_answered_in_turn(storage, daemon, stored):
    body = opening() + b"piped" + CLOSING
    stream = storage.connect()
    stream.send(head("HEAD", stored), head("HEAD", "/nothing"), post(len(body)), body,
                head("GET", stored, "Connection: close"))
    assert read_reply(stream, has_body=False).headers["content-length"] == "300000"
    assert read_reply(stream, has_body=False).status == 404
    assert read_reply(stream).status == 201
    assert read_reply(stream).body == CONTENT and stream.rest() == b""
    stream.close()
    daemon.expect(http_accepted=1, downloads=1)


def test_only_a_good_token_of_the_right_user_will_do(storage, daemon, stored):
    bad = ["nonsense", tokens.mint("anna", lifetime=-1), tokens.mint("anna", signer="another")]
    for options in [], ["--user", "anna:secret"], *(["--oauth2-bearer", token] for token in bad):
        reply = storage.download(None, stored, *options)
        assert_refused(reply, 401)
        assert reply.headers["www-authenticate"].startswith("Bearer ")
        assert ("invalid_token" in reply.headers["www-authenticate"]) == ("--oauth2-bearer" in options)
    assert_refused(storage.download("ben", stored), 403)
    assert_refused(storage.curl("ben", URL, *storage.form(upload_info("anna"), b"forged")), 403)
    assert_refused(storage.upload("anna", b"lost", "no-such-group"), 404)
    daemon.expect(http_unauthorised=5, downloads_refused=1, uploads_refused=2, http_refused=0)
    assert "eyJ" not in daemon.log()


def test_no_other_path_or_method_is_served(storage, stored):
    name = stored[-32:]
    stream = storage.connect()
    for target in ("/", f"/files/{UNKNOWN}", "/files/../mcdatad.toml", f"/files/../files/{name}", f"/{name}",
                   f"/files/%2e%2e/{name}", f"/files//{name}", f"/files/{name}/", f"/files/{name}.part",
                   f"/files/{name.upper()}", f"/files{name}", f"/files/{name}?x", "*"):
        stream.send(head("GET", target))
        assert_refused(read_reply(stream), 404)
    for method, target, allowed in ("GET", "/files", "POST"), ("DELETE", stored, "GET, HEAD"):
        stream.send(head(method, target))
        reply = read_reply(stream)
        assert (reply.status, reply.headers["allow"]) == (405, allowed)
    stream.close()


def test_the_head_is_judged_before_100_continue(storage):
    expect = ["--header", "Expect: 100-continue", "--expect100-timeout", str(PATIENCE)]
    form = storage.form(upload_info("anna"), CONTENT)
    for user, url, body, answers in [
            (None, URL, form, [401]), ("anna", URL + "2", form, [404]), ("anna", URL, ["--data", "x"], [415]),
            ("anna", URL, form, [100, 201])]:
        reply = storage.curl(user, url, *body, *expect)
        assert [*reply.interim, reply.status] == answers
    assert_refused(storage.curl("anna", URL, *form, "--header", "Expect: a-miracle"), 417)


@pytest.mark.parametrize("body, status", [
    pytest.param(opening("Content-Length: 3") + b"four" + CLOSING, 400, id="longer than stated"),
    pytest.param(opening("Content-Length: 5") + b"four" + CLOSING, 400, id="shorter than stated"),
    pytest.param(opening() + CONTENT, 400, id="unclosed"),
    pytest.param(opening() + b"one\r\n--edge\r\n\r\ntwo" + CLOSING, 400, id="two files"),
    pytest.param(opening().rsplit(b"\r\n--edge", 1)[0] + CLOSING, 400, id="no file"),
    pytest.param(b"--edge\r\n\r\nfile" + CLOSING, 400, id="no info"),
    pytest.param(opening().replace(b"</mcdatainfo>", b"") + CLOSING, 400, id="bad XML"),
    pytest.param(opening("Content-Transfer-Encoding: base64") + b"AAAA" + CLOSING, 415, id="base64"),
])
def test_a_bad_body_leaves_nothing(storage, daemon, body, status):
    before = storage.names()
    with contextlib.closing(storage.connect()) as stream:
        stream.send(post(len(body)), body)
        assert_refused(read_reply(stream), status)
    assert storage.names() == before
    daemon.expect(http_refused=1, files=0, file_bytes=0)


def test_what_is_not_http_or_not_tls(storage, daemon):
    for request, status in (b"hello\r\n\r\n", 400), (head("GET", "/", "Filler: " + "x" * 17000), 431):
        with contextlib.closing(storage.connect()) as stream:
            stream.send(request)
            assert_refused(read_reply(stream), status)
            assert stream.rest() == b""
    plain = connect(storage.lab, port=PORT)
    plain.send(b"GET /files HTTP/1.1\r\n\r\n")
    assert b"HTTP" not in plain.rest()
    daemon.expect(http_refused=2, http_handshakes_failed=1)


@pytest.mark.parametrize("sized, options, read_at_most", [
    (True, [], 0), (False, [], 0), (False, ["--header", "Transfer-Encoding: chunked"], QUOTA)])
def test_an_oversized_upload_is_not_read_to_its_end(storage, daemon, tmp_path, sized, options, read_at_most):
    before = storage.names()
    with open(tmp_path / "large", "wb") as file:
        file.truncate(16 * QUOTA)
    reply = storage.upload("cara", tmp_path / "large", sized=sized, options=options)
    assert_refused(reply, 413)
    assert reply.headers["connection"] == "close" and storage.names() == before
    daemon.expect(uploads_refused=1, files=0, file_bytes=0)
    assert daemon.counted()["http_file_bytes_received"] <= read_at_most


def test_a_broken_upload_leaves_nothing(storage, daemon):
    before = storage.names()
    stream = begin_upload(storage, 2 * len(CONTENT))
    stream.send(CONTENT)
    wait_for_draft(storage)
    draft, = set(storage.names()) - set(before)
    assert storage.download("anna", f"{URL}/{draft[:32]}").status == 404
    stream.close()
    daemon.expect(uploads_abandoned=1, http_broken=1, files=0, file_bytes=0)
    assert storage.names() == before


def test_slow_clients_are_cut(loopback):
    storage, bench = start(loopback, timeout="1s", min_rate=100_000)
    url = storage.upload("anna", sparse(loopback.folder / "large", 16 * MEBIBYTE)).location
    no_handshake = connect(loopback, port=PORT)
    silent, half_a_head = storage.connect(), storage.connect()
    half_a_head.send(b"GET /files HT")
    stalled = begin_upload(storage, MEBIBYTE)
    not_reading = storage.connect()
    not_reading.send(head("GET", url))
    dripping = begin_upload(storage, MEBIBYTE)
    with pytest.raises(OSError):
        for _ in range(int(PATIENCE / 0.02)):
            dripping.send(b"drip")
            select.select([dripping.socket], [], [], 0.02)
    bench.daemon.expect(http_too_slow=5, http_idle=1, uploads_abandoned=2, downloads=0)
    assert [each.rest() for each in (no_handshake, silent, half_a_head, stalled)] == [b""] * 4
    assert len(not_reading.rest()) < 16 * MEBIBYTE
    bench.daemon.wait_for_levels(http_open=0, files=1)
    assert storage.names() == [url[-32:]]


def test_connections_are_bounded_in_all_and_for_each_source(loopback):
    storage, bench = start(loopback, max_connections=3, max_connections_per_source=2)

    def with_token(*source):
        stream = storage.connect(*source)
        stream.send(head("GET", "/nothing"))
        assert read_reply(stream).status == 404
        return stream

    stranger = storage.connect(sip.STRANGER)
    held = [with_token(), with_token()]
    assert connect(loopback, port=PORT).rest() == b""
    held.append(with_token(sip.PEER))
    assert stranger.rest() == b""
    bench.daemon.wait_for_levels(http_open=3)
    assert connect(loopback, sip.STRANGER, port=PORT).rest() == b""
    bench.daemon.expect(http_accepted=4, http_over_limit=3)
    held.pop().close()
    bench.daemon.wait_for_levels(http_open=2)
    assert storage.upload("anna", b"room again").status == 201


def test_a_full_disk(loopback):
    disk = loopback.folder / "files"
    disk.mkdir()
    loopback.server.run(f"mount -t tmpfs -o size=1m small {disk}")
    loopback.callback(loopback.server.run, f"umount {disk}")
    storage, bench = start(loopback)
    assert_refused(storage.upload("anna", bytes(8 * MEBIBYTE)), 507)
    assert storage.names() == []
    bench.daemon.expect(http_disk_errors=1, files=0, file_bytes=0)
    assert storage.download("anna", storage.upload("anna", CONTENT).location).body == CONTENT


def test_a_crash_keeps_what_was_acknowledged_and_nothing_else(loopback):
    storage, bench = start(loopback)
    begin_upload(storage, MEBIBYTE).send(CONTENT)
    wait_for_draft(storage)
    url = storage.upload("anna", CONTENT).location
    bench.daemon.kill()
    not_ours = ["notes.part", UNKNOWN.upper(), UNKNOWN + ".txt"]
    for name in UNKNOWN, *not_ours:
        (storage.folder / name).write_text("not on record")
    daemon = loopback.run_daemon(bench.daemon.config)
    wait_for(lambda: storage.names() == sorted([url[-32:], *not_ours]), storage.names)
    assert storage.download("anna", url).body == CONTENT
    daemon.wait_for_levels(files=1, file_bytes=len(CONTENT))


def test_the_folder_has_one_daemon(storage):
    config = storage.lab.configure(**storage.tables())
    checked, second = (storage.lab.spawn([program("mcdatad"), "--config", config, *options], text=True,
                                         stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
                       for options in (["--check"], []))
    assert "valid" in checked.communicate(timeout=PATIENCE)[0] and checked.returncode == 0
    assert "in use by another mcdatad" in second.communicate(timeout=PATIENCE)[0] and second.returncode == 1


def test_a_stopping_daemon_lets_transfers_finish_until_it_must_cut_them(loopback):
    storage, bench = start(loopback, tables={"timers": {"drain": "1m"}})
    url = storage.upload("anna", sparse(loopback.folder / "large", 16 * MEBIBYTE)).location
    idle, reading = storage.connect(), storage.connect()
    reading.send(head("GET", url))
    assert read_reply(reading, has_body=False).status == 200
    finishing, unfinished = begin_upload(storage, len(CONTENT)), begin_upload(storage, MEBIBYTE)
    unfinished.send(CONTENT)
    bench.daemon.wait_for_levels(files=3)
    bench.daemon.process.send_signal(signal.SIGTERM)
    assert idle.rest() == b""
    finishing.send(CONTENT, CLOSING)
    reply = read_reply(finishing)
    assert reply.headers["connection"] == "close"
    bench.daemon.process.send_signal(signal.SIGTERM)
    last = bench.daemon.wait_for_exit()
    assert last.items() >= {"http_stopped": 2, "uploads_abandoned": 1, "files": 2, "http_open": 0}.items()
    assert storage.names() == sorted([url[-32:], reply.location[-32:]])


def test_an_expired_file_can_still_be_read_to_its_end(loopback):
    storage, bench = start(loopback, undistributed="2s")
    large = sparse(loopback.folder / "large", 16 * MEBIBYTE)
    stream = storage.connect()
    body = opening() + large.read_bytes() + CLOSING
    stream.send(post(len(body)), body)
    stream.send(head("GET", read_reply(stream).location, "Connection: close"))
    assert read_reply(stream, has_body=False).status == 200
    wait_for(lambda: storage.names() == [], "the file to go")
    assert stream.rest() == large.read_bytes()
    stream.close()


def test_an_expired_file_cannot_be_kept_open_for_long(loopback):
    storage, bench = start(loopback, undistributed="1s", timeout="1s", min_rate=0)
    stream = storage.connect()
    body = opening() + bytes(64 * MEBIBYTE) + CLOSING
    stream.send(post(len(body)), body)
    stream.send(head("GET", read_reply(stream).location))

    def is_cut():
        stream.socket.recv(1 << 15)
        return bench.daemon.counters()["http_open"] == 0

    wait_for(is_cut, "the download to be cut")
    bench.daemon.expect(http_withdrawn=1, downloads=0)


def test_a_release_cuts_a_download(loopback):
    storage, bench = start(loopback)
    url = storage.upload("anna", sparse(loopback.folder / "large", 16 * MEBIBYTE)).location
    ids, link = os.urandom(32), payload(url.encode(), content_type=FILE_URL).content[2:]

    def send(signalling):
        parts = [info("one-to-one-fd"), resource_list("ben"), sip.Part(SIGNALLING, signalling)]
        assert bench.submit(message("anna", parts, service=FD)).response.status == 202

    send(b"\x02" + bytes(5) + ids + link)
    stream = storage.connect()
    stream.send(head("GET", url))
    assert read_reply(stream, has_body=False).status == 200
    send(b"\x0d" + ids + b"\x01" + link)
    bench.daemon.expect(http_withdrawn=1, downloads=0)
    assert len(stream.rest()) < 16 * MEBIBYTE
    wait_for(lambda: storage.names() == [], "the file to go")


def memory(daemon, field):
    status = Path(f"/proc/{daemon.process.pid}/status").read_text()
    return 1024 * int(re.search(field + r":\s+(\d+)", status)[1])


def test_a_gigabyte_takes_little_memory_and_sip_is_served_meanwhile(loopback):
    storage, bench = start(loopback)
    source = sparse(loopback.folder / "gigabyte", 1024 * MEBIBYTE)
    loopback.callback(lambda: [path.unlink() for path in (source, *storage.folder.iterdir())])
    Path(f"/proc/{bench.daemon.process.pid}/clear_refs").write_text("5")
    before = memory(bench.daemon, "VmRSS")

    options = ["--write-out", "%header{location}", *storage.form(upload_info("anna"), source)]
    uploader = loopback.spawn(storage.command("anna", URL, *options), stdout=subprocess.PIPE, text=True)
    wait_for_draft(storage)
    bench.submit(group_sds("anna", "crew")).assert_delivered("ben", "cara")
    url = uploader.communicate(timeout=4 * PATIENCE)[0]

    downloader = loopback.spawn(storage.command("anna", url), stdout=subprocess.PIPE)
    received = hashlib.sha1(downloader.stdout.read(MEBIBYTE))
    bench.submit(group_sds("ben", "crew")).assert_delivered("anna", "cara")
    assert bench.daemon.counted()["downloads"] == 0
    hashlib.file_digest(downloader.stdout, lambda: received)
    with open(source, "rb") as file:
        assert received.digest() == hashlib.file_digest(file, "sha1").digest()
    assert memory(bench.daemon, "VmHWM") - before < 64_000_000


def test_the_threads_yield_to_the_control_thread(daemon):
    threads = {int(task.name): (task / "comm").read_text()
               for task in Path(f"/proc/{daemon.process.pid}/task").iterdir()}
    ours = [thread for thread, name in threads.items() if name.startswith("files-")]
    control = daemon.process.pid
    niceness = min(19, os.getpriority(os.PRIO_PROCESS, control) + 10)
    assert ours
    for thread in ours:
        assert os.getpriority(os.PRIO_PROCESS, thread) == niceness
        assert os.sched_getaffinity(thread) == os.sched_getaffinity(control)


def test_through_the_port_a_stranger_has_the_allowance_of_files(lab):
    storage, bench = start(lab)
    source, copy = sparse(lab.folder / "source", 32 * MEBIBYTE), lab.folder / "copy"
    stranger = ["--interface", sip.STRANGER]
    url = storage.upload("anna", source, options=stranger).location
    downloader = lab.spawn(storage.command("anna", url, "--output", copy, *stranger))
    bench.submit(group_sds("anna", "crew")).assert_delivered("ben", "cara")
    assert downloader.wait(PATIENCE) == 0 and filecmp.cmp(source, copy, shallow=False)
    bench.daemon.expect(uploads=1, downloads=1, drop_kernel_rate_limit=0, drop_mailbox_full=0)


def test_frames_beyond_the_allowance_of_files_are_dropped_and_sip_over_tcp_is_not(lab):
    storage, bench = start(lab, frame_rate=1)
    for _ in range(5):
        caller = lab.enter_context(lab.network.socket(socket.AF_INET, socket.SOCK_STREAM))
        caller.setblocking(False)
        caller.connect_ex((sip.SERVER, PORT))
    wait_for(lambda: bench.daemon.counted()["drop_file_frame_in"], "a dropped frame")
    connect(lab)
    bench.daemon.expect(streams_accepted=1, drop_kernel_rate_limit=0)
