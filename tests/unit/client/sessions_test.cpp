#include "fixtures.hpp"
#include "mcdatad/client/commands.hpp"
#include "mcdatad/client/gre.hpp"
#include "mcdatad/client/msrp_endpoint.hpp"
#include "mcdatad/client/talk.hpp"

namespace mcdatad::client {
namespace {

using namespace std::string_literals;

TEST(ClientPlane, FollowsTheFlagsAndTheSizes) {
    const Sds sds = group_sds();  // 2 bytes
    const auto is_media = [&sds](Plane plane, std::optional<std::uint32_t> limit, std::size_t request_bytes,
                                 const Alarm& alarm = {}) {
        return needs_media_plane({plane, limit, alarm}, sds, request_bytes);
    };
    EXPECT_FALSE(is_media(Plane::either, {}, 65507));
    EXPECT_TRUE(is_media(Plane::either, {}, 65508));
    EXPECT_FALSE(is_media(Plane::either, 2, 100));
    EXPECT_TRUE(is_media(Plane::either, 1, 100));
    EXPECT_TRUE(is_media(Plane::either, {}, 100, {.emergency = true}));
    EXPECT_FALSE(is_media(Plane::signalling, 1, 65508));
    EXPECT_TRUE(is_media(Plane::media, {}, 100));
}

TEST(ClientSelector, KeepsAnyNameAndPrefersSha1) {
    const FileSelector odd{"a \"b\" 100% size:9 hash:md5:00\r\n", 7, "sha-1", "\x00\xab"s};
    EXPECT_EQ(odd.text(),
              "name:\"a %22b%22 100%25 size:9 hash:md5:00%0D%0A\" type:application/octet-stream "
              "size:7 hash:sha-1:00:AB");
    EXPECT_EQ(FileSelector::parse(odd.text()), odd);
    EXPECT_EQ(FileSelector::parse("hash:md5:01 hash:SHA-1:0a:FF size:0 hash:sha-256:02"),
              (FileSelector{"", 0, "SHA-1", "\x0a\xff"}));
    EXPECT_EQ(FileSelector::parse("hash:sha-1:0a:F"), (FileSelector{"", {}, "sha-1", ""}));
}

std::optional<FarEnd> end_of(const std::string& media, Subservice service, bool is_offer) {
    sip::Sdp sdp;
    EXPECT_FALSE(sip::parse_sdp("v=0\nc=IN IP4 192.0.2.9\nm=audio 1 RTP/AVP 0\n" + media, sdp));
    return far_end_in(sdp, service, is_offer);
}

TEST(ClientSdp, FindsAStreamThatWeCanConnectTo) {
    const std::string offer = "m=message 7 TCP/MSRP *\na=path:msrp://192.0.2.1:2855/x;tcp\na=sendonly\n";
    const std::string open = offer + "a=setup:actpass\n";
    const auto sds = Subservice::standalone_sds;
    EXPECT_EQ(end_of(open, sds, true).value().at.to_string(), "192.0.2.1:2855");
    EXPECT_EQ(end_of(open, sds, true).value().index, 1);
    EXPECT_EQ(end_of(replaced(open, "192.0.2.1", "a.example"), sds, true).value().at.to_string(),
              "192.0.2.9:7");
    EXPECT_FALSE(end_of(offer, sds, true));
    EXPECT_FALSE(end_of(open, sds, false));
    EXPECT_FALSE(end_of(open, Subservice::sds_session, true));
    EXPECT_FALSE(end_of(open, Subservice::fd, true));
    EXPECT_FALSE(end_of(replaced(open, "TCP/", "TCP/TLS/"), sds, true));

    const std::string tunnel = "m=application 4754 udp MCDATA\na=fmtp:MCDATA mcdata-ipconn";
    for (const auto& [rest, port] : {std::pair{"", 4754}, {"-s-port=5", 5}, {"-sport=6", 6}}) {
        EXPECT_EQ(end_of(tunnel + rest, Subservice::ipconn, true).value().source_port, port);
    }
}

TEST(ClientGre, CarriesUdpAndRefusesKeysAndDamage) {
    const std::string packet =
        udp_packet(*Endpoint::parse("169.254.0.1:5000"), *Endpoint::parse("169.254.0.2:5000"), "abc");
    EXPECT_EQ(gre_wrap(packet), "\0\0\x08\0"s + packet);
    EXPECT_EQ(gre_wrap("\x60"), "\0\0\x86\xdd\x60"s);
    EXPECT_EQ(udp_payload(gre_unwrap(gre_wrap(packet)).value()), "abc");
    for (std::size_t size = 0; size < packet.size(); ++size) {
        EXPECT_FALSE(udp_payload(packet.substr(0, size))) << size;
    }
    EXPECT_EQ(gre_unwrap("\x10\0\x08\0SEQ.E"s), "E");
    EXPECT_EQ(gre_unwrap("\x80\0\x08\0\x32\xff\0\0E"s), "E");
    for (const std::string& bad : {"\x80\0\x08\0\x32\xfe\0\0E"s, "\x20\0\x08\0KEY.E"s, "\0\x01\x08\0E"s,
                                   "\0\0\x65\x58!"s, "\0\0\x08\0"s, "\x90\0\x08\0E"s}) {
        EXPECT_FALSE(gre_unwrap(bad)) << printable(bad);
    }
}

TEST(ClientOrders, TellsCommandsFromText) {
    EXPECT_EQ(parse_order(" /bye").text, " /bye");
    EXPECT_EQ(parse_order("//bye").text, "/bye");
    EXPECT_EQ(parse_order("//bye").kind, Order::Kind::say);
    EXPECT_EQ(parse_order("/use 12 ").session, 12);
    EXPECT_EQ(parse_order("/cancel-emergency alert").alarm.alert, false);
    EXPECT_EQ(codec::encode_release(parse_order("/notice").release), "\x0a\x01\xb1");
    for (const char* bad : {"/", "/emergancy", "/use", "/use 0", "/use x"}) {
        EXPECT_THROW(parse_order(bad), std::invalid_argument) << bad;
    }
}

class ClientMsrp : public testing::Test {
protected:
    static std::string drain(MsrpEndpoint& end) {
        std::string bytes;
        while (end.has_output()) {
            host::WriteQueue& output = end.output(0);
            bytes += output.front();
            output.pop(output.front().size());
        }
        return bytes;
    }

