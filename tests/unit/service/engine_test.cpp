#include "mcdatad/service/engine.hpp"

#include <gtest/gtest.h>

#include "support/recording_wire.hpp"

namespace mcdatad::service {
namespace {

using testing_support::Sent;
using namespace std::string_literals;

const Peer core{Endpoint::parse("192.0.2.2:5060").value()};

std::string part(const std::string& type, const std::string& content) {
    return "--b\r\nContent-Type: application/vnd.3gpp.mcdata-" + type + "\r\n\r\n" + content + "\r\n";
}

// A group SDS from the example site's dispatcher, which two others receive; or, at the terminating PSI, one
// copy.
std::string sds(int serial, const std::string& psi = "sip:o@x",
                const std::string& to = "sip:fire-north@example.org", const std::string& more_parts = "") {
    const std::string body =
        part("info+xml",
             "<mcdatainfo xmlns='urn:3gpp:ns:mcdataInfo:1.0'><mcdata-Params><request-type>group-sds"
             "</request-type><mcdata-request-uri>" +
                 to + "</mcdata-request-uri></mcdata-Params></mcdatainfo>") +
        part("signalling", "\x01" + std::string(37, '\x11')) +
        part("payload", "\x03\x01\x78\x00\x03\x01hi"s) + more_parts + "--b--";
    const std::string id = std::to_string(serial);
    return "MESSAGE " + psi + " SIP/2.0\r\nVia: SIP/2.0/UDP 192.0.2.2;branch=z9hG4bK" + id +
           "\r\nFrom: <sip:a@x>;tag=1\r\nTo: <sip:o@x>\r\nCall-ID: " + id +
           "\r\nCSeq: 1 MESSAGE\r\nP-Asserted-Identity: <sip:1000@ims.example.org>\r\n"
           "Accept-Contact: *;+g.3gpp.icsi-ref=\"urn%3Aurn-7%3A3gpp-service.ims.icsi.mcdata.sds\"\r\n"
           "P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.mcdata.sds\r\n"
           "Content-Type: multipart/mixed;boundary=b\r\n\r\n" +
           body;
}

class EngineTest : public testing::Test, Log {
protected:
    EngineTest() {
        settings.sip.addresses = {Prefix::parse("192.0.2.1/24").value()};
        settings.sip.routes = {{{core.remote, Transport::udp, "", ""}}};
        settings.sip.capacity = {256, 64, 1024, 1024};
        settings.trusted = settings.peers = {Prefix::parse("192.0.2.2").value()};
        settings.originating_psi = "sip:o@x";
        settings.controlling_psi = "sip:c@x";
        settings.terminating_psi = "sip:t@x";
    }

    Engine& engine() {
        if (!engine_) {
            directory_ = directory::Directory::load(EXAMPLE_SITE, {}, log);
            node_.emplace(settings, *directory_);
            engine_.emplace(*node_, sip::Seat{}, wire, static_cast<Log&>(*this), counters, now);
        }
        return *engine_;
    }

    // The response that this brings, if any. Requests that it brings go to `copies`.
    Sent receive(const std::string& text) {
        engine().poll(now);
        engine().receive(text, core, now);
        return settle();
    }

    Sent settle() {
        while (engine().poll(now)) {
        }
        Sent response;
        for (const Sent& sent : wire.take()) {
            (sent.text.starts_with("SIP/") ? response : copies.emplace_back()) = sent;
        }
        return response;
    }

    void answer_copies() {
        for (const Sent& copy : std::exchange(copies, {})) {
            receive(copy.response(200));
        }
    }

    // How many new requests in a row get 202. The next gets 500 with Retry-After.
    int accepted_until_refusal() {
        for (int count = 0;; ++count) {
            const Sent response = receive(sds(++serial_));
            if (response.first_line() != "SIP/2.0 202 Accepted") {
                EXPECT_EQ(response.first_line(), "SIP/2.0 500 Server Internal Error");
                EXPECT_GE(std::stoi(response.header("Retry-After")), 1);
                return count;
            }
        }
    }

    Settings settings;
    testing_support::RecordingWire wire;
    Counters counters;
    Millis now = 1000;
    std::vector<Sent> copies;
    std::vector<std::string> log;

private:
    void warn(std::string_view line) override { log.emplace_back(line); }

