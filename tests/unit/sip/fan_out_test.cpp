#include "mcdatad/sip/fan_out.hpp"

#include <gtest/gtest.h>

#include <deque>
#include <map>

#include "mcdatad/sip/plain_success.hpp"
#include "support/recording_wire.hpp"

namespace mcdatad::sip {
namespace {

using testing_support::Sent;
using Times = std::vector<Millis>;
using Lines = std::vector<std::string>;

NextHop hop_at(const char* endpoint, std::optional<Transport> transport = Transport::udp) {
    return {Endpoint::parse(endpoint).value(), transport, "", ""};
}

class FanOutTest : public testing::Test, DeliveryObserver {
protected:
    FanOutTest() {
        settings.addresses = {Prefix::parse("192.0.2.1/24").value()};
        settings.routes = {{hop_at("192.0.2.2:5060")}};
        settings.capacity = {64, 64, 256, 200};
    }

    FanOut& fan_out() {
        if (!fan_out_) {
            fan_out_.emplace(settings, Seat{}, wire, static_cast<DeliveryObserver&>(*this), counters, now);
        }
        return *fan_out_;
    }

    // To sip:NAME0@x and onwards, with a body of `padding` dots and the recipient's number in brackets.
    void send(unsigned recipients, const std::string& name = "u", std::size_t padding = 0,
              std::uint32_t except = no_owner) {
        std::vector<Target>& targets = targets_.emplace_back();
        for (unsigned n = 0; n < recipients; ++n) {
            const std::string label = std::to_string(n);
            const std::string& text = texts_.emplace_back(
                std::string("sip:").append(name).append(label).append("@x").append(label));
            targets.push_back({text.data(), static_cast<std::uint16_t>(text.size() - label.size()),
                               static_cast<std::uint16_t>(label.size()), n});
        }
        const std::string head = "From: <sip:a@x>;tag=1\r\nCSeq: 1 MESSAGE\r\n\r\n";
        const std::string text = head + std::string(padding, '.') + "[]";
        fan_out().send({text, head.size(), text.size() - 1}, "note", {targets, &pins, 0, except}, false);
    }

    // The copies sent until nothing more happens at this time. Hops in `answering` answer their probes.
    std::vector<Sent> settle() {
        while (fan_out().poll(now)) {
        }
        std::vector<Sent> copies;
        for (const Sent& sent : wire.take()) {
            if (sent.text.starts_with("MESSAGE")) {
                copies.push_back(sent);
            } else if (std::ranges::count(answering, sent.to.remote.to_string()) > 0) {
                receive(sent.response(200));
            }
        }
        return copies;
    }

    Times send_times_until(Millis end) {
        Times times;
        for (; now <= end; now += 10) {
            last = settle();
            times.insert(times.end(), last.size(), now);
            history.insert(history.end(), last.begin(), last.end());
        }
        return times;
    }

    void receive(const std::string& text) {
        Scratch scratch(text.size());
        Message message;
        ASSERT_FALSE(parse_message(text, message, scratch));
        fan_out().on_response(message, now);
    }

    Settings settings;
    testing_support::RecordingWire wire;
    Counters counters;
    Millis now = 0;
    Lines answering;
    Lines failures;
    std::size_t room_for_failures = SIZE_MAX;
    Pins pins = 0;
    std::vector<Sent> last;
    std::vector<Sent> history;

private:
    bool undelivered(const Failure& failure) override {
        if (failures.size() >= room_for_failures) {
            return false;
        }
        failures.push_back(std::string(failure.note) + ' ' + std::string(failure.target.uri()) + ' ' +
                           std::to_string(failure.status));
        return true;
    }
    void settled(std::string_view /*note*/, const Message& /*response*/) override {
        ADD_FAILURE() << "nothing is awaited";
    }