    // Gives the status of our response, or nothing.
    std::string chunk(const std::string& id, std::uint64_t start, const std::string& bytes,
                      sip::MsrpFlag flag = sip::MsrpFlag::last, const std::string& to = "") {
        std::string frame;
        drain(ours);
        sip::MsrpWriter().send(frame,
                               {.to_path = to.empty() ? our_path : to,
                                .from_path = their_path,
                                .message_id = id,
                                .range = {.start = start},
                                .content_type = "text/plain"},
                               bytes, flag);
        ours.take(frame, 0);
        const std::string response = drain(ours);
        return response.empty() ? "" : response.substr(response.find(' ', 5) + 1, 3);
    }

    void send(std::uint64_t size) {
        theirs.send({"text/plain", size,
                     [this](std::size_t count) {
                         bytes_read += count;
                         return std::string(count, 'x');
                     },
                     [this](std::uint16_t status) { outcomes.push_back(status); }});
    }

    void exchange() {
        while (ours.has_output() || theirs.has_output()) {
            ours.take(drain(theirs), 0);
            theirs.take(drain(ours), 0);
        }
    }

    const std::string our_path = "msrp://192.0.2.2:9/ours;tcp";
    const std::string their_path = "msrp://192.0.2.1:2855/theirs;tcp";
    Lines received;
    std::uint16_t verdict = 200;
    std::uint64_t bytes_read = 0;
    std::vector<int> outcomes;
    MsrpEndpoint ours{our_path,
                      their_path,
                      {[this](std::string_view, std::string_view body) {
                          received.emplace_back(body);
                          return verdict;
                      }},
                      0};
    MsrpEndpoint theirs{their_path, our_path, {}, 0};
};

TEST_F(ClientMsrp, ReadsAheadByOnlyAWindow) {
    constexpr std::size_t size = 3'000'000;
    send(size);
    send(0);
    ours.take(drain(theirs), 0);
    EXPECT_LE(bytes_read, MsrpEndpoint::max_unanswered_chunks * MsrpEndpoint::chunk_bytes);
    EXPECT_EQ(theirs.deadline(), MsrpEndpoint::response_timeout);
    exchange();
    EXPECT_TRUE(received == (Lines{std::string(size, 'x'), ""}));
    EXPECT_EQ(outcomes, (std::vector{200, 200}));
    EXPECT_EQ(theirs.deadline(), never);
}

TEST_F(ClientMsrp, AMessageThatIsTooLargeIsRefusedAndTheNextIsNot) {
    send(2 * MsrpEndpoint::max_held_bytes);
    send(1);
    exchange();
    EXPECT_EQ(outcomes, (std::vector{413, 200}));
    EXPECT_EQ(received, Lines{"x"});
    EXPECT_LT(bytes_read, 2 * MsrpEndpoint::max_held_bytes);
}

TEST_F(ClientMsrp, PutsChunksTogether) {
    using enum sip::MsrpFlag;
    EXPECT_EQ(chunk("a", 1, "abc", more), "200");
    EXPECT_EQ(chunk("b", 1, "12", more), "200");
    EXPECT_EQ(chunk("c", 1, "no", aborted), "200");
    EXPECT_EQ(chunk("a", 3, "cde"), "200");
    EXPECT_EQ(chunk("b", 4, "gap"), "413");
    EXPECT_EQ(chunk("d", 1, "no", last, "msrp://192.0.2.2:9/other;tcp"), "481");
    EXPECT_EQ(received, Lines{"abcde"});
    verdict = MsrpEvents::unanswered;
    EXPECT_EQ(chunk("e", 1, "kept"), "");
    EXPECT_FALSE(ours.wants_input());
    theirs.take("HTTP/1.1 400\r\n", 0);
    EXPECT_EQ(theirs.failure(), "malformed MSRP: Not MSRP");
}

// A call on the scripted clock. The test plays the far end.
class ClientCall : public testing::Test {
protected:
    CallSettings settings() const { return {channel.peer, {}, "Contact: <sip:us@192.0.2.2:4000>\r\n", 100}; }
    static Call::Events events() {
        return {[](const Answer&) {}, [](const sip::Message&) { return std::uint16_t{200}; }};
    }
    Call::Ask asking(const std::string& method) {
        return {method, "", {}, [this](const Answer& answer, const sip::Message*) {
                    answers.push_back(answer.status);
                }};
    }