    std::optional<directory::Directory> directory_;
    std::optional<Node> node_;
    std::optional<Engine> engine_;
    int serial_ = 1000;
};

TEST_F(EngineTest, ARepeatGetsTheSameBytesUntilTimerJ) {
    const Sent first = receive(sds(1));
    EXPECT_EQ(copies.size(), 2U);
    answer_copies();
    now += 32000;
    EXPECT_EQ(receive(sds(1)).text, first.text);
    EXPECT_EQ(copies.size(), 0U);
    now += 1;
    receive(sds(1));
    EXPECT_EQ(copies.size(), 2U);
}

TEST_F(EngineTest, ARelayAbsorbsRepeatsThenRepeatsTheRelayedAnswer) {
    const std::string request = sds(1, "sip:t@x", "sip:engine1@example.org");
    EXPECT_EQ(receive(request).text, "");
    EXPECT_EQ(receive(request).text, "");
    ASSERT_EQ(copies.size(), 1U);
    const Sent answer =
        receive(copies[0].response(480, "Warning: 399 ue \"110 busy\"\r\nWarning: 399 p \"x\"\r\n"));
    EXPECT_EQ(answer.first_line(), "SIP/2.0 480 Temporarily Unavailable");
    EXPECT_NE(answer.text.find("\r\nWarning: 399 ue \"110 busy\"\r\nWarning: 399 p \"x\"\r\n"),
              std::string::npos);
    now += 32000;
    EXPECT_EQ(receive(request).text, answer.text);
    EXPECT_EQ(copies.size(), 1U);
}

TEST_F(EngineTest, ARelayThatTimesOutGets504) {
    receive(sds(1, "sip:t@x", "sip:engine1@example.org"));
    now += 32000;
    EXPECT_EQ(settle().first_line(), "SIP/2.0 504 Server Time-out");
    EXPECT_TRUE(engine().idle());
}

TEST_F(EngineTest, AnUndeliveredCopyIsLoggedWithItsMessageId) {
    receive(sds(1));
    receive(copies.at(1).response(404));
    EXPECT_EQ(
        log, std::vector{
                 "message 11111111-1111-1111-1111-111111111111 did not reach sip:engine2@example.org: 404"s});
}

TEST_F(EngineTest, AFullMessageTableRefusesAndRecovers) {
    EXPECT_EQ(accepted_until_refusal(), 64);
    EXPECT_EQ(copies.size(), 128U);
    answer_copies();
    EXPECT_EQ(accepted_until_refusal(), 64);
}

TEST_F(EngineTest, AMessageNeedsRoomForAllItsCopies) {
    settings.sip.capacity.copies = 65;
    wire.room = 0;
    EXPECT_EQ(accepted_until_refusal(), 32);
    wire.room = SIZE_MAX;
    settle();
    EXPECT_EQ(copies.size(), 64U);
}

TEST_F(EngineTest, NothingIsAcceptedThatCannotBeRemembered) {
    settings.sip.capacity.remembered_requests = 10;
    EXPECT_EQ(receive(sds(1)).first_line(), "SIP/2.0 202 Accepted");
    EXPECT_EQ(accepted_until_refusal(), 8);
    answer_copies();
    EXPECT_EQ(receive(sds(1)).first_line(), "SIP/2.0 202 Accepted");
    EXPECT_EQ(copies.size(), 0U);
    now += 32001;
    EXPECT_EQ(accepted_until_refusal(), 9);
}

TEST_F(EngineTest, ARefusalForLoadIsRepeatedAfterTheLoadHasGone) {
    settings.sip.capacity.remembered_requests = 66;
    EXPECT_EQ(accepted_until_refusal(), 64);
    const Sent refusal = receive(sds(1));
    answer_copies();
    EXPECT_EQ(receive(sds(1)).text, refusal.text);
    EXPECT_EQ(receive(sds(2)).first_line(), "SIP/2.0 202 Accepted");
}

TEST_F(EngineTest, ARelayIsNotKeptWaitingForARestingHop) {
    receive(sds(1, "sip:t@x", "sip:engine1@example.org"));
    const Sent answer = receive(copies.at(0).response(503, "Retry-After: 60\r\n"));
    EXPECT_EQ(answer.first_line(), "SIP/2.0 500 Server Internal Error");
    EXPECT_EQ(answer.header("Retry-After"), "60");
    EXPECT_TRUE(engine().idle());
}

TEST_F(EngineTest, OneSenderIsHeldToItsRate) {
    settings.sender_rate = 2;
    settings.sender_burst = 3000;
    EXPECT_EQ(accepted_until_refusal(), 6);
    std::string other = sds(1);
    EXPECT_EQ(receive(other.replace(other.find("sip:1000"), 8, "sip:1001")).first_line(),
              "SIP/2.0 202 Accepted");
    now += 1000;
    EXPECT_EQ(accepted_until_refusal(), 2);
    EXPECT_EQ(counters.get(Counter::requests_rate_limited), 2U);
}

TEST_F(EngineTest, WhileTheNextHopRestsSendersAreToldHowLongToWait) {
    receive(sds(1));
    receive(copies.at(0).response(503, "Retry-After: 20\r\n"));
    EXPECT_GE(std::stoi(receive(sds(2)).header("Retry-After")), 20);
}

TEST_F(EngineTest, ADrainRefusesNewMessagesAndFinishesTheRest) {
    const Sent first = receive(sds(1));
    engine().begin_drain();
    EXPECT_EQ(accepted_until_refusal(), 0);
    EXPECT_EQ(receive(sds(1)).text, first.text);
    EXPECT_FALSE(engine().idle());
    answer_copies();
    EXPECT_TRUE(engine().idle());
}

TEST_F(EngineTest, AMessageTooLargeToPassOnGets513) {
    const auto with_key = [](int serial, std::size_t size) {
        return sds(serial, "sip:o@x", "sip:fire-north@example.org",
                   "--b\r\nContent-Type: application/mikey\r\n\r\n" + std::string(size, 'k') + "\r\n");
    };
    EXPECT_EQ(receive(with_key(1, 58000)).first_line(), "SIP/2.0 202 Accepted");
    EXPECT_EQ(receive(with_key(2, 60000)).first_line(), "SIP/2.0 513 Message Too Large");
    EXPECT_EQ(copies.size(), 2U);
}

}  // namespace
}  // namespace mcdatad::service
