// Held copies: their timers, their way to the store, and what becomes of each in the end.
#include <fmt/core.h>
#include <gmock/gmock.h>

#include <random>
#include <set>

#include "rig.hpp"

namespace mcdatad::control {
namespace {

using namespace std::string_literals;
using Disposition = codec::SdsDisposition;

int message_in(const Sent& copy) {
    const std::size_t at = copy.text.find("\x01\0\0\0\0\0"s);
    return at != std::string::npos ? static_cast<unsigned char>(copy.text.at(at + 6)) : -1;
}

class Holding : public Rig {
protected:
    void SetUp() override { ASSERT_EQ(status_of(log_on(alice, 1)), 200); }

    // From the dispatcher. Gives the copies, which have been answered with `status`.
    std::vector<Sent> send(int message, int status, const std::string& to = alice) {
        const std::string address =
            to == service::fire_north
                ? info_part(element("request-type", "group-sds") + element("mcdata-request-uri", to))
                : info_part(element("request-type", "one-to-one-sds")) + list_part(to);
        receive(service::request(++serial, "sip:o@x", 1000,
                                 address +
                                     service::part("signalling", "\x01" + date_and_ids(message) + "\x81") +
                                     service::payload_part()));
        std::vector<Sent> first = std::exchange(copies, {});
        for (const Sent& copy : first) {
            answer(copy, status);
        }
        return first;
    }

    int report(int message, Disposition disposition, int radio = 1, const std::string& group = "",
               const std::string& sender = "sip:dispatch@example.org", int status = 200) {
        receive(service::request(++serial, "sip:o@x", radio,
                                 info_part(element("mcdata-calling-group-id", group) +
                                           element("mcdata-controller-psi", "sip:c@x")) +
                                     list_part(sender) +
                                     service::part("signalling", "\x05"s + static_cast<char>(disposition) +
                                                                     date_and_ids(message))));
        for (const Sent& forwarded : std::exchange(copies, {})) {
            answer(forwarded, status);
        }
        return serial;
    }
    int undelivered(int message) { return report(message, Disposition::undelivered); }

    bool given_up(int message, const std::string& user = alice) const {
        return logged(fmt::format("{0:02x}{0:02x} was given up for {1}", message, user));
    }

    void expect_nothing_held() {
        EXPECT_EQ(level(Counter::held_copies), 0);
        EXPECT_EQ(level(Counter::held_bytes), 0);
        EXPECT_EQ(disk.count(Table::held), 0);
        EXPECT_EQ(disk.count(Table::originals), 0);
    }

