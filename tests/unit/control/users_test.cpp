// Bindings, subscriptions and the exchange with a remote controlling function.
#include "rig.hpp"

namespace mcdatad::control {
namespace {

using codec::Presence;

constexpr Millis t2 = 4000;
constexpr Millis timer_f = 32'000;
const std::string far_group = "sip:g@far.example.org";

class Bindings : public Rig {
protected:
    void expect_end_after(Millis time) {
        pass(time - 1);
        EXPECT_EQ(user_at(1), alice);
        pass(1);
        EXPECT_EQ(user_at(1), "");
        EXPECT_EQ(level(Counter::bindings), 0);
    }
    void resume() {
        disk.paused = false;
        settle();
    }
};

TEST_F(Bindings, EndWithExpiresOrTheTokenWhicheverIsFirst) {
    EXPECT_EQ(responses[ask(log_on_text(alice, 1, 30, 100))].header("Expires"), "30");
    expect_end_after(30'000);
    EXPECT_EQ(responses[ask(log_on_text(alice, 1, 300, 100))].header("Expires"), "100");
    expect_end_after(100'000);
    EXPECT_EQ(level(Counter::bindings_expired), 2);
    EXPECT_TRUE(disk.records.empty());
}

TEST_F(Bindings, ARefreshCannotOutlastTheToken) {
    const std::string tag = responses[ask(log_on_text(alice, 1, 60, 100))].header("SIP-ETag");
    pass(59'999);
    const int refresh =
        ask(text_of("PUBLISH", 1, "Event: poc-settings\r\nExpires: 60\r\nSIP-If-Match: " + tag + "\r\n"));
    EXPECT_EQ(status_of(refresh), 200);
    expect_end_after(40'001);
}

TEST_F(Bindings, EndOnTimeAcrossARestart) {
    ask(log_on_text(alice, 1, 30));
    crash(10'000);
    expect_end_after(20'000);

    ask(log_on_text(alice, 1, 30));
    crash(30'000);
    EXPECT_EQ(user_at(1), "");
    EXPECT_TRUE(disk.records.empty());
}

TEST_F(Bindings, EndOnTimeWhileTheStoreFails) {
    ask(log_on_text(alice, 1, 30));
    disk.failing = true;
    EXPECT_EQ(status_of(log_on(alice, 1)), 500);
    expect_end_after(30'000);
    EXPECT_EQ(disk.count(Table::users), 1);
    crash();
    EXPECT_EQ(user_at(1), "");
    EXPECT_TRUE(disk.records.empty());
}

TEST_F(Bindings, ARenewalUnderWayOutlastsTheExpiry) {
    ask(log_on_text(alice, 1, 30));
    disk.paused = true;
    const int renewal = ask(log_on_text(alice, 1, 60));
    expect_end_after(30'000);
    resume();
    EXPECT_EQ(status_of(renewal), 200);
    expect_end_after(30'000);
}

TEST_F(Bindings, FollowTheWallClockAsTokensDo) {
    ask(log_on_text(alice, 1, for_ever, 100));
    now.wall -= hour;
    expect_end_after(hour + 100'000);
    ask(log_on_text(alice, 1, for_ever, 100));
    now.wall += 99'000;
    expect_end_after(1000);
}

TEST_F(Bindings, NeitherTheResponseNorTheChangePrecedesTheCommit) {
    disk.paused = true;
    const std::string text = log_on_text(alice, 1);
    const int request = ask(text);
    pass(500);
    receive(text);
    EXPECT_EQ(disk.pending.size(), 1);
    EXPECT_EQ(status_of(request), 0);
    EXPECT_EQ(user_at(1), "");
    EXPECT_FALSE(office().idle());
    commit();
    EXPECT_EQ(status_of(request), 200);
    EXPECT_EQ(user_at(1), alice);

    const std::string response = std::exchange(responses, {})[request].text;
    receive(text);
    EXPECT_EQ(responses[request].text, response);
    crash();
    EXPECT_EQ(user_at(1), alice);
}

TEST_F(Bindings, ATakeoverIsStoredWholeOrNotAtAll) {
    log_on(alice, 1);
    disk.failing = true;
    EXPECT_EQ(status_of(log_on(bob, 1)), 500);
    EXPECT_EQ(user_at(1), alice);
    crash();
    EXPECT_EQ(user_at(1), alice);
    log_on(bob, 1);
    crash();
    EXPECT_EQ(user_at(1), bob);
    EXPECT_EQ(disk.count(Table::users), 1);
}

TEST_F(Bindings, EditsOfOneIdentityKeepTheirOrderThoughOneFails) {
    disk.paused = true;
    const Numbers requests{log_on(alice, 1), log_off(1), log_on(bob, 1)};
    commit();
    commit(false);
    EXPECT_EQ(user_at(1), alice);
    EXPECT_EQ(status_of(requests[2]), 0);
    commit();
    EXPECT_EQ((Numbers{status_of(requests[0]), status_of(requests[1]), status_of(requests[2])}),
              (Numbers{200, 500, 200}));
    crash();
    EXPECT_EQ(user_at(1), bob);
}

TEST_F(Bindings, ALogOffDoesNotOvertakeALogOnThatWaitsForItsUser) {
    disk.paused = true;
    log_on(alice, 1);
    log_on(alice, 2);
    const int last = log_off(2);
    resume();
    EXPECT_EQ(status_of(last), 200);
    EXPECT_EQ(user_at(1), alice);
    EXPECT_EQ(user_at(2), "");
}

TEST_F(Bindings, AnyFourEditsEndAsIfTheStoreWereInstant) {
    const Lines users{"", alice, bob};
    // Every fifth sequence, for time's sake.
    for (int sequence = 0; sequence < 6 * 6 * 6 * 6 && !HasFailure(); sequence += 5) {
        disk.paused = true;
        Lines expected(2);
        for (int step = 0, rest = sequence; step < 4; ++step, rest /= 6) {
            const int radio = 1 + rest % 2;
            const std::string& user = expected[radio - 1] = users[rest % 6 / 2];
            user.empty() ? log_off(radio) : log_on(user, radio);
        }
        resume();
        EXPECT_EQ((Lines{user_at(1), user_at(2)}), expected) << sequence;
        log_off(1);
        log_off(2);
        pass(timer_f);
    }
}

TEST_F(Bindings, UnrelatedEditsDoNotWaitForEachOther) {
    disk.paused = true;
    log_on(alice, 1);
    log_on(bob, 2);
    EXPECT_EQ(disk.pending.size(), 2);
}

TEST_F(Bindings, OnlySoManyEditsWaitForOneIdentity) {
    disk.paused = true;
    log_on(alice, 1);
    int last = 0;
    for (std::size_t count = 0; count < Registry::max_waiting_for_one; ++count) {
        last = log_off(1);
    }
    EXPECT_TRUE(responses.empty());
    EXPECT_EQ(status_of(log_off(1)), 500);
    resume();
    EXPECT_EQ(status_of(last), 200);
    EXPECT_TRUE(office().idle());
}

TEST_F(Bindings, LogOnsUnderWayCountAgainstTheGuestLimit) {
    service.guests = 1;
    disk.paused = true;
    log_on(alice, 1);
    EXPECT_EQ(status_of(log_on(bob, 2)), 500);
}

TEST_F(Bindings, TheInboxIsBoundedInNumber) {
    for (std::size_t count = 0; count <= Office::max_waiting_requests; ++count) {
        office().on_mail({MailKind::sip_in, core, text_of("PUBLISH", 1, "")}, 0, now);
    }
    settle();
    EXPECT_EQ(status_of(serial - 1), 489);
    EXPECT_EQ(status_of(serial), 500);
    EXPECT_NE(responses[serial].header("Retry-After"), "");
}

TEST_F(Bindings, TheInboxIsBoundedInBytes) {
    const std::string padding = typed_part("text/plain", std::string(60'000, 'x'));
    for (std::size_t bytes = 0; bytes < Office::max_waiting_bytes;) {
        const std::string text = text_of("PUBLISH", 1, "", padding);
        bytes += text.size();
        office().on_mail({MailKind::sip_in, core, text}, 0, now);
    }
    office().on_mail({MailKind::sip_in, core, text_of("PUBLISH", 1, "")}, 0, now);
    settle();
    EXPECT_EQ(status_of(serial - 1), 489);
    EXPECT_EQ(status_of(serial), 500);
}

class Watching : public Rig {
protected:
    void SetUp() override {
        remotes = {{.psi = "sip:far@x", .groups = {{}, {"far.example.org"}}, .users = {}}};
        ASSERT_EQ(status_of(log_on(alice, 1)), 200);
    }

    int subscribe() {
        return ask(text_of("SUBSCRIBE", 1,
                           "Event: presence\r\nExpires: 4294967295\r\nContact: <sip:radio@192.0.2.9>\r\n",
                           info_part(element("mcdata-request-uri", alice))));
    }
    int affiliate(const Lines& groups, const std::string& p_id = "p", int radio = 1) {
        Presence presence{alice, {{client_at(radio)}}, p_id};
        for (const std::string& group : groups) {
            presence.tuples[0].affiliations.push_back({group});
        }
        return ask(text_of("PUBLISH", radio, "Event: presence\r\nExpires: 4294967295\r\n",
                           info_part(element("mcdata-request-uri", alice)) +
                               typed_part("application/pidf+xml",
                                          codec::write_presence(presence, Presence::Form::per_user))));
    }
    static std::string p_id_in(const Sent& notify) {
        Presence presence;
        EXPECT_FALSE(codec::read_presence(notify.body(), Presence::Form::per_user, presence));
        return presence.p_id;
    }
};

TEST_F(Watching, ANotifyFollowsTimersEAndF) {
    subscribe();
    const Sent first = take();
    for (const Millis interval : {500, 1000, 2000, 4000, 4000, 4000, 4000, 4000, 4000, 4000}) {
        EXPECT_EQ(after(interval).text, first.text);
    }
    pass(499);
    EXPECT_EQ(level(Counter::subscriptions), 1);
    pass(1);
    EXPECT_EQ(level(Counter::subscriptions), 0);
    EXPECT_EQ(disk.count(Table::subscriptions), 0);
}

TEST_F(Watching, OverloadDefersANotifySoManyTimesInARow) {
    subscribe();
    answer(take(), 500);
    answer(after(t2), 200);
    affiliate({});
    Sent notify = take();
    for (int count = 0; count < Subscriptions::max_deferrals; ++count) {
        answer(notify, count % 2 == 0 ? 500 : 503);
        notify = after(t2);
    }
    answer(notify, 500);
    EXPECT_EQ(level(Counter::subscriptions), 0);
}

TEST_F(Watching, ASubscriptionOutlastsTheRestOfItsNextHop) {
    subscribe();
    answer(take(), 503, "Retry-After: 200\r\n");
    affiliate({});
    for (Millis waited = 0; waited < 200'000; waited += t2) {
        EXPECT_TRUE(sent.empty());
        pass(t2);
    }
    answer(take(), 200);
    EXPECT_EQ(level(Counter::subscriptions), 1);
}

TEST_F(Watching, ASubscriptionOutlastsSilenceAfterARestart) {
    subscribe();
    answer(take(), 200);
    crash();
    take();
    pass(timer_f);
    answer(after(t2), 200);
    EXPECT_EQ(level(Counter::subscriptions), 1);
}

TEST_F(Watching, ADeferredNotifyKeepsItsPId) {
    subscribe();
    answer(take(), 200);
    affiliate({}, "first");
    answer(take(), 503);
    EXPECT_EQ(p_id_in(after(t2)), "first");
}

TEST_F(Watching, EchoesTheNewestPIdsInOrder) {
    subscribe();
    Sent notify = take();
    for (std::size_t count = 0; count <= Subscriptions::max_p_ids; ++count) {
        affiliate({}, std::to_string(count));
    }
    for (std::size_t count = 1; count <= Subscriptions::max_p_ids; ++count) {
        answer(notify, 200);
        notify = take();
        EXPECT_EQ(p_id_in(notify), std::to_string(count));
    }
    answer(notify, 200);
    EXPECT_TRUE(sent.empty());
}

TEST_F(Watching, TheOldestOfTooManyAlikeGivesWay) {
    const int oldest = serial + 1;
    for (std::size_t count = 0; count < Subscriptions::max_alike; ++count) {
        subscribe();
        answer(take(), 200);
    }
    subscribe();
    ASSERT_EQ(sent.size(), 2);
    EXPECT_EQ(sent[0].header("Call-ID"), std::to_string(oldest));
    EXPECT_EQ(sent[0].header("Subscription-State"), "terminated;reason=probation");
    EXPECT_EQ(disk.count(Table::subscriptions), Subscriptions::max_alike);
}

TEST_F(Watching, RefusesASubscriptionBeyondTheLimit) {
    settings.subscriptions = 1;
    EXPECT_EQ(status_of(subscribe()), 200);
    EXPECT_EQ(status_of(subscribe()), 500);
}

TEST_F(Watching, AStateTooLargeToSendEndsTheSubscription) {
    Lines groups;
    for (int count = 0; count < 32; ++count) {
        groups.push_back("sip:" + std::to_string(count) + std::string(450, 'g') + "@far.example.org");
    }
    for (int radio = 1; radio <= 4; ++radio) {
        log_on(alice, radio);
        ASSERT_EQ(status_of(affiliate(groups, "p", radio)), 200);
    }
    sent.clear();
    subscribe();
    const Sent notify = take();
    EXPECT_EQ(notify.header("Subscription-State"), "terminated;reason=noresource");
    EXPECT_EQ(notify.body(), "");
    EXPECT_EQ(disk.count(Table::subscriptions), 0);
}

TEST_F(Watching, NoRestartRepeatsACSeq) {
    subscribe();
    int last = 0;
    for (int round = 0; round < 3; ++round) {
        const int sequence = std::stoi(take().header("CSeq"));
        EXPECT_GT(sequence, std::exchange(last, sequence));
        crash();
    }
}

TEST_F(Watching, ANotifyWaitsForTheStoreButNotForItsSuccess) {
    disk.paused = true;
    subscribe();
    EXPECT_TRUE(sent.empty());
    commit(false);
    EXPECT_TRUE(take().header("Subscription-State").starts_with("active"));
}

TEST_F(Watching, ASubscriptionEndsWithItsBindingEvenWhileItIsBeingSaved) {
    ask(log_on_text(alice, 1, 10));
    disk.paused = true;
    subscribe();
    EXPECT_EQ(after(10'000).header("Subscription-State"), "terminated;reason=timeout");
    disk.paused = false;
    settle();
    EXPECT_TRUE(sent.empty());
    EXPECT_TRUE(disk.records.empty());
}

class Uplink : public Watching {
protected:
    void SetUp() override {
        Watching::SetUp();
        affiliate({far_group});
        publish = take();
    }

    static std::string kind_of(const Sent& request) {
        return request.text.substr(0, request.text.find(' ')) +
               (request.header("Expires") == "0" ? " 0" : "");
    }
    Lines take_kinds() {
        Lines kinds;
        for (const Sent& request : std::exchange(sent, {})) {
            kinds.push_back(kind_of(request));
            if (kinds.back() == "SUBSCRIBE 0") {
                answer(request, 200);
            }
        }
        return kinds;
    }

    void accept(const std::string& publish_lines = "", const std::string& subscribe_lines = "") {
        answer(publish, 200, publish_lines);
        subscription = take();
        std::string response = subscription.response(200, subscribe_lines);
        receive(response.insert(response.find("\r\nCall-ID"), ";tag=far"));
    }
    int notify(const std::string& state = "active", std::optional<std::uint64_t> expires = {}) {
        const std::string id = std::to_string(++serial);
        const Presence presence{far_group, {{alice, {{client_at(1), "", expires}}}}};
        const int key = std::atoi(subscription.header("Call-ID").c_str());
        receive("NOTIFY sip:192.0.2.1 SIP/2.0\r\nVia: SIP/2.0/UDP 192.0.2.2;branch=z9hG4bK" + id +
                "\r\nFrom: <sip:far@x>;tag=far\r\nTo: " + subscription.header("From") +
                "\r\nCall-ID: " + subscription.header("Call-ID") + "\r\nCSeq: " + id +
                " NOTIFY\r\nEvent: presence\r\nSubscription-State: " + state +
                "\r\nContent-Type: application/pidf+xml\r\n\r\n" +
                codec::write_presence(presence, Presence::Form::per_group));
        return status_of(key);
    }
    std::optional<Affiliation::Status> stored_status() {
        const auto record = decode<UserRecord>(disk.records.at({Table::users, alice}));
        const Affiliation* found = record.clients.at(0).affiliation(far_group);
        return found != nullptr ? std::optional(found->status) : std::nullopt;
    }
    Lines kinds_after(Millis time) {
        pass(time - 1);
        EXPECT_EQ(take_kinds(), Lines{});
        pass(1);
        return take_kinds();
    }

    Sent publish;
    Sent subscription;
};

TEST_F(Uplink, WaitsOutARetryAfter) {
    answer(publish, 500, "Retry-After: 7\r\n");
    EXPECT_EQ(kind_of(after(7000)), "PUBLISH");
    EXPECT_EQ(stored_status(), Affiliation::Status::affiliating);
}

TEST_F(Uplink, TimerFEndsAnUnconfirmedAffiliationAndTheFunctionIsTold) {
    pass(timer_f - 1);
    EXPECT_EQ(stored_status(), Affiliation::Status::affiliating);
    sent.clear();
    pass(1);
    EXPECT_EQ(stored_status(), std::nullopt);
    const Sent leave = take();
    EXPECT_EQ(kind_of(leave), "PUBLISH 0");
    answer(leave, 408);
    answer(after(timer_f), 200);
    pass(2 * hour);
    EXPECT_TRUE(sent.empty());
}

TEST_F(Uplink, RepublishesAtHalfOfExpires) {
    accept("Expires: 100\r\n");
    EXPECT_EQ(notify(), 200);
    EXPECT_EQ(kind_of(after(50'000)), "PUBLISH");
}

TEST_F(Uplink, RepublishesAtHalfOfWhatTheNotifyGrants) {
    accept();
    notify("active", now.seconds() + 80);
    EXPECT_EQ(kind_of(after(40'000)), "PUBLISH");
}

TEST_F(Uplink, RepublishesHourlyAndKeepsTheGroupThroughAnOutage) {
    accept();
    notify();
    EXPECT_EQ(kind_of(after(Uplinks::longest_silence)), "PUBLISH");
    pass(timer_f);
    EXPECT_EQ(take_kinds(), Lines{"SUBSCRIBE 0"});
    EXPECT_EQ(stored_status(), Affiliation::Status::affiliated);
    answer(after(timer_f), 403);
    EXPECT_EQ(stored_status(), std::nullopt);
}

TEST_F(Uplink, RenewsTheSubscriptionAtHalfOfExpires) {
    accept("", "Expires: 200\r\n");
    notify();
    EXPECT_EQ(kinds_after(100'000), (Lines{"SUBSCRIBE 0", "SUBSCRIBE"}));
}

TEST_F(Uplink, SubscribesAgainIfNoConfirmationComes) {
    accept();
    EXPECT_EQ(kinds_after(timer_f), (Lines{"SUBSCRIBE 0", "SUBSCRIBE"}));
    EXPECT_EQ(notify("terminated"), 200);
    EXPECT_EQ(stored_status(), Affiliation::Status::affiliating);
}

TEST_F(Uplink, StartsOverAfterARefusedSubscription) {
    answer(publish, 200);
    answer(take(), 403);
    EXPECT_EQ(kind_of(after(timer_f)), "PUBLISH");
}

TEST_F(Uplink, StartsOverWhenTheFunctionEndsTheSubscription) {
    accept();
    notify();
    notify("terminated;reason=probation");
    EXPECT_EQ(kind_of(after(t2)), "PUBLISH");
}

TEST_F(Uplink, StartsOverIfTheConfirmationCannotBeStored) {
    accept();
    disk.failing = true;
    notify();
    EXPECT_EQ(take_kinds(), Lines{"SUBSCRIBE 0"});
    EXPECT_EQ(kind_of(after(t2)), "PUBLISH");
}

TEST_F(Uplink, GoesOnAfterARestart) {
    crash();
    publish = take();
    accept();
    notify();
    EXPECT_EQ(stored_status(), Affiliation::Status::affiliated);
    log_off(1);
    crash();
    answer(take(), 200);
    EXPECT_TRUE(disk.records.empty());
}

}  // namespace
}  // namespace mcdatad::control