    std::deque<std::string> texts_;
    std::deque<std::vector<Target>> targets_;
    std::optional<FanOut> fan_out_;
};

TEST_F(FanOutTest, EachCopyIsAWholeRequestOfItsOwn) {
    settings.routes[0][0].route = "sip:192.0.2.2;lr";
    send(11, "u", 9997, 3);
    const auto copies = settle();
    ASSERT_EQ(copies.size(), 10U);
    EXPECT_EQ(copies[3].first_line(), "MESSAGE sip:u4@x SIP/2.0");
    EXPECT_EQ(copies[3].header("To"), "<sip:u4@x>");
    EXPECT_EQ(copies[3].header("Route"), "<sip:192.0.2.2;lr>");
    EXPECT_EQ(copies[3].header("Content-Length"), "10000");
    EXPECT_EQ(copies[9].header("Content-Length"), "10001");
    EXPECT_EQ(copies[9].body(), std::string(9997, '.') + "[10]");
    EXPECT_NE(copies[0].header("Call-ID"), copies[1].header("Call-ID"));
    EXPECT_NE(copies[0].header("Via"), copies[1].header("Via"));
}

TEST_F(FanOutTest, ResendsTheSameBytesOnTimerEUntilTimerF) {
    send(1);
    EXPECT_EQ(send_times_until(31990),
              (Times{0, 500, 1500, 3500, 7500, 11500, 15500, 19500, 23500, 27500, 31500}));
    EXPECT_EQ(history.back().text, history.front().text);
    EXPECT_TRUE(failures.empty());
    EXPECT_EQ(send_times_until(40000), Times{});
    EXPECT_EQ(failures, Lines{"note sip:u0@x 0"});
    EXPECT_EQ(fan_out().messages_in_flight(), 0U);
}

TEST_F(FanOutTest, AProvisionalResponseSlowsResendsToT2AndKeepsTimerF) {
    send(1);
    receive(settle().at(0).response(100));
    EXPECT_EQ(send_times_until(40000), (Times{500, 4500, 8500, 12500, 16500, 20500, 24500, 28500}));
    EXPECT_EQ(counters.get(Counter::copies_timed_out), 1U);
}

TEST_F(FanOutTest, AFinalResponseStopsOnlyItsOwnCopy) {
    send(3);
    const auto copies = settle();
    receive(copies.at(0).response(200));
    receive(copies.at(2).response(480));
    EXPECT_EQ(send_times_until(1000), Times{500});
    EXPECT_EQ(history.at(0).text, copies[1].text);
    EXPECT_EQ(failures, Lines{"note sip:u2@x 480"});
}

TEST_F(FanOutTest, ResponsesThatAreNotOursMatchNothing) {
    send(1);
    const Sent copy = settle().at(0);
    const std::string good = copy.response(200);
    const std::size_t token = good.find("z9hG4bK") + 7;
    for (std::size_t digit = 0; digit < Branch::text_size; ++digit) {
        std::string forged = good;
        forged[token + digit] = forged[token + digit] == 'f' ? 'e' : 'f';
        receive(forged);
    }
    receive(std::string(good).replace(good.find("1 MESSAGE"), 9, "1 OPTIONS"));
    receive(copy.response(200, "Via: SIP/2.0/UDP other\r\n"));
    EXPECT_EQ(fan_out().copies_in_flight(), 1U);

    // The slot's next user must not be ended by a repeat of the last one's response.
    receive(good);
    send(1);
    settle();
    receive(good);
    EXPECT_EQ(fan_out().copies_in_flight(), 1U);
    EXPECT_EQ(counters.get(Counter::drop_response_unmatched), Branch::text_size + 3);
}

// The shortcut must accept nothing that the parser would read differently, whichever byte is spoiled and how.
TEST_F(FanOutTest, APlainSuccessIsOnlyWhatTheParserWouldAccept) {
    send(1);
    const Sent copy = settle().at(0);
    const std::string via = copy.header("Via");
    const std::string via_start = via.substr(0, via.find("z9hG4bK"));
    const std::string good = copy.response(200, "Server: x\r\n").replace(12, 3, "OK");
    std::size_t accepted = 0;
    for (std::size_t at = 0; at <= good.size(); ++at) {
        for (const std::size_t removed : {0, 1, 1000}) {
            for (const char* inserted :
                 {"", " ", "\r", "\n", "\r\n", ":", "0", "\r\nv:SIP/2.0/UDP x", "\r\nl:9", "\r\nCSEQ: 1 X",
                  "\r\nContent-Length: 0", "\r\n x", ",x"}) {
                const std::string text = std::string(good).replace(at, removed, inserted);
                const auto branch = read_plain_success(text, via_start);
                if (!branch) {
                    continue;
                }
                ++accepted;
                Scratch scratch(text.size());
                Message message;
                ASSERT_FALSE(parse_message(text, message, scratch)) << text;
                ASSERT_EQ(message.status, 200) << text;
                ASSERT_EQ(message.headers.first(Field::cseq), "1 MESSAGE") << text;
                ASSERT_FALSE(message.headers.repeats(Field::via)) << text;
                ASSERT_EQ(
                    Branch::parse(message.headers.first(Field::via).substr(via_start.size())).value().check,
                    branch->check);
            }
        }
    }
    EXPECT_GT(accepted, good.size());
    EXPECT_TRUE(fan_out().on_plain_success(good, now));
    EXPECT_FALSE(fan_out().on_plain_success(good, now));
    EXPECT_EQ(counters.get(Counter::copies_delivered), 1U);
}

TEST_F(FanOutTest, TheWindowOpensWithResponsesAndWithTime) {
    settings.window = 10;
    send(25);
    const auto first = settle();
    ASSERT_EQ(first.size(), 10U);
    receive(first[0].response(200));
    receive(first[1].response(100));
    EXPECT_EQ(settle().size(), 2U);
    now = settings.window_hold;
    EXPECT_EQ(settle().size(), 10U);
}

TEST_F(FanOutTest, ASmallMessageDoesNotWaitForALargeOneToEnd) {
    send(150, "large");
    send(1, "small");
    const auto copies = settle();
    ASSERT_EQ(copies.size(), 151U);
    EXPECT_EQ(copies[150 % 32].header("To"), "<sip:small0@x>");
}

TEST_F(FanOutTest, MessagesToOneGroupReachEachMemberInOrder) {
    for (std::size_t message = 0; message < 5; ++message) {
        send(37, "u", message);
    }
    std::map<std::string, std::size_t> received;
    for (const Sent& copy : settle()) {
        EXPECT_EQ(copy.body().find('['), received[copy.header("To")]++);
    }
    EXPECT_EQ(received.at("<sip:u36@x>"), 5U);
}

TEST_F(FanOutTest, ABlockedRouteDoesNotCongestAnother) {
    settings.routes.push_back({hop_at("192.0.2.3:5060")});
    wire.room = 0;
    send(200);
    EXPECT_TRUE(fan_out().congested(0));
    EXPECT_FALSE(fan_out().congested(1));
    EXPECT_FALSE(fan_out().congested());
}

TEST_F(FanOutTest, A500WithRetryAfterDelaysOnlyItsOwnCopy) {
    send(2);
    const auto copies = settle();
    receive(copies.at(0).response(500, "Retry-After: 2\r\n"));
    receive(copies.at(1).response(500));
    EXPECT_EQ(fan_out().rest_left(0, now), 0U);
    EXPECT_EQ(send_times_until(2000), Times{2000});
    EXPECT_EQ(last.at(0).body(), "[0]");
    EXPECT_NE(last[0].header("Call-ID"), copies[0].header("Call-ID"));
    EXPECT_EQ(failures, Lines{"note sip:u1@x 500"});
}

TEST_F(FanOutTest, ACopyThatWaitsForOneHopBlocksNoOther) {
    settings.routes[0].push_back(hop_at("192.0.2.3:5060"));
    send(2);
    for (const Sent& copy : settle()) {
        receive(copy.response(503, copy.body() == "[0]" ? "" : "Retry-After: 1\r\n"));
    }
    for (const Sent& copy : settle()) {
        receive(copy.response(503, "Retry-After: 60\r\n"));
    }
    EXPECT_EQ(send_times_until(1000), Times{1000});
    EXPECT_EQ(last.at(0).body(), "[1]");
}

TEST_F(FanOutTest, AFullWireDelaysCopiesAndLosesNone) {
    wire.room = 2;
    send(5, "u", 0, 2);
    EXPECT_EQ(send_times_until(1000), (Times{0, 0}));
    wire.room = SIZE_MAX;
    send_times_until(1100);
    Lines recipients;
    for (const Sent& sent : history) {
        recipients.push_back(sent.body());
    }
    std::ranges::sort(recipients);
    EXPECT_EQ(recipients, (Lines{"[0]", "[0]", "[1]", "[1]", "[3]", "[4]"}));
}

TEST_F(FanOutTest, RoomIsReservedForUnsentCopies) {
    wire.room = 0;
    send(199);
    EXPECT_FALSE(fan_out().congested());
    EXPECT_TRUE(fan_out().has_room(1, 100, 57));
    EXPECT_FALSE(fan_out().has_room(1, 100, 58));
    send(1);
    EXPECT_TRUE(fan_out().congested());
}

TEST_F(FanOutTest, AbandoningReportsSentAndUnsentCopies) {
    settings.window = 1;
    send(3);
    settle();
    fan_out().abandon(now);
    EXPECT_EQ(failures, (Lines{"note sip:u0@x 0", "note sip:u1@x 0", "note sip:u2@x 0"}));
    EXPECT_EQ(fan_out().messages_in_flight(), 0U);
}

TEST_F(FanOutTest, AbandoningGoesOnFromWhereTheObserverHadNoRoom) {
    settings.window = 1;
    send(3);
    settle();
    for (room_for_failures = 0; room_for_failures <= 3; ++room_for_failures) {
        EXPECT_EQ(pins, 1U);
        fan_out().abandon(now);
        EXPECT_EQ(fan_out().copies_in_flight(), 3 - room_for_failures);
    }
    EXPECT_EQ(failures, (Lines{"note sip:u0@x 0", "note sip:u1@x 0", "note sip:u2@x 0"}));
    EXPECT_EQ(counters.get(Counter::copies_abandoned), 3U);
    EXPECT_EQ(pins, 0U);
}

TEST_F(FanOutTest, AFailureThatMustWaitLeavesTheWindowAndIsToldOnce) {
    settings.window = 1;
    room_for_failures = 0;
    send(2);
    const Sent first = settle().at(0);
    receive(first.response(480));
    receive(first.response(404));
    receive(settle().at(0).response(200));
    EXPECT_EQ(send_times_until(1000), Times{});
    EXPECT_EQ(pins, 1U);
    room_for_failures = SIZE_MAX;
    send_times_until(2000);
    EXPECT_EQ(failures, Lines{"note sip:u0@x 480"});
    EXPECT_EQ(counters.get(Counter::copies_refused), 1U);
    EXPECT_EQ(pins, 0U);
}

TEST_F(FanOutTest, TargetsArePinnedUntilTheLastCopyEnds) {
    send(2);
    send(2, "v");
    EXPECT_EQ(pins, 2U);
    const auto copies = settle();
    receive(copies.at(0).response(404));
    receive(copies.at(2).response(200));
    EXPECT_EQ(pins, 2U);
    receive(copies[1].response(200));
    EXPECT_EQ(pins, 1U);
    send_times_until(32000);
    EXPECT_EQ(pins, 0U);
}

TEST_F(FanOutTest, A503WithRetryAfterRestsTheHop) {
    send(1);
    const Sent first = settle().at(0);
    receive(first.response(503, "Retry-After: 3 (maintenance);duration=9\r\n"));
    receive(first.response(503, "Retry-After: 3\r\n"));
    EXPECT_EQ(fan_out().rest_left(0, now), 3000U);
    EXPECT_EQ(send_times_until(3000), Times{3000});
    EXPECT_EQ(last.at(0).header("Call-ID"), first.header("Call-ID"));
    EXPECT_NE(last[0].header("Via"), first.header("Via"));
    receive(last[0].response(200));
    EXPECT_EQ(counters.get(Counter::copies_delivered), 1U);
}

TEST_F(FanOutTest, A503WithoutRetryAfterTriesEachHopOnce) {
    settings.routes[0].push_back(hop_at("192.0.2.3:5060"));
    send(1);
    receive(settle().at(0).response(503));
    const Sent second = settle().at(0);
    EXPECT_EQ(second.to.remote.to_string(), "192.0.2.3:5060");
    receive(second.response(503));
    EXPECT_TRUE(settle().empty());
    EXPECT_EQ(failures, Lines{"note sip:u0@x 503"});
}

TEST_F(FanOutTest, CopiesLeaveASilentHopAndNewOnesReturnWhenItAnswers) {
    settings.routes[0].push_back(hop_at("192.0.2.3:5060"));
    answering = {"192.0.2.3:5060"};
    send(1);
    EXPECT_EQ(send_times_until(3500), (Times{0, 500, 1500, 3500}));
    EXPECT_EQ(last.at(0).to.remote.to_string(), "192.0.2.3:5060");
    // The first hop may have delivered it after all.
    receive(history[0].response(200));
    EXPECT_EQ(fan_out().copies_in_flight(), 0U);

    answering.emplace_back("192.0.2.2:5060");
    send_times_until(4500);
    send(1);
    EXPECT_EQ(settle().at(0).to.remote.to_string(), "192.0.2.2:5060");
}

TEST_F(FanOutTest, AStreamIsNotResentOnUntilItFails) {
    settings.routes = {{hop_at("192.0.2.2:5061", Transport::tls)}};
    send(1);
    EXPECT_EQ(send_times_until(2000), Times{0});
    EXPECT_TRUE(history[0].header("Via").starts_with("SIP/2.0/TLS 192.0.2.1:5061;"));
    fan_out().on_stream_failure(history[0].to, false, now);
    EXPECT_EQ(send_times_until(40000), Times{3500});
    EXPECT_EQ(failures, Lines{"note sip:u0@x 0"});
}

TEST_F(FanOutTest, SizePicksTheTransportAndARefusalFallsBackToUdp) {
    settings.routes = {{hop_at("192.0.2.2:5060", std::nullopt)}};
    send(1, "u", 1000);
    const Sent small = settle().at(0);
    receive(small.response(200));
    send(1, "u", 1000 + 1300 - small.text.size());
    send(1, "u", 1000 + 1301 - small.text.size());
    const auto copies = settle();
    EXPECT_EQ(copies.at(0).text.size(), 1300U);
    EXPECT_EQ(copies[0].to.transport, Transport::udp);
    EXPECT_EQ(copies.at(1).to.transport, Transport::tcp);

    fan_out().on_stream_failure(copies[1].to, true, now);
    const Sent again = settle().at(0);
    EXPECT_EQ(again.to.transport, Transport::udp);
    EXPECT_TRUE(again.header("Via").starts_with("SIP/2.0/UDP "));
}

}  // namespace
}  // namespace mcdatad::sip