    void dial() {
        call.emplace(channel, settings(), events(), service_request("INVITE", group_sds().origin, "x"),
                     asking("INVITE"), "v=0\r\n");
        pass(0);
    }

    void establish(const std::string& lines = "") {
        dial();
        answer("INVITE", "200 OK", lines);
    }

    void pass(Millis time) {
        const Millis end = channel.now() + time;
        while (call->next_timer() <= end) {
            channel.receive(call->next_timer());
            call->run_timers();
        }
        channel.receive(end);
    }

    void give(const std::string& text) {
        Scratch scratch(text.size());
        sip::Message message;
        sip::Request request;
        ASSERT_FALSE(sip::parse_message(text, message, scratch));
        ASSERT_TRUE(message.is_response || !sip::read_request(message, request));
        const Arrival arrival{channel.peer, text};
        if (call) {
            EXPECT_TRUE(call->take({message, request, arrival}));
        } else {
            call.emplace(channel, settings(), events(), Inbound{message, request, arrival});
        }
        pass(0);
    }

    std::string last(const std::string& start) const {
        const auto found = std::find_if(channel.sent.rbegin(), channel.sent.rend(),
                                        [&](const auto& each) { return each.text.starts_with(start); });
        return found != channel.sent.rend() ? found->text : "";
    }

