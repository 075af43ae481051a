#include <malloc.h>

#include "mcdatad/host/descriptor.hpp"
#include "msrp_rig.hpp"

namespace mcdatad::media::msrp_test {
namespace {

constexpr std::size_t mebibyte = std::size_t{1} << 20U;
constexpr std::string_view mixed = "multipart/mixed; boundary=b";
const service::MsrpSwitch::Room one_way_sds;
const service::MsrpSwitch::Room two_way{.is_one_way = false};
const service::MsrpSwitch::Room for_files{.is_for_files = true};

std::string data_payload(const std::string& text) {
    const std::size_t size = text.size() + 1;
    return std::string{3, 1, 0x78, static_cast<char>(size >> 8U), static_cast<char>(size), 1} + text;
}

std::string with_signalling(const std::string& signalling, std::string_view second,
                            const std::string& content) {
    return fmt::format("--b\r\nContent-Type: {}\r\n\r\n{}\r\n--b\r\nContent-Type: {}\r\n\r\n{}\r\n--b--\r\n",
                       type::signalling, signalling, second, content);
}

std::string noise(std::size_t size) {
    std::string bytes(size + sizeof(std::uint64_t), '\0');
    for (std::size_t at = 0; at < size; at += sizeof(std::uint64_t)) {
        const std::uint64_t word = (at + 1) * 0x9e3779b97f4a7c15U;
        std::memcpy(&bytes[at], &word, sizeof word);
    }
    bytes.resize(size);
    return bytes;
}

// Zero under a sanitizer.
std::size_t heap_in_use() {
    const struct mallinfo2 heap = mallinfo2();
    return heap.uordblks + heap.hblkhd;
}

TEST_F(MsrpTest, PassesAnSdsToEveryOtherUserWithItsOwnPaths) {
    start_room(two_way, 2);
    join(4, {.user = "1", .receives = true});
    FarEnd& from = bound(sender);
    const std::array to{&bound(2), &bound(3)};
    FarEnd& same_user = bound(4);
    const std::string sds = with_signalling("sig", type::payload, data_payload("hello"));
    EXPECT_EQ(ask(from, sender, {mixed, sds}), 200);
    for (const LegId leg : {1, 2, 3, 4}) {
        drain(leg);
    }
    for (const LegId leg : {2, 3}) {
        const MsrpFrame& frame = to.at(leg - 2)->requests.at(0);
        EXPECT_EQ(std::tie(frame.to_path, frame.from_path, frame.content_type, frame.body),
                  std::tuple(far_uri(leg), own_uri(leg), mixed, sds));
        EXPECT_EQ(frame.range, (sip::ByteRange{1, sds.size(), sds.size()}));
    }
    EXPECT_EQ(from.requests.size() + same_user.requests.size(), 0U);
    EXPECT_EQ(std::tie(arrivals.at(0).is_file, arrivals.at(0).payload_size, arrivals.at(0).signalling),
              std::tuple(false, 5U, "sig"));
    EXPECT_EQ(count(Counter::msrp_messages_delivered), 2U);
    EXPECT_FALSE(exists(settings.directory));
}

TEST_F(MsrpTest, ALateMemberGetsBothMessagesOfAOneWaySds) {
    start_room(one_way_sds, 0);
    FarEnd& from = bound(sender);
    EXPECT_EQ(ask(from, sender, {type::signalling, "sig"}), 200);
    EXPECT_EQ(ask(from, sender, {type::payload, data_payload("four")}), 200);
    EXPECT_EQ(leave(sender), Texts{});
    EXPECT_EQ(std::tie(arrivals.at(0).signalling, arrivals.at(1).payload_size), std::tuple("sig", 4U));
    join(2, {.receives = true});
    join(3, {.receives = true});
    // Before the answer has told us its path.
    FarEnd& late = dial();
    EXPECT_EQ(ask(late, 2), 200);
    server->connect(2, {.path = far_uri(2)});
    drain(2);
    EXPECT_EQ(late.messages, (Texts{"sig", data_payload("four")}));
    EXPECT_EQ(leave(2), Texts{});
    EXPECT_EQ(leave(3), (Texts{"sig", ""}));
}

TEST_F(MsrpTest, VerdictsChooseRecipientsButNotTheOrder) {
    start_room(two_way, 1);
    verdict.reset();
    FarEnd& from = bound(sender);
    FarEnd& second = bound(2);
    for (const char* text : {"to all", "refused", "to 3", "last"}) {
        from.send(sender, {type::signalling, text});
    }
    run_until([&] { return undecided.size() == 4; });
    join(3, {.receives = true});
    FarEnd& third = bound(3);
    EXPECT_EQ(from.statuses.size() + second.bytes + third.bytes, 0U);
    undecided[3]({});
    undecided[2]({.only_to = 3});
    undecided[1]({.status = 403});
    undecided[0]({});
    drain(2);
    drain(3);
    run_until([&] { return from.statuses.size() == 4; });
    EXPECT_EQ(from.statuses, (Statuses{200, 200, 403, 200}));
    EXPECT_EQ(second.messages, (Texts{"to all", "last"}));
    EXPECT_EQ(third.messages, (Texts{"to all", "to 3", "last"}));
}

TEST_F(MsrpTest, BindsBySessionId) {
    start_room(two_way, 2);
    FarEnd& shared = bound(sender);
    FarEnd& other = dial();
    EXPECT_EQ(ask(other, 99), 481);
    EXPECT_EQ(ask(other, sender, {type::signalling, "stolen"}), 506);
    EXPECT_EQ(ask(other, 2, {.method = "AUTH"}), 501);
    for (const LegId leg : {2, 3}) {
        server->connect(leg, {.path = far_uri(leg)});
        EXPECT_EQ(ask(shared, leg), 200);
    }
    EXPECT_EQ(ask(shared, sender, {type::signalling, "one"}), 200);
    drain(2);
    drain(3);
    leave(2);
    EXPECT_EQ(ask(shared, 2), 481);
    EXPECT_EQ(ask(shared, 3, {type::signalling, "two"}), 200);
    drain(sender);
    EXPECT_EQ(shared.messages, (Texts{"one", "one", "two"}));
    EXPECT_EQ(arrivals.size(), 2U);
    EXPECT_TRUE(failures.empty());
}

TEST_F(MsrpTest, JoinsInterleavedRepeatedAndAbortedChunks) {
    start_room(two_way, 1);
    FarEnd& from = bound(sender);
    FarEnd& to = bound(2);
    for (const Chunk& chunk : std::vector<Chunk>{{type::signalling, "abc", "1-3/*", '+', "a"},
                                                 {type::signalling, "12", "1-*/4", '+', "b"},
                                                 {type::signalling, "gone", "1-4/9", '+', "c"},
                                                 {type::signalling, "Cde", "3-5/*", '+', "a"},
                                                 {{}, "", "5-4/9", '#', "c"},
                                                 {type::signalling, "34", "3-4/4", '$', "b"},
                                                 {{}, "", "6-5/5", '$', "a"}}) {
        EXPECT_EQ(ask(from, sender, chunk), 200) << chunk.id << chunk.range;
    }
    drain(2);
    EXPECT_EQ(to.messages, (Texts{"1234", "abcde"}));
    EXPECT_EQ(to.requests.size(), 2U);
    EXPECT_EQ(count(Counter::msrp_messages_aborted), 1U);
}

TEST_F(MsrpTest, AnswersAndReportsAsAsked) {
    start_room(two_way, 0);
    FarEnd& from = bound(sender);
    from.send(sender, {.content_type = "a/b", .body = "x", .lines = "Failure-Report: no\r\n"});
    from.send(sender, {.content_type = "a/b", .body = "x", .lines = "Failure-Report: partial\r\n"});
    from.send(sender, {.content_type = type::signalling,
                       .body = "abc",
                       .id = "wanted",
                       .lines = "Failure-Report: partial\r\nSuccess-Report: yes\r\n"});
    run_until([&] { return !from.requests.empty(); });
    EXPECT_EQ(from.statuses, Statuses{415});
    const MsrpFrame& report = from.requests.at(0);
    EXPECT_EQ(std::tie(report.method, report.status, report.message_id, report.to_path, report.from_path),
              std::tuple("REPORT", 200, "wanted", far_uri(sender), own_uri(sender)));
    EXPECT_EQ(report.range, (sip::ByteRange{1, 3, 3}));
}

TEST_F(MsrpTest, RefusesAMessageAndKeepsTheLeg) {
    start_room(one_way_sds, 1, 1000);
    FarEnd& from = bound(sender);
    FarEnd& to = bound(2);
    const std::vector<std::pair<Chunk, int>> cases{
        {{"text/plain", "x"}, 415},
        {{type::file, "x"}, 415},
        {{mixed, with_signalling("s", type::file, "x")}, 415},
        {{mixed, "--b\r\n\r\nplain\r\n--b--"}, 415},
        {{"multipart/mixed", "x"}, 400},
        {{mixed, with_signalling("s", type::signalling, "t")}, 400},
        {{mixed, with_signalling("s", type::payload, data_payload("x")).substr(0, 80)}, 400},
        {{type::payload, data_payload("cut").substr(0, 7)}, 400},
        {{type::payload, "x", "1-1/70000", '+'}, 403},
        {{type::payload, noise(300'000), "1-*/*", '+'}, 403},
        {{type::signalling, noise(4097)}, 413},
        {{type::signalling, "x", "2-2/2"}, 413},
        {{type::signalling, "x", "1-1/3", '+'}, 200},
        {{type::signalling, "x", "3-3/3"}, 413},
    };
    for (const auto& [chunk, status] : cases) {
        EXPECT_EQ(ask(from, sender, chunk), status) << chunk.content_type << ' ' << chunk.range;
    }
    EXPECT_EQ(ask(to, 2, {type::signalling, "from one who only receives"}), 403);
    for (std::size_t index = 0; index <= msrp::max_open_messages; ++index) {
        EXPECT_EQ(ask(from, sender, {type::signalling, "x", "1-*/*", '+', std::to_string(index)}),
                  index < msrp::max_open_messages ? 200 : 413);
    }
    EXPECT_EQ(ask(from, sender, {type::signalling, "y", "2-2/2", '$', "0"}), 200);
    drain(2);
    EXPECT_EQ(to.messages, Texts{"xy"});
    EXPECT_EQ(arrivals.size(), 1U);
    EXPECT_TRUE(failures.empty());
}

TEST_F(MsrpTest, BoundsTheMessagesOfAOneWayRoom) {
    start_room(one_way_sds, 0);
    FarEnd& from = bound(sender);
    for (std::size_t index = 0; index <= msrp::max_one_way_messages; ++index) {
        ASSERT_EQ(ask(from, sender, {type::signalling, "x"}), index < msrp::max_one_way_messages ? 200 : 413);
    }
}

TEST_F(MsrpTest, MalformedMsrpEndsThatLegAlone) {
    const std::vector<Chunk> cases{{.range = "0-1/1"},
                                   {.lines = "no colon\r\n"},
                                   {.lines = "X: " + std::string(9000, 'x') + "\r\n"},
                                   {type::signalling, "longer", "1-*/3"},
                                   {type::signalling, "short", "1-*/9"}};
    start_room(two_way, 2 + cases.size());
    FarEnd& from = bound(sender);
    FarEnd& to = bound(2);
    for (LegId leg = 4; const Chunk& chunk : cases) {
        FarEnd& end = leg == 4 ? dial() : bound(leg);
        EXPECT_EQ(ask(end, leg, chunk), 400);
        EXPECT_EQ(failure_of(leg++), MediaFailure::malformed);
        run_until([&] { return end.is_closed; });
    }
    FarEnd& stranger = bound(3);
    stranger.output = "GET / HTTP/1.1\r\n";
    EXPECT_EQ(failure_of(3), MediaFailure::malformed);
    EXPECT_EQ(ask(dial(), 3), 481);
    EXPECT_EQ(ask(from, sender, {type::signalling, "still here"}), 200);
    drain(2);
    EXPECT_EQ(to.messages, Texts{"still here"});
    EXPECT_EQ(leave(3), Texts{"still here"});
}

TEST_F(MsrpTest, ALegThatRefusesOrVanishesKeepsItsClaim) {
    start_room(two_way, 3);
    FarEnd& from = bound(sender);
    bound(2).answers_with = 415;
    bound(3).socket->end_output();
    bound(4).send(4, {.lines = "Status: 000 408 Late\r\n", .method = "REPORT"});
    EXPECT_EQ(failure_of(3), MediaFailure::out_of_reach);
    EXPECT_EQ(failure_of(4), MediaFailure::out_of_reach);
    EXPECT_EQ(ask(from, sender, {type::signalling, "sig"}), 200);
    server->drain(2, [] { ADD_FAILURE() << "drained"; });
    EXPECT_EQ(failure_of(2), MediaFailure::refused);
    for (const LegId leg : {2, 3, 4}) {
        EXPECT_EQ(leave(leg), Texts{"sig"});
    }
}

TEST_F(MsrpTest, AMessageOutlivesItsSendersConnectionButNotItsLeaving) {
    start_room(two_way, 2);
    verdict.reset();
    bound(sender).send(sender, {type::signalling, "sender lost"});
    run_until([&] { return undecided.size() == 1; });
    ends.back().socket->reset_on_close();
    ends.pop_back();
    EXPECT_EQ(failure_of(sender), MediaFailure::out_of_reach);
    bound(2).send(2, {type::signalling, "sender left"});
    run_until([&] { return undecided.size() == 2; });
    leave(2);
    undecided[0]({});
    undecided[1]({});
    EXPECT_EQ(leave(3), Texts{"sender lost"});
}

TEST_F(MsrpTest, AMemberTooFarBehindFailsAndHoldsUpNobody) {
    settings.timeout = 600'000;
    start_room(two_way, 2);
    FarEnd& from = bound(sender);
    FarEnd& quick = bound(2);
    bound(3).answers_with = 0;
    for (std::size_t sent = 1; sent <= msrp::max_backlog_messages + 1; ++sent) {
        from.send(sender, {type::signalling, std::to_string(sent)});
        if (sent % 256 == 1) {
            run_until([&] { return quick.messages.size() == sent; });
        }
    }
    EXPECT_EQ(failure_of(3), MediaFailure::out_of_reach);
    EXPECT_EQ(leave(3), quick.messages);
    EXPECT_EQ(failures.size(), 1U);
    EXPECT_EQ(count(Counter::msrp_legs_behind), 1U);
}

TEST_F(MsrpTest, AFileStreamsButForItsLastChunk) {
    start_room(for_files, 2);
    verdict.reset();
    FarEnd& from = bound(sender);
    FarEnd& to = bound(2);
    const std::string file = noise(mebibyte);
    for (const std::uint16_t status : {403, 200}) {
        to.bytes = 0;
        EXPECT_EQ(ask(from, sender, {type::file, file, "1-*/1048580", '+'}), 200);
        run_until([&] { return to.bytes == file.size(); });
        from.send(sender, {type::file, "last", "1048577-*/1048580"});
        run_until([&] { return !undecided.empty(); });
        EXPECT_EQ(ask(to, 2), 200);
        EXPECT_EQ(to.bytes + from.statuses.size(), file.size());
        std::exchange(undecided, {}).front()({status});
        drain(2);
        run_until([&] { return !from.statuses.empty(); });
        EXPECT_EQ(from.statuses, Statuses{status});
        EXPECT_EQ(to.requests.back().flag, status == 200 ? '$' : '#');
    }
    FarEnd& late = bound(3);
    drain(3);
    EXPECT_TRUE(to.messages == Texts{file + "last"} && late.messages == to.messages);
    EXPECT_EQ(late.bytes, file.size() + 4);
    EXPECT_EQ(std::tie(arrivals.at(1).is_file, arrivals.at(1).payload_size),
              std::tuple(true, file.size() + 4));
}

TEST_F(MsrpTest, NobodyHasAllOfAFileBeforeItsVerdict) {
    start_room(for_files, 1);
    FarEnd& from = bound(sender);
    FarEnd& to = bound(2);
    EXPECT_EQ(ask(from, sender, {type::file, "12345", "1-5/5", '+'}), 200);
    run_until([&] { return to.bytes > 0; });
    leave(sender);
    drain(2);
    EXPECT_EQ(to.bytes, 4U);
    EXPECT_EQ(to.requests.back().flag, '#');
}

TEST_F(MsrpTest, TheLimitIsOnAllFileContentTogether) {
    start_room(for_files, 1, 200'000);
    FarEnd& from = bound(sender);
    EXPECT_EQ(ask(from, sender, {type::file, "x", "1-1/9223372036854775807", '+'}), 413);
    EXPECT_EQ(ask(from, sender, {type::file, "", "1-0/0"}), 200);
    EXPECT_EQ(ask(from, sender, {mixed, with_signalling("sig", type::file, noise(200'000))}), 200);
    EXPECT_EQ(ask(from, sender, {type::file, noise(100'000)}), 413);
    EXPECT_EQ(arrivals.at(1).payload_size, 200'000U);
    FarEnd& to = bound(2);
    drain(2);
    EXPECT_EQ(to.messages.size(), 2U);
}

TEST_F(MsrpTest, AHundredMegabytesReachTenMembersInBoundedMemory) {
    constexpr std::size_t size = 100 * mebibyte;
    // Its length is odd, so that a misplaced block shows.
    const std::string pattern = noise(mebibyte - 3);
    const std::string twice = pattern + pattern;
    settings.timeout = 600'000;
    start_room(for_files, 10, size);
    FarEnd& from = bound(sender);
    std::map<LegId, std::size_t> received;
    std::size_t whole = 0;
    for (LegId leg = 2; leg <= 11; ++leg) {
        bound(leg).on_chunk = [&, leg](const MsrpFrame& frame) {
            std::size_t& at = received[leg];
            EXPECT_TRUE(frame.range.start == at + 1 &&
                        twice.compare(at % pattern.size(), frame.body.size(), frame.body) == 0);
            at += frame.body.size();
            whole += frame.flag == '$' && at == size ? 1 : 0;
        };
    }
    FarEnd& slow = ends.back();
    slow.reads = false;
    const std::size_t before = heap_in_use();
    std::size_t most = before;
    std::size_t sent = 0;
    const auto run_until_whole = [&](std::size_t members) {
        run_until([&] {
            if (from.output.empty() && sent < size) {
                from.send(sender,
                          {type::file, twice.substr(sent % pattern.size(), mebibyte),
                           fmt::format("{}-*/{}", sent + 1, size), sent + mebibyte < size ? '+' : '$'});
                sent += mebibyte;
            }
            most = std::max(most, heap_in_use());
            return whole == members;
        });
    };
    run_until_whole(9);
    EXPECT_EQ(received[11], 0U);
    slow.reads = true;
    run_until_whole(10);
    EXPECT_LT(most - before, 24 * mebibyte);
    EXPECT_TRUE(failures.empty());
    RecordProperty("heap_bytes", std::to_string(most - before));
}

TEST_F(MsrpTest, IdleSessionsHoldLittleMemory) {
    constexpr std::size_t sessions = 50;
    tls = make_certificate(folder);
    far_tls.emplace(tls);
    start();
    const std::string sds = data_payload(noise(60'000));
    std::list<host::Descriptor> sockets;
    LegId leg = 1;
    const auto add_session = [&](bool is_tls) {
        leg += 2;
        server->open(leg, two_way);
        join(leg, {.sends = true}, leg);
        join(leg + 1, {.receives = true}, leg);
        bound(leg + 1, is_tls);
        EXPECT_EQ(ask(bound(leg, is_tls), leg, {type::payload, sds}), 200);
        drain(leg + 1);
        // The far ends' own memory is not to be counted.
        for (; !ends.empty(); ends.pop_front()) {
            sockets.emplace_back(dup(ends.front().socket->descriptor()));
        }
    };
    for (const bool is_tls : {false, true}) {
        add_session(is_tls);
        const std::size_t before = heap_in_use();
        for (std::size_t added = 0; added < sessions; ++added) {
            add_session(is_tls);
        }
        const std::size_t each = (heap_in_use() - before) / sessions;
        // Less than it would be with one record's buffer on each connection.
        EXPECT_LT(each, is_tls ? 56'000U : 12'000U);
        RecordProperty(is_tls ? "tls_heap_bytes" : "tcp_heap_bytes", std::to_string(each));
    }
    EXPECT_EQ(count(Counter::msrp_connections), sockets.size());
}

TEST_F(MsrpTest, RoomsThatCarryNothingTouchNoDisk) {
    start();
    for (LegId leg = 2; leg <= 10'000; leg += 2) {
        server->open(leg, for_files);
        join(leg, {.sends = true}, leg);
        join(leg + 1, {.receives = true}, leg);
        server->connect(leg, {.path = far_uri(leg)});
        end_room();
    }
    EXPECT_EQ(server->list(), Texts{});
    EXPECT_EQ(count(Counter::msrp_legs), 0U);
    EXPECT_FALSE(exists(settings.directory));
}

TEST_F(MsrpTest, ShortMessagesGoToTheDiskOnceMemoryIsFull) {
    const std::string text = noise(msrp::max_memory_bytes_each);
    const std::size_t fitting = msrp::max_memory_bytes / text.size();
    start();
    FarEnd& from = dial();
    for (LegId leg = 2; leg <= fitting + 2; ++leg) {
        ASSERT_EQ(count(Counter::msrp_open_files), 0U);
        server->open(leg, for_files);
        join(leg, {.sends = true}, leg);
        ASSERT_EQ(ask(from, leg, {type::file, text}), 200);
    }
    await_count(Counter::msrp_memory_bytes, msrp::max_memory_bytes);
    EXPECT_EQ(spooled().size(), 1U);
    join(1, {.receives = true}, fitting + 2);
    const FarEnd& to = bound(1);
    drain(1);
    EXPECT_TRUE(to.messages == Texts{text});
}

TEST_F(MsrpTest, KeptMessagesComeInTheOrderOfTheirLastChunks) {
    start_room(for_files, 0);
    FarEnd& from = bound(sender);
    EXPECT_EQ(ask(from, sender, {type::signalling, "s", "1-1/2", '+', "begun"}), 200);
    EXPECT_EQ(ask(from, sender, {type::file, "file"}), 200);
    EXPECT_EQ(ask(from, sender, {type::signalling, "t", "2-2/2", '$', "begun"}), 200);
    const auto kept = keep().value();
    ASSERT_EQ(kept.size(), 2U);
    EXPECT_EQ(kept[0].content_type, type::file);
    for (const auto& message : kept) {
        server->erase(message.name);
    }
}

TEST_F(MsrpTest, KeptMessagesOutlastTheRoomAndTheProcess) {
    start_room(for_files, 0);
    FarEnd& from = bound(sender);
    const Texts sent{with_signalling("sig", type::file, noise(mebibyte)), "short"};
    EXPECT_EQ(ask(from, sender, {mixed, sent[0]}), 200);
    EXPECT_EQ(ask(from, sender, {type::file, noise(mebibyte), "1-*/*", '+', "unfinished"}), 200);
    verdict.reset();
    from.send(sender, {type::file, sent[1]});
    run_until([&] { return !undecided.empty(); });
    const auto kept = keep().value();
    ASSERT_EQ(kept.size(), 2U);
    EXPECT_EQ(std::tie(kept[1].content_type, kept[1].size), std::tuple(type::file, 5U));
    // What a crash would leave now.
    std::filesystem::copy(settings.directory, folder / "crashed");
    end_room();
    await_count(Counter::msrp_open_files, 0);
    EXPECT_EQ(spooled().size(), 2U);
    EXPECT_EQ(count(Counter::msrp_spool_bytes), sent[0].size() + 5);

    settings.directory = folder / "crashed";
    EXPECT_EQ(spooled().size(), 3U);
    start();
    EXPECT_EQ(spooled().size(), 2U);
    EXPECT_EQ(server->list(),
              (Texts{std::min(kept[0].name, kept[1].name), std::max(kept[0].name, kept[1].name)}));
    start_room({.is_for_files = true, .stored = kept}, 2);
    EXPECT_EQ(leave(3), (Texts{"sig", ""}));
    server->erase(kept[0].name);
    server->erase(kept[1].name);
    FarEnd& to = bound(2);
    drain(2);
    EXPECT_TRUE(to.messages == sent);
    EXPECT_EQ(server->list(), Texts{});
}

TEST_F(MsrpTest, WhatWasErasedCanBeKeptAgainWhileItsRoomLasts) {
    start_room(one_way_sds, 0);
    EXPECT_EQ(ask(bound(sender), sender, {type::signalling, "sig"}), 200);
    const std::string name = keep().value().at(0).name;
    server->erase(name);
    EXPECT_EQ(keep().value().at(0).name, name);
    end_room();
    await_count(Counter::msrp_open_files, 0);
    EXPECT_EQ(read_file(settings.directory / name), "sig");
    server->erase(name);
}

TEST_F(MsrpTest, AStoredMessageThatHasGoneFailsItsRecipient) {
    start_room({.stored = {{std::string(32, 'a'), std::string(type::signalling), 3}}}, 1);
    bound(2);
    EXPECT_EQ(failure_of(2), MediaFailure::no_room);
    EXPECT_FALSE(keep());
}

TEST_F(MsrpTest, AFullSpoolEndsATransfer) {
    settings.quota = mebibyte;
    start_room(for_files, 0);
    EXPECT_TRUE(server->has_room(mebibyte));
    FarEnd& from = bound(sender);
    EXPECT_EQ(ask(from, sender, {type::file, noise(mebibyte / 2)}), 200);
    EXPECT_FALSE(server->has_room(mebibyte / 2 + 1));
    EXPECT_EQ(ask(from, sender, {type::file, noise(mebibyte / 2 + 1)}), 413);
    EXPECT_EQ(failure_of(sender), MediaFailure::no_room);
}

TEST_F(MsrpTest, ADefaultFolderThatCannotBeMadeCostsOnlyLongMessages) {
    write_file(folder / "file", "");
    settings.directory = folder / "file/spool";
    settings.is_directory_default = false;
    EXPECT_THROW(start(), std::system_error);
    settings.is_directory_default = true;
    start_room(for_files, 1);
    FarEnd& from = bound(sender);
    EXPECT_EQ(ask(from, sender, {type::file, "short"}), 200);
    EXPECT_FALSE(keep());
    FarEnd& to = bound(2);
    drain(2);
    EXPECT_EQ(to.messages, Texts{"short"});
    EXPECT_EQ(ask(from, sender, {type::file, noise(2 * msrp::max_unwritten_bytes)}), 413);
    EXPECT_EQ(failure_of(sender), MediaFailure::no_room);
}

TEST_F(MsrpTest, ATemporaryFolderIsMadeLateAndRemoved) {
    const char* usual = std::getenv("TMPDIR");
    const std::string restored = usual != nullptr ? usual : "/tmp";
    setenv("TMPDIR", (folder / "").c_str(), 1);
    settings.directory.clear();
    start_room(one_way_sds, 0);
    EXPECT_EQ(ask(bound(sender), sender, {type::signalling, "sig"}), 200);
    EXPECT_TRUE(is_empty(folder / ""));
    EXPECT_TRUE(keep());
    EXPECT_FALSE(is_empty(folder / ""));
    server.reset();
    EXPECT_TRUE(is_empty(folder / ""));
    setenv("TMPDIR", restored.c_str(), 1);
}

TEST_F(MsrpTest, ConnectsAndBindsFirstOverTcpAndTls) {
    tls = make_certificate(folder);
    far_tls.emplace(tls);
    start_room(for_files, 0);
    const std::string file = noise(mebibyte);
    join(9, {.own_uri = own_uri(9, true), .sends = true});
    EXPECT_EQ(ask(dial(), 9), 481);
    EXPECT_EQ(ask(bound(9, true), 9, {type::file, file}), 200);
    const host::StreamListener listener({loopback, 0}, {});
    const auto take_call = [&](LegId leg, const std::string& path, bool is_tls) -> FarEnd& {
        join(leg, {.receives = true});
        server->connect(leg, {path, is_tls, listener.local(), loopback});
        std::unique_ptr<host::StreamSocket> socket;
        run_until([&] { return (socket = listener.accept()) != nullptr; });
        if (is_tls) {
            socket->secure_as_server(*far_tls);
        }
        ends.emplace_back().socket = std::move(socket);
        return ends.back();
    };
    for (const LegId leg : {2, 3}) {
        const FarEnd& to = take_call(leg, far_uri(leg), leg == 3);
        drain(leg);
        EXPECT_EQ(to.requests.at(0).content_type + to.requests.at(0).to_path, far_uri(leg));
        EXPECT_TRUE(to.messages == Texts{file});
        const std::uint16_t port = to.socket->remote().port;
        EXPECT_TRUE(settings.own_ports->has(port));
        ends.pop_back();
        run_until([&] { return !settings.own_ports->has(port); });
    }
    const FarEnd& impostor = take_call(4, "msrps://other.example.org:9/far4;tcp", true);
    EXPECT_EQ(failure_of(4), MediaFailure::out_of_reach);
    EXPECT_TRUE(impostor.requests.empty());
}

TEST_F(MsrpTest, TimesOutAllThatWaitsButNotAnIdleSession) {
    settings.timeout = 1000;
    start_room(two_way, 6);
    FarEnd& idle = bound(sender);
    server->connect(2, {.path = far_uri(2)});
    const Endpoint nobody = host::StreamListener({loopback, 0}, {}).local();
    server->connect(3, {far_uri(3), false, nobody, loopback});
    bound(4).answers_with = 0;
    EXPECT_EQ(ask(bound(5), 5, {type::signalling, "never ended", "1-*/*", '+'}), 200);
    bound(6).reads = false;
    ends.back().output = "MSRP half";
    const FarEnd& stranger = dial();
    EXPECT_EQ(ask(idle, sender, {type::signalling, "sig"}), 200);
    for (const LegId leg : {2, 3, 4, 5, 6}) {
        EXPECT_EQ(failure_of(leg), MediaFailure::out_of_reach);
    }
    run_until([&] { return stranger.is_closed; });
    EXPECT_EQ(ask(idle, sender), 200);
    // The last has not answered its INVITE, which is not for us to time.
    EXPECT_EQ(failures.size(), 5U);
    EXPECT_EQ(count(Counter::msrp_legs_unconnected), 2U);
    EXPECT_EQ(count(Counter::msrp_legs_stalled), 3U);
    EXPECT_EQ(count(Counter::msrp_never_bound), 1U);
    leave(sender);
    run_until([&] { return idle.is_closed; });
}

TEST_F(MsrpTest, BoundsConnectionsAndPrefersThoseWithASession) {
    settings.max_connections = 3;
    settings.max_connections_per_source = 2;
    start_room(two_way, 2);
    bound(sender);
    FarEnd& stranger = dial();
    EXPECT_EQ(ask(stranger, 99), 481);
    const FarEnd& third_of_its_source = dial();
    run_until([&] { return third_of_its_source.is_closed; });
    const IpAddress elsewhere = IpAddress::parse("127.0.0.2").value();
    EXPECT_EQ(ask(dial(false, elsewhere), 2), 200);
    EXPECT_EQ(ask(dial(false, elsewhere), 3), 200);
    run_until([&] { return stranger.is_closed; });
    const FarEnd& too_many = dial();
    run_until([&] { return too_many.is_closed; });
    EXPECT_EQ(count(Counter::msrp_over_limit), 3U);
    server->stop();
    EXPECT_EQ(failure_of(sender), MediaFailure::out_of_reach);
    await_count(Counter::msrp_connections, 0);
}

TEST_F(MsrpTest, OnlyADefaultPortGivesWay) {
    const host::StreamListener busy({loopback, 0}, {});
    settings.port = {busy.local().port, false};
    EXPECT_THROW(start(), std::system_error);
    server.reset();
    settings.port.is_default = true;
    start_room(two_way, 0);
    EXPECT_NE(server->port(false), busy.local().port);
    EXPECT_TRUE(settings.own_ports->has(server->port(false).value()));
    EXPECT_EQ(server->port(true), std::nullopt);
    bound(sender);
}

}  // namespace
}  // namespace mcdatad::media::msrp_test
