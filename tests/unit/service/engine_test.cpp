#include "rig.hpp"

namespace mcdatad::service {
namespace {

using Kind = Errand::Kind;
using Verdict = Errand::Verdict;

std::string relayed_sds(int serial) {
    return sds(serial, "sip:t@x", "sip:engine1@example.org");
}

class EngineTest : public Rig {
protected:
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

    void fill_control_mailbox() {
        while (to_control().post({MailKind::frame_in, {}, {}})) {
        }
    }

private:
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
    const std::string request = relayed_sds(1);
    EXPECT_EQ(receive(request).text, "");
    EXPECT_EQ(receive(request).text, "");
    ASSERT_EQ(copies.size(), 1U);
    receive(copies[0].response(480, "Warning: 399 ue \"110 busy\"\r\nWarning: 399 p \"x\"\r\n"));
    EXPECT_EQ(receive(request).text, "");
    const Sent answer = conclude(errands().at(0), Verdict::stored);
    EXPECT_EQ(answer.first_line(), "SIP/2.0 480 Temporarily Unavailable");
    EXPECT_NE(answer.text.find("\r\nWarning: 399 ue \"110 busy\"\r\nWarning: 399 p \"x\"\r\n"),
              std::string::npos);
    now += 32000;
    EXPECT_EQ(receive(request).text, answer.text);
    EXPECT_EQ(copies.size(), 1U);
}

TEST_F(EngineTest, ARelayThatTimesOutGets504) {
    receive(relayed_sds(1));
    now += 32000;
    settle();
    EXPECT_EQ(conclude(errands().at(0), Verdict::stored).first_line(), "SIP/2.0 504 Server Time-out");
    EXPECT_TRUE(engine().idle());
}

TEST_F(EngineTest, ARefusedCopyIsReportedLostWithItsMessageId) {
    receive(sds(1));
    receive(copies.at(1).response(404, "Warning: 399 p \"gone\"\r\n"));
    const auto asked = errands();
    ASSERT_EQ(asked.size(), 1U);
    EXPECT_EQ(asked[0].facts.kind, Kind::lost);
    EXPECT_EQ(std::ranges::count(asked[0].facts.ids.message, 0x11), 16);
    EXPECT_EQ(asked[0].facts.status, 404);
    EXPECT_EQ(asked[0].label, "sip:engine2@example.org");
    EXPECT_EQ(asked[0].warning, "399 p \"gone\"");
    EXPECT_EQ(asked[0].original.text, "");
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
    receive(relayed_sds(1));
    receive(copies.at(0).response(503, "Retry-After: 60\r\n"));
    const Sent answer = conclude(errands().at(0), Verdict::stored);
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

TEST_F(EngineTest, ACopyOutOfReachIsHandedOverWithAllThatItNeeds) {
    for (const int status : {408, 480, 503, 0}) {
        SCOPED_TRACE(status);
        copies.clear();
        receive(sds(status));
        const Sent copy = copies.at(1);
        receive(copies[0].response(200));
        now += status == 0 ? settings.sip.timers.f() : 0;
        status == 0 ? settle() : receive(copy.response(status));

        const auto asked = errands();
        ASSERT_EQ(asked.size(), 1U);
        const Errand& errand = asked[0];
        EXPECT_EQ(errand.facts.kind, Kind::hold);
        EXPECT_EQ(errand.facts.status, status);
        EXPECT_FALSE(errand.facts.is_report || errand.facts.to_function);
        EXPECT_EQ(errand.uri, "sip:1002@ims.example.org");
        EXPECT_EQ(errand.ticket, "");
        EXPECT_EQ(std::string(errand.original.text)
                      .insert(errand.original.label_at, errand.label)
                      .substr(errand.original.body_at),
                  copy.body());
    }
}

TEST_F(EngineTest, ACopyForARemoteFunctionIsHeldOnOneNodeOnly) {
    remotes = {{directory::RemoteFunction::Role::terminating,
                "sip:t@far",
                0,
                {},
                {.identities = {}, .domains = {"example.org"}}}};
    receive(sds(1));
    receive(copies.at(0).response(480));
    receive(copies.at(1).response(500, "Retry-After: 1\r\nMCData-Held: yes\r\n"));
    const auto asked = errands();
    ASSERT_EQ(asked.size(), 2U);
    EXPECT_EQ(asked[0].facts.kind, Kind::hold);
    EXPECT_TRUE(asked[0].facts.to_function);
    EXPECT_EQ(asked[0].uri, "sip:t@far");
    EXPECT_EQ(asked[0].label, "sip:engine1@example.org");
    EXPECT_EQ(asked[1].facts.kind, Kind::held_beyond);
    EXPECT_EQ(asked[1].original.text, "");
    EXPECT_TRUE(engine().idle());
}

TEST_F(EngineTest, ARelaySaysThatACopyIsHeldOnlyOnceItIsStored) {
    for (const Verdict verdict : {Verdict::stored, Verdict::not_stored}) {
        receive(relayed_sds(static_cast<int>(verdict)));
        EXPECT_EQ(receive(copies.back().response(480)).text, "");
        EXPECT_FALSE(engine().idle());
        const Sent answer = conclude(errands().at(0), verdict);
        EXPECT_EQ(answer.first_line(), "SIP/2.0 480 Temporarily Unavailable");
        EXPECT_EQ(answer.header("MCData-Held"), verdict == Verdict::stored ? "yes" : "");
        EXPECT_TRUE(engine().idle());
    }
}

TEST_F(EngineTest, AnOriginatingFunctionHoldsNothing) {
    remotes = {{directory::RemoteFunction::Role::controlling, "sip:c@far", 0, {{fire_north}, {}}, {}}};
    receive(sds(1));
    EXPECT_EQ(receive(copies.at(0).response(480)).first_line(), "SIP/2.0 480 Temporarily Unavailable");
    EXPECT_TRUE(errands().empty());
}

TEST_F(EngineTest, AFailedCopyWaitsForRoomInTheControlMailbox) {
    receive(sds(1));
    fill_control_mailbox();
    receive(copies.at(0).response(480));
    receive(copies.at(1).response(404));
    now += 2 * settings.sip.timers.f();
    settle();
    EXPECT_FALSE(engine().idle());
    EXPECT_EQ(copies.size(), 2U);
    EXPECT_TRUE(errands().empty());

    now += 100;
    settle();
    const auto asked = errands();
    ASSERT_EQ(asked.size(), 2U);
    EXPECT_EQ(asked[0].facts.kind, Kind::hold);
    EXPECT_EQ(asked[0].facts.status, 480);
    EXPECT_EQ(asked[1].facts.kind, Kind::lost);
    EXPECT_EQ(asked[1].facts.status, 404);
    EXPECT_EQ(counters.get(Counter::copies_refused), 2U);
    EXPECT_EQ(counters.get(Counter::drop_mailbox_full), 0U);
    EXPECT_TRUE(engine().idle());
}

TEST_F(EngineTest, AbandoningHandsOverEveryCopyAsRoomAllows) {
    wire.room = 3;
    receive(relayed_sds(1));
    const std::string key =
        "--b\r\nContent-Type: application/mikey\r\n\r\n" + std::string(40000, 'k') + "\r\n";
    for (int serial = 2; serial < 11; ++serial) {
        ASSERT_EQ(receive(sds(serial, "sip:o@x", fire_north, key)).first_line(), "SIP/2.0 202 Accepted");
    }
    engine().begin_drain();
    std::size_t held = 0;
    for (int round = 0; round < 2; ++round) {
        EXPECT_FALSE(engine().idle());
        engine().abandon();
        for (const Errand& errand : errands()) {
            held += errand.facts.kind == Kind::hold && !errand.original.text.empty() ? 1 : 0;
            if (!errand.ticket.empty()) {
                EXPECT_EQ(conclude(errand, Verdict::stored).header("MCData-Held"), "yes");
            }
        }
    }
    EXPECT_TRUE(engine().idle());
    EXPECT_EQ(held, 19U);
    EXPECT_EQ(counters.get(Counter::copies_abandoned), 19U);
}

TEST_F(EngineTest, CopiesInFlightKeepTheirAudienceAfterItHasChanged) {
    wire.room = 0;
    const directory::Identity ladder = directory::identity_from("sip:ladder1@example.org");
    const std::vector<directory::LiveBinding> bindings{
        {directory::identity_from("sip:7@x"), "c", {fire_north}}};
    site().set_bindings(ladder, {}, bindings);
    site().publish();
    receive(sds(1));
    site().set_bindings(ladder, {}, {});
    site().publish();
    EXPECT_GT(site().reclaim(), 0U);

    wire.room = SIZE_MAX;
    settle();
    EXPECT_EQ(answer_copies().at(2).first_line(), "MESSAGE sip:7@x SIP/2.0");
    EXPECT_EQ(site().reclaim(), 0U);
}

TEST_F(EngineTest, ARelayWithALongReturnPathIsAnswered) {
    std::string text = relayed_sds(1);
    const std::string via = "Via: SIP/2.0/UDP far;branch=z9hG4bK" + std::string(40000, 'v') + "\r\n";
    receive(text.insert(text.find("From: "), via));
    const Sent answer = receive(copies.at(0).response(200));
    EXPECT_EQ(answer.to.remote.to_string(), "192.0.2.2:5060");
    EXPECT_NE(answer.text.find(via), std::string::npos);
}

}  // namespace
}  // namespace mcdatad::service