    static std::string field(const std::string& text, const std::string& name) {
        const std::size_t at = text.find("\r\n" + name + ": ") + name.size() + 4;
        return text.substr(at, text.find('\r', at) - at);
    }

    void answer(const std::string& method, const std::string& status, const std::string& lines = "") {
        const std::string request = last(method);
        const std::string to = field(request, "To");
        give("SIP/2.0 " + status + "\r\nVia: " + field(request, "Via") +
             "\r\nFrom: " + field(request, "From") + "\r\nTo: " + to + (has(to, "tag=") ? "" : ";tag=far") +
             "\r\nCall-ID: " + field(request, "Call-ID") + "\r\nCSeq: " + field(request, "CSeq") +
             "\r\nContact: <sip:far@192.0.2.1>\r\n" + lines + "\r\n");
    }

    void request(const std::string& method, int sequence, const std::string& to,
                 const std::string& lines = "") {
        give(method + " sip:us@192.0.2.2 SIP/2.0\r\nVia: SIP/2.0/UDP 192.0.2.1:5070;branch=z9hG4bK" +
             std::to_string(sequence) + "\r\nFrom: <sip:far@x>;tag=far\r\nTo: " + to +
             "\r\nCall-ID: " + (call ? field(channel.sent.at(0).text, "Call-ID") : "id") +
             "\r\nCSeq: " + std::to_string(sequence) + " " + method +
             "\r\nMax-Forwards: 70\r\nContact: <sip:far@192.0.2.1>\r\n" + lines + "\r\n");
    }

    // The method or the status of all that has been sent.
    std::string story() const {
        std::string words;
        for (const auto& each : channel.sent) {
            words += each.text.starts_with("SIP") ? each.text.substr(8, 4)
                                                  : each.text.substr(0, each.text.find(' ') + 1);
        }
        return std::string(trim(words));
    }