    const HoldSettings& hold = settings.hold;
};

TEST_F(Holding, RetriesAFailedCopyAtEachInterval) {
    const Sent first = send(1, 480).at(0);
    for (const int status : {408, 480, 503, 200}) {
        const Sent again = after(hold.retry);
        EXPECT_EQ(again.first_line(), first.first_line());
        EXPECT_EQ(again.body(), first.body());
        answer(again, status);
    }
    expect_nothing_held();
    EXPECT_EQ(level(Counter::copies_redelivered), 1);
}

TEST_F(Holding, ACopyThatWaitsDoesNotGoToTheRadiosNextUser) {
    answer(send(1, 100).at(0), 500, "Retry-After: 10\r\n");
    log_on(bob, 1);
    pass(10'000);
    EXPECT_THAT(copies, testing::IsEmpty());

    log_on(alice, 2);
    const Sent again = take();
    EXPECT_EQ(std::pair(message_in(again), radio_of(again)), std::pair(1, 2));
}

TEST_F(Holding, ACopyIsNotRepeatedToTheRadiosNextUser) {
    send(1, 100);
    log_on(bob, 1);
    pass(4000);
    EXPECT_THAT(copies, testing::IsEmpty());
    EXPECT_EQ(level(Counter::held_copies), 1);
}

TEST_F(Holding, ACopyInFlightFollowsAUserWhoChangesRadio) {
    pass(1000);
    send(1, 100);
    pass(10'000);
    log_on(alice, 2);
    pass(22'000);
    EXPECT_EQ(radio_of(take()), 2);
}

TEST_F(Holding, ARadioThatHadItsOwnCopyDoesNotTakeAnothers) {
    log_on(alice, 2);
    pass(1000);
    for (const Sent& copy : send(1, 100)) {
        answer(copy, radio_of(copy) == 1 ? 480 : 200);
    }
    EXPECT_EQ(radio_of(after(hold.retry)), 1);
}

TEST_F(Holding, ARadioCannotClaimToHoldItsCopy) {
    answer(send(1, 100).at(0), 480, "MCData-Held: yes\r\n");
    answer(after(hold.retry), 480, "MCData-Held: yes\r\n");
    EXPECT_EQ(message_in(after(hold.retry)), 1);
}

TEST_F(Holding, ACopyThatOverloadKeepsOutIsHeld) {
    Sent copy = send(1, 100).at(0);
    for (int attempt = 1; attempt < 8; ++attempt) {
        answer(copy, 500, "Retry-After: 1\r\n");
        pass(1000);
        copy = std::exchange(copies, {}).at(0);
    }
    answer(copy, 500, "Retry-After: 1\r\n");
    EXPECT_EQ(message_in(after(hold.retry)), 1);
}

TEST_F(Holding, AReportOnAnothersMessageWithTheSameIdsReleasesNothing) {
    send(1, 480);
    report(1, Disposition::delivered, 1, "", bob);
    EXPECT_EQ(level(Counter::held_copies), 1);
    report(1, Disposition::delivered);
    EXPECT_EQ(level(Counter::copies_released), 1);
    expect_nothing_held();
}

TEST_F(Holding, AnUndeliveredMessageWithNoOriginalIsGivenUp) {
    EXPECT_EQ(status_of(undelivered(1)), 403);
    EXPECT_TRUE(given_up(1));
    EXPECT_EQ(level(Counter::copies_given_up), 1);
}

TEST_F(Holding, HeldReportsGiveWayToMessages) {
    const std::string sender = "sip:dispatch@example.org";
    settings.hold.copies_per_user = 1;
    send(1, 200);
    report(1, Disposition::delivered, 1, "", sender, 480);
    send(2, 480, sender);
    EXPECT_TRUE(logged("a report on message 01010101-0101-0101-0101-010101010101 was given up"));
    EXPECT_EQ(message_in(after(hold.retry)), 2);
}

TEST_F(Holding, CountsTheRetryFromTimerF) {
    send(1, 480);
    after(hold.retry);
    pass(32'000);
    EXPECT_EQ(message_in(after(hold.retry)), 1);
}

TEST_F(Holding, GivesAnotherCopyATurnAfterThreeFailures) {
    for (const int message : {1, 2, 3}) {
        send(message, 480);
    }
    Numbers turns;
    for (int turn = 0; turn < 12; ++turn) {
        const Sent attempt = after(hold.retry);
        turns.push_back(message_in(attempt));
        answer(attempt, 480);
    }
    EXPECT_EQ(turns, (Numbers{1, 1, 1, 2, 1, 1, 1, 3, 1, 1, 1, 2}));

    pass(hold.retry);
    for (const int message : {1, 2, 3}) {
        const Sent attempt = take();
        EXPECT_EQ(message_in(attempt), message);
        answer(attempt, 200);
    }
    expect_nothing_held();
}

TEST_F(Holding, GivesUpAtMaxAgeWhichARestartDoesNotRenew) {
    send(1, 480);
    log_off(1);
    crash(hour);
    pass(hold.max_age - hour - 1);
    EXPECT_FALSE(given_up(1));
    pass(1);
    EXPECT_TRUE(given_up(1));
    EXPECT_EQ(level(Counter::copies_given_up), 1);
    EXPECT_TRUE(sent.empty());
    expect_nothing_held();
}

TEST_F(Holding, ALogOnReplacesOnlyAnAttemptThatIsOld) {
    send(1, 480);
    const Sent attempt = after(hold.retry);
    pass(1999);
    sent.clear();
    log_on(alice, 1);
    EXPECT_TRUE(sent.empty());
    pass(1);
    log_on(alice, 1);
    EXPECT_NE(take().header("Call-ID"), attempt.header("Call-ID"));
}

TEST_F(Holding, StopsRetransmittingToARadioThatHasChangedHands) {
    send(1, 480);
    after(hold.retry);
    log_on(bob, 1);
    pass(500);
    pass(hour);
    EXPECT_TRUE(sent.empty());
    log_on(alice, 2);
    EXPECT_EQ(radio_of(take()), 2);
}

TEST_F(Holding, RedeliversAfterTdp1UpToTheLimit) {
    send(1, 200);
    for (unsigned round = 0; round < hold.redeliveries; ++round) {
        EXPECT_EQ(status_of(undelivered(1)), 200);
        answer(after(hold.tdp1), 200);
    }
    EXPECT_FALSE(given_up(1));
    EXPECT_EQ(status_of(undelivered(1)), 200);
    EXPECT_TRUE(given_up(1));
    expect_nothing_held();
}

TEST_F(Holding, Tdp1OutlastsARepeatedReportALogOnAndARestart) {
    send(1, 200);
    undelivered(1);
    pass(1000);
    undelivered(1);
    log_on(alice, 1);
    EXPECT_TRUE(sent.empty());
    crash(2000);
    EXPECT_EQ(message_in(after(hold.tdp1 - 3000)), 1);
}

TEST_F(Holding, ADeliveredReportStopsTdp1) {
    send(1, 200);
    undelivered(1);
    pass(hold.tdp1 - 1);
    report(1, Disposition::delivered);
    pass(1);
    EXPECT_TRUE(sent.empty());
    expect_nothing_held();
}

TEST_F(Holding, ARedeliveredCopyLingers) {
    send(1, 200);
    undelivered(1);
    answer(after(hold.tdp1), 200);
    EXPECT_EQ(level(Counter::held_copies), 0);
    pass(Redelivery::linger - 1);
    EXPECT_EQ(disk.count(Table::held), 1);
    pass(1);
    expect_nothing_held();
    EXPECT_FALSE(given_up(1));
}

TEST_F(Holding, TheRetryIgnoresTheWallClock) {
    send(1, 480);
    now.wall -= hour;
    answer(after(hold.retry), 480);
    now.wall += 2 * hour;
    EXPECT_EQ(message_in(after(hold.retry)), 1);
}

TEST_F(Holding, AWallClockSetBackDelaysARedeliveryByOneTdp1AtMost) {
    send(1, 200);
    undelivered(1);
    now.wall -= 24 * hour;
    pass(hold.tdp1 - 1);
    EXPECT_TRUE(sent.empty());
    pass(1);
    pass(hold.tdp1);
    EXPECT_EQ(message_in(take()), 1);
}

TEST_F(Holding, AWallClockSetForwardLosesNothingInSilence) {
    send(1, 480);
    now.wall += hold.max_age;
    pass(hold.retry);
    EXPECT_TRUE(given_up(1));
    expect_nothing_held();
}

TEST_F(Holding, AnswersAReportOnlyOnceTheCopyIsStored) {
    send(1, 200);
    disk.paused = true;
    const int refused = undelivered(1);
    pass(5000);
    EXPECT_EQ(status_of(refused), 0);
    commit(false);
    EXPECT_EQ(status_of(refused), 500);

    const int accepted = undelivered(1);
    EXPECT_EQ(status_of(accepted), 0);
    commit();
    EXPECT_EQ(status_of(accepted), 200);
    crash(hold.tdp1);
    EXPECT_EQ(message_in(take()), 1);
}

TEST_F(Holding, AnAcknowledgedCopyHasItsOriginalThoughTheBatchBeforeFailed) {
    const std::vector<Sent> first = send(1, 200, service::fire_north);
    disk.paused = true;
    const int refused = report(1, Disposition::undelivered, 1001, service::fire_north);
    const int accepted = report(1, Disposition::undelivered, 1002, service::fire_north);
    commit(false);
    commit();
    EXPECT_EQ(status_of(refused), 500);
    EXPECT_EQ(status_of(accepted), 200);
    crash(hold.tdp1);
    const Sent again = take();
    EXPECT_EQ(radio_of(again), 1002);
    EXPECT_EQ(again.body(), std::ranges::find(first, 1002, radio_of)->body());
}

TEST_F(Holding, AnAcknowledgedCopyOutlastsItsMergerWithOneThatIsNotStored) {
    log_on(alice, 2);
    send(1, 200);
    EXPECT_EQ(status_of(undelivered(1)), 200);
    disk.paused = true;
    log_off(1);
    report(1, Disposition::undelivered, 2);
    commit();       // the log-off
    commit(false);  // the second copy
    commit();       // the end of the first
    crash(hold.tdp1);
    EXPECT_EQ(radio_of(take()), 2);
}

TEST_F(Holding, AnOriginalWhoseErasureFailedIsErasedLater) {
    send(1, 480);
    disk.paused = true;
    report(1, Disposition::delivered);
    commit(false);
    pass(1000);
    // The message is held again during the second try, and released before it is ever written.
    send(1, 480);
    commit(false);
    report(1, Disposition::delivered);
    disk.paused = false;
    pass(1000);
    expect_nothing_held();
}

TEST_F(Holding, TriesAFailingStoreAgainAfterASecond) {
    disk.failing = true;
    send(1, 480);
    disk.failing = false;
    pass(999);
    EXPECT_EQ(disk.count(Table::held), 0);
    pass(1);
    crash();
    EXPECT_EQ(message_in(take()), 1);
}

TEST_F(Holding, AStopLogsOnlyWhatIsNotOnDisk) {
    send(1, 480);
    disk.failing = true;
    send(2, 480);
    office().stop_serving();
    settle();
    EXPECT_TRUE(office().idle());
    office().close();
    EXPECT_FALSE(given_up(1));
    EXPECT_TRUE(given_up(2));
}

TEST_F(Holding, AStartClearsAwayCopiesAndOriginalsThatLackEachOther) {
    for (const Table lost : {Table::held, Table::originals}) {
        send(1, 480);
        ASSERT_EQ(std::erase_if(disk.records, [lost](const auto& each) { return each.first.first == lost; }),
                  1);
        crash();
        EXPECT_TRUE(sent.empty());
        expect_nothing_held();
    }
}

TEST_F(Holding, LogsEachCopyBeyondABound) {
    send(1, 480);
    settings.hold.copies_per_user = 1;
    send(2, 480);
    EXPECT_TRUE(logged("0202 was given up for " + alice + ": hold.copies_per_user is reached"));
    settings.hold = {.copies = 1};
    send(3, 480);
    EXPECT_TRUE(logged("0303 was given up for " + alice + ": hold.copies is reached"));
    settings.hold = {.bytes = 2 * level(Counter::held_bytes) - 1};
    send(4, 480);
    EXPECT_TRUE(logged("0404 was given up for " + alice + ": hold.bytes is reached"));
    EXPECT_EQ(level(Counter::held_copies), 1);
}

TEST_F(Holding, CorrelationsOutlastACleanStop) {
    send(1, 200);
    office().attic().keep(engine().keeper().pack_all(now.steady));
    settle();
    crash(hour);
    const service::Keepsakes keepsakes = office().attic().take();
    EXPECT_EQ(keepsakes.age, hour);
    engine().keeper().restore(keepsakes, now.steady);
    EXPECT_EQ(status_of(undelivered(1)), 200);
    EXPECT_EQ(message_in(after(hold.tdp1)), 1);
}

class Storm : public Holding, public testing::WithParamInterface<unsigned> {
protected:
    static constexpr int radios = 4;

    int below(std::size_t bound) { return static_cast<int>(random() % bound); }
    template <typename T>
    T one_of(std::initializer_list<T> choices) {
        return choices.begin()[below(choices.size())];
    }

    void answer_attempt(std::size_t at, int status) {
        const Sent attempt = sent.at(at);
        std::erase_if(sent, [&](const Sent& each) { return each.text == attempt.text; });
        if (status == 200) {
            owed.erase(message_in(attempt));
        }
        answer(attempt, status);
    }

    void send_one() {
        const int message = static_cast<int>(addressees.size()) + 1;
        const int status = one_of({200, 408, 480, 503});
        addressees[message] = users[below(users.size())];
        if (!send(message, status, addressees[message]).empty() && status != 200) {
            owed.insert(message);
        }
    }

    void report_one(Disposition disposition) {
        const int message = 1 + below(addressees.size());
        for (int radio = 1; radio <= radios; ++radio) {
            if (user_at(radio) != addressees[message]) {
                continue;
            }
            const std::size_t known = log.size();
            const int status = status_of(report(message, disposition, radio));
            const bool is_unknown = log.size() > known && contains(log.back(), "no original is known");
            if (disposition == Disposition::delivered) {
                owed.erase(message);
            } else if (!is_unknown && status != 403) {
                owed.insert(message);
            }
            return;
        }
    }

    void step() {
        const int choice = below(100);
        if (choice < 14) {
            requests.push_back(log_on(users[below(users.size())], 1 + below(radios)));
        } else if (choice < 19) {
            requests.push_back(log_off(1 + below(radios)));
        } else if (choice < 37 || addressees.empty()) {
            send_one();
        } else if (choice < 52) {
            report_one(choice < 48 ? Disposition::undelivered : Disposition::delivered);
        } else if (choice < 74 && !sent.empty()) {
            answer_attempt(below(sent.size()), one_of({200, 200, 200, 403, 408, 480, 480, 503}));
        } else if (choice < 84 && !disk.pending.empty()) {
            commit(below(3) != 0);
        } else if (choice < 90) {
            disk.paused = below(3) == 0;
            disk.failing = below(4) == 0;
            settle();
        } else if (choice < 99) {
            pass(one_of<Millis>({1, 500, 2000, 32'000, hold.tdp1, hold.retry, Redelivery::linger}));
        } else {
            now.wall = now.wall - 100'000 + below(200'000);
        }
    }

    std::mt19937 random{GetParam()};
    const Lines users{alice, bob, "sip:carol@example.org"};
    std::map<int, std::string> addressees;  // by message
    std::set<int> owed;
    Numbers requests;
};

TEST_P(Storm, EveryCopyIsAccountedFor) {
    settings.hold.max_age = hour;
    settings.hold.copies_per_user = 12;
    on_sent = [this](const Sent& copy) {
        if (const auto found = addressees.find(message_in(copy)); found != addressees.end()) {
            EXPECT_EQ(user_at(radio_of(copy)), found->second);
        }
    };
    for (int count = 0; count < 600 && addressees.size() < 255 && !HasFailure(); ++count) {
        step();
    }

    disk.paused = disk.failing = false;
    sent.clear();
    pass(32'000);
    for (int radio = 1; radio <= radios; ++radio) {
        log_on(users[radio % users.size()], radio);
    }
    for (int round = 0; round < 4; ++round) {
        while (!sent.empty()) {
            answer_attempt(0, 200);
        }
        pass(hold.retry);
    }
    EXPECT_EQ(level(Counter::held_copies), 0);
    EXPECT_GT(level(Counter::copies_redelivered), 10);
    for (const int message : owed) {
        EXPECT_TRUE(given_up(message, addressees[message])) << message;
    }
    for (const int request : requests) {
        EXPECT_TRUE(status_of(request) == 200 || status_of(request) == 500) << request;
    }

    for (int radio = 1; radio <= radios; ++radio) {
        log_off(radio);
    }
    pass(hour);
    expect_nothing_held();
    EXPECT_EQ(level(Counter::bindings), 0);
    EXPECT_TRUE(disk.records.empty());
    EXPECT_TRUE(office().idle());
    EXPECT_TRUE(engine().idle());
    for (const auto& [message, user] : addressees) {
        service::MessageIds ids;
        ids.conversation.fill(static_cast<std::uint8_t>(message));
        ids.message = ids.conversation;
        EXPECT_FALSE(node().held().may_hold(ids, user)) << message;
    }
}

INSTANTIATE_TEST_SUITE_P(Seeds, Storm, testing::Range(1U, 9U));

}  // namespace
}  // namespace mcdatad::control