    ScriptedChannel channel;
    std::optional<Call> call;
    std::vector<int> answers;
};

TEST_F(ClientCall, RepeatsItsInviteOnTimerAUntilTimerB) {
    dial();
    pass(40000);
    EXPECT_EQ(channel.send_times(), (Times{0, 500, 1500, 3500, 7500, 15500, 31500}));
    EXPECT_EQ(answers, std::vector{0});
    EXPECT_TRUE(call->is_over());
}

TEST_F(ClientCall, FollowsA422AndAcknowledgesEachFinalResponse) {
    dial();
    const std::string via = field(last("INVITE"), "Via");
    answer("INVITE", "422 Small", "Min-SE: 600\r\n");
    EXPECT_EQ(field(last("ACK"), "Via"), via);
    EXPECT_EQ(field(last("INVITE"), "Min-SE"), "600");
    EXPECT_EQ(field(last("INVITE"), "Session-Expires"), "600;refresher=uac");
    for (int repeat = 0; repeat < 2; ++repeat) {
        answer("INVITE", "200 OK", "Record-Route: <sip:core;lr>\r\n");
    }
    EXPECT_EQ(story(), "INVITE ACK INVITE ACK ACK");
    EXPECT_NE(field(last("ACK"), "Via"), field(last("INVITE"), "Via"));
    EXPECT_EQ(field(last("ACK sip:far@192.0.2.1"), "Route"), "<sip:core;lr>");
    EXPECT_EQ(answers, std::vector{200});
}

TEST_F(ClientCall, CancelsOnlyAfterProgressAndEndsWhatCrossesTheCancel) {
    dial();
    call->hang_up({480, "enough"});
    pass(10);
    EXPECT_EQ(story(), "INVITE");
    answer("INVITE", "180 Ringing");
    EXPECT_EQ(field(last("CANCEL"), "Via"), field(last("INVITE"), "Via"));
    answer("INVITE", "200 OK");
    EXPECT_EQ(story(), "INVITE CANCEL ACK BYE");
    EXPECT_EQ(field(last("BYE"), "Reason"), "SIP;cause=480;text=\"enough\"");
    answer("BYE", "200 OK");
    EXPECT_TRUE(call->is_over());
}

TEST_F(ClientCall, GivesUpRinging) {
    dial();
    answer("INVITE", "100 Trying");
    pass(settings().ring - 1);
    EXPECT_EQ(story(), "INVITE");
    pass(1);
    answer("CANCEL", "200 OK");
    pass(settings().timers.f);
    EXPECT_EQ(story(), "INVITE CANCEL");
    EXPECT_TRUE(call->is_over());
}

TEST_F(ClientCall, RefreshesHalfwayAndLeavesAPeerThatHasForgottenIt) {
    establish("Session-Expires: 90;refresher=uac\r\nAllow: UPDATE\r\n");
    pass(45000);
    answer("UPDATE", "200 OK");
    pass(45000);
    answer("UPDATE", "481 Unknown");
    EXPECT_EQ(story(), "INVITE ACK UPDATE UPDATE BYE");
    EXPECT_EQ(channel.send_times(), (Times{0, 0, 45000, 90000, 90000}));
}

TEST_F(ClientCall, LeavesAPeerThatDoesNotRefresh) {
    establish("Session-Expires: 90;refresher=uas\r\n");
    pass(50000);
    request("UPDATE", 1, field(last("INVITE"), "From"), "Supported: timer\r\nx: 90;refresher=uac\r\n");
    pass(60000);
    EXPECT_EQ(story(), "INVITE ACK 200 BYE");
    EXPECT_EQ(channel.sent.back().at, 110000);
    EXPECT_EQ(call->ending()->reason.cause, 408);
}

TEST_F(ClientCall, CrossingInvitesGet491AndOursIsTriedAgain) {
    establish();
    call->ask(asking("INVITE"));
    pass(0);
    request("INVITE", 1, field(last("INVITE"), "From"));
    answer("INVITE", "491 Request Pending");
    pass(2099);
    EXPECT_EQ(story(), "INVITE ACK INVITE 491 ACK");
    pass(1901);
    EXPECT_EQ(field(last("INVITE"), "CSeq"), "3 INVITE");
    answer("INVITE", "200 OK");
    EXPECT_EQ(answers, (std::vector{200, 200}));
}

TEST_F(ClientCall, RepeatsIts200UntilTheAckAndHoldsItsByeTillThen) {
    request("INVITE", 5, "<sip:us@x>", "Supported: timer\r\nSession-Expires: 90\r\n");
    call->accept("v=0\r\n");
    call->hang_up({200, "done"});
    EXPECT_EQ(field(last("SIP"), "Session-Expires"), "90;refresher=uas");
    pass(1500);
    request("INVITE", 5, "<sip:us@x>");
    request("ACK", 5, field(last("SIP"), "To"));
    EXPECT_EQ(story(), "200 200 200 200 BYE");
}

TEST_F(ClientCall, IsCancelledWhileItRings) {
    request("INVITE", 5, "<sip:us@x>");
    call->ring();
    request("CANCEL", 5, "<sip:us@x>");
    call->accept("v=0\r\n");
    request("ACK", 5, field(last("SIP"), "To"));
    EXPECT_EQ(story(), "180 200 487");
    EXPECT_TRUE(call->is_over());
}

TEST_F(ClientCall, RefusesAnUnknownExtensionAndTakesAByeWithItsReason) {
    establish();
    const std::string us = field(last("INVITE"), "From");
    request("UPDATE", 2, us, "Require: timer, 100rel\r\n");
    EXPECT_EQ(field(last("SIP"), "Unsupported"), "100rel");
    request("INFO", 1, us);
    request("BYE", 3, us, "Reason: SIP ;cause=487 ;text=\"time, up\"\r\n");
    EXPECT_EQ(story(), "INVITE ACK 420 500 200");
    EXPECT_EQ(call->ending()->reason.text, "time, up");
    EXPECT_EQ(call->ending()->reason.cause, 487);
}

}  // namespace
}  // namespace mcdatad::client
