// Sessions where the clock, the disk or the order of events decides.
#include <random>

#include "call_rig.hpp"

namespace mcdatad::control {
namespace {

using service::Arrival;

const Arrival whole_file{true, 10};
const std::string emergency_info =
    element("alert-ind", "false") + element("anyExt", element("emergency-ind", "true"));

class Calls : public CallRig {
protected:
    // Gives the sender's end, which has not hung up.
    End store_file_for_alice() {
        End caller = invite("one-to-one-fd", alice);
        EXPECT_TRUE(contains(acknowledge(caller).header("Warning"), "232"));
        EXPECT_EQ(arrive(media.leg_in(caller.our_sdp), whole_file)->status, 200);
        return caller;
    }
    int alert(const std::string& value) {
        return ask(text_of(
            "MESSAGE", 1000,
            service::accept_contact_lines("+g.3gpp.mcdata", codec::icsi::mcdata) +
                "P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.mcdata\r\n",
            info_part(element("mcdata-request-uri", service::fire_north) + element("alert-ind", value))));
    }
};

TEST_F(Calls, ASuccessIsRepeatedUntilItsAckAndEndsTheSessionWithoutOne) {
    const End caller = invite("one-to-one-sds-session");
    accept(take_one("INVITE"));
    for (const Millis gap : {500, 1000, 2000, 4000, 4000}) {
        answers.clear();
        pass(gap - 1);
        EXPECT_EQ(answers.size(), 0);
        pass(1);
        EXPECT_EQ(status_in(response_to(caller)), 200);
    }
    pass(32'000 - 11'500);
    EXPECT_EQ(take_all("BYE").size(), 2);
    expect_nothing_left();
}

TEST_F(Calls, AnInvitationIsCancelledOnlyAfterAProvisionalResponse) {
    const End caller = invite("one-to-one-sds");
    const Sent invitation = take_one("INVITE");
    cancel(caller);
    EXPECT_EQ(status_in(response_to(caller)), 487);
    EXPECT_EQ(take_all("CANCEL").size(), 0);
    answer(invitation, 180);
    EXPECT_EQ(take_one("CANCEL").header("Via"), invitation.header("Via"));
    accept(invitation);
    take_one("ACK");
    take_one("BYE");
    expect_nothing_left();
}

TEST_F(Calls, ASecondForkIsAcknowledgedAndEnded) {
    End caller = invite("one-to-one-sds-session");
    const Sent invitation = take_one("INVITE");
    accept(invitation);
    accept(invitation, "", "other");
    EXPECT_EQ(take_all("ACK").size(), 2);
    EXPECT_TRUE(take_one("BYE").header("To").ends_with("tag=other"));
    EXPECT_EQ(status_in(acknowledge(caller)), 200);
}

TEST_F(Calls, RingingEndsAtItsLimit) {
    const End caller = invite("one-to-one-sds");
    answer(take_one("INVITE"), 180);
    EXPECT_TRUE(after(60'000).text.starts_with("CANCEL"));
    EXPECT_EQ(status_in(response_to(caller)), 408);
    pass(32'000);
    expect_nothing_left();
}

TEST_F(Calls, APeerThatMissesItsRefreshIsCleared) {
    auto [caller, callee] = establish();
    pass(900'000);
    EXPECT_EQ(within(callee, "UPDATE", "Supported: timer\r\nSession-Expires: 1800;refresher=uac\r\n"), 200);
    pass(900'000 - 32'000 - 1);
    EXPECT_EQ(sent.size(), 0);
    pass(1);
    const auto byes = take_all("BYE");
    ASSERT_EQ(byes.size(), 2);
    EXPECT_TRUE(contains(byes[0].header("Reason"), "cause=408"));
    EXPECT_EQ(level(Counter::legs_vanished), 1);
    expect_nothing_left();
}

TEST_F(Calls, APeerWithNoTimerIsRefreshedAndGlareIsRetriedInOurWindow) {
    auto [caller, callee] = establish("one-to-one-sds-session", "");
    const Sent refresh = after(900'000);
    EXPECT_EQ(refresh.header("Session-Expires"), "1800;refresher=uac");
    EXPECT_FALSE(contains(refresh.body(), "actpass"));
    EXPECT_EQ(within(callee, "INVITE"), 491);
    answer(refresh, 491);
    pass(2099);
    EXPECT_EQ(take_all("INVITE").size(), 0);
    pass(1901);
    EXPECT_EQ(take_one("INVITE").header("CSeq"), "3 INVITE");
}

TEST_F(Calls, AnInviteeGetsTheIntervalThatItDemands) {
    invite("one-to-one-sds");
    answer(take_one("INVITE"), 422, "Min-SE: 3600\r\n");
    const Sent again = take_one("INVITE");
    EXPECT_EQ(again.header("Session-Expires"), "3600");
    EXPECT_EQ(again.header("Min-SE"), "3600");
}

TEST_F(Calls, TheProfilesTimeLimitGivesNoticeAndOneExtension) {
    settings.sessions.interval = 86400;
    auto [caller, callee] = establish("one-to-one-sds-session", "");
    for (const char* verdict : {"\x0a\x03\xc1", "\x0a\x03\xc2"}) {
        const Sent notice = after(hour);
        EXPECT_EQ(notice.body(), "\x0a\x01");
        answer(notice, 200);
        pass(14'999);
        EXPECT_EQ(ask_release(callee, "\x02"), 403);
        EXPECT_EQ(ask_release(caller, "\x02"), 200);
        const Sent response = take();
        EXPECT_EQ(response.body(), verdict);
        answer(response, 200);
    }
    EXPECT_EQ(take_all("BYE").size(), 2);
    expect_nothing_left();
}

TEST_F(Calls, AnEmergencyLiftsTheTimeLimit) {
    settings.sessions.interval = 86400;
    auto [caller, callee] = establish("one-to-one-sds-session", "");
    EXPECT_EQ(within(callee, "INVITE", "", info_part(emergency_info)), 100);
    accept(take_one("INVITE"));
    EXPECT_EQ(status_in(acknowledge(callee)), 200);
    take_one("ACK");
    pass(2 * hour);
    EXPECT_EQ(sent.size(), 0);
}

TEST_F(Calls, AnEmergencyIsAnsweredOnlyOnceItIsOnDiskAndPassesTheSessionLimit) {
    settings.sessions.max = 1;
    establish();
    EXPECT_EQ(status_in(response_to(invite("group-sds-session"))), 500);
    disk.paused = true;
    const End caller = invite("group-sds-session", "", "", emergency_info);
    accept(take_all("INVITE").at(0));
    EXPECT_EQ(status_in(response_to(caller)), 100);
    commit();
    EXPECT_EQ(status_in(response_to(caller)), 200);
    EXPECT_EQ(disk.count(Table::emergencies), 1);
}

TEST_F(Calls, AnAlertIsSentAtOnceAnsweredFromDiskAndSentAgainAfterACrash) {
    disk.paused = true;
    const int request = alert("true");
    EXPECT_EQ(take_all("MESSAGE").size(), 2);
    EXPECT_EQ(status_of(request), 0);
    disk.paused = false;
    settle();
    EXPECT_EQ(status_of(request), 200);
    crash();
    EXPECT_EQ(take_all("MESSAGE").size(), 3);  // with the receipt
    EXPECT_EQ(level(Counter::emergency_records), 1);
}

TEST_F(Calls, ACancellationNeverOvertakesItsAlert) {
    alert("true");
    alert("false");
    const auto to_1001 = [this] {
        std::vector<Sent> all = take_all("MESSAGE");
        std::erase_if(all, [](const Sent& each) { return radio_of(each) != 1001; });
        EXPECT_EQ(all.size(), 1);
        return all.at(0);
    };
    const Sent first = to_1001();
    answer(first, 480);
    for (int failures = 0; failures < 9; ++failures) {
        const Sent again = to_1001();
        EXPECT_EQ(again.body(), first.body());
        answer(again, failures < 8 ? 480 : 200);
        pass(failures < 8 ? 60'000 : 0);
    }
    EXPECT_NE(to_1001().body(), first.body());
}

TEST_F(Calls, AnAlertIsSentEvenIfItCannotBeHeld) {
    settings.hold.copies = 0;
    EXPECT_EQ(status_of(alert("true")), 200);
    const auto notices = take_all("MESSAGE");
    ASSERT_EQ(notices.size(), 3);
    answer(notices[0], 480);
    EXPECT_TRUE(logged("was given up for sip:engine1@example.org: hold.copies is reached"));
}

TEST_F(Calls, AFileForNobodyElseIsAcknowledgedOnlyFromDisk) {
    End caller = invite("one-to-one-fd", alice);
    acknowledge(caller);
    disk.paused = true;
    const auto verdict = arrive(media.leg_in(caller.our_sdp), whole_file);
    EXPECT_EQ(verdict->status, 0);
    commit();
    EXPECT_EQ(verdict->status, 200);
    EXPECT_EQ(disk.count(Table::claims), 1);
}

TEST_F(Calls, AFileThatCannotBeStoredIsRefused) {
    media.failing = true;
    End caller = invite("one-to-one-fd", alice);
    acknowledge(caller);
    EXPECT_EQ(arrive(media.leg_in(caller.our_sdp), whole_file)->status, 413);
    EXPECT_TRUE(contains(take_one("BYE").header("Reason"), "cause=480"));
    expect_nothing_left();
}

TEST_F(Calls, AStoredFileOutlastsACrashAndGoesAtLogOn) {
    End caller = store_file_for_alice();
    within(caller, "BYE");
    media.kept.insert("orphan");
    crash();
    EXPECT_EQ(media.kept.size(), 1);
    log_on(alice, 2000);
    const End callee = accept(take_one("INVITE"));
    EXPECT_EQ(take_all("BYE").size(), 0);
    media.acknowledge_all(media.leg_in(callee.our_sdp));
    run_media();
    EXPECT_TRUE(contains(take_one("BYE").header("Reason"), "cause=200"));
    EXPECT_EQ(level(Counter::parcels_delivered), 1);
    EXPECT_EQ(media.kept.size() + disk.count(Table::parcels) + disk.count(Table::claims), 0);
    expect_nothing_left();
}

TEST_F(Calls, AStoredFileIsGivenUpWhenItIsTooOldOrGone) {
    End first = store_file_for_alice();
    within(first, "BYE");
    pass(24 * hour);
    EXPECT_TRUE(logged("sip:alice@example.org: older than hold.max_age"));
    End second = store_file_for_alice();
    within(second, "BYE");
    media.kept.clear();
    crash();
    EXPECT_TRUE(logged("sip:alice@example.org: its file is gone"));
    EXPECT_EQ(disk.count(Table::parcels) + disk.count(Table::claims), 0);
}

TEST_F(Calls, NothingIsPromisedBeyondAUsersShareOfTheStore) {
    settings.sessions.stored_per_user = 1;
    store_file_for_alice();
    EXPECT_EQ(status_in(response_to(invite("one-to-one-fd", alice))), 480);
}

TEST_F(Calls, AQueuedFileStartsWhenThereIsRoomOrIsRefusedAtItsAge) {
    media.room = 0;
    const End stale = invite("group-fd");
    EXPECT_TRUE(contains(response_to(stale).header("Warning"), "215"));
    pass(60'000);
    const End fresh = invite("group-fd");
    cancel(invite("group-fd"));
    pass(60'000);
    EXPECT_EQ(status_in(response_to(stale)), 500);
    EXPECT_EQ(level(Counter::queued_invitations), 1);
    media.room = 10;
    pass(100);
    accept(take_all("INVITE").at(1));
    EXPECT_EQ(status_in(response_to(fresh)), 200);
}

TEST_F(Calls, AStopStoresWhatARecipientHasNotAcknowledged) {
    auto [caller, callee] = establish("one-to-one-fd");
    arrive(media.leg_in(caller.our_sdp), whole_file);
    EXPECT_TRUE(office().is_transferring());
    office().stop_serving();
    EXPECT_FALSE(office().idle());
    run_media();
    EXPECT_EQ(take_all("BYE").size(), 2);
    EXPECT_EQ(disk.count(Table::claims), 1);
    EXPECT_TRUE(office().idle());
}

TEST_F(Calls, ALogOffEndsTheLegAndATunnelMayMove) {
    log_on(bob, 2000);
    End caller = invite("one-to-one-ipconn", bob);
    accept(take_one("INVITE"));
    acknowledge(caller);
    EXPECT_EQ(within(caller, "UPDATE", "", typed_part("application/sdp", sdp_of("ipconn", "192.0.2.77"))),
              200);
    EXPECT_EQ(within(caller, "UPDATE", "", typed_part("application/sdp", sdp_of("ipconn", "127.0.0.1"))),
              488);
    const auto sides = tunnels.tunnels.at(1).value();
    EXPECT_EQ(sides[0].receives_at.to_string() + ' ' + sides[1].sends_from.to_string(),
              "192.0.2.77:4754 192.0.2.10:4754");
    log_off(2000);
    EXPECT_EQ(take_all("BYE").size(), 2);
    expect_nothing_left();
}

TEST_F(Calls, OfTwoFilesForTheLastPlaceOneIsRefused) {
    settings.sessions.stored_per_user = 1;
    End second = invite("one-to-one-fd", alice);
    acknowledge(second);
    store_file_for_alice();
    EXPECT_EQ(arrive(media.leg_in(second.our_sdp), whole_file)->status, 413);
    EXPECT_EQ(media.kept.size(), 1);
}

TEST_F(Calls, AFileThatIsRefusedForTheStoresSakeIsNotDelivered) {
    End caller = invite("one-to-one-fd", alice);
    acknowledge(caller);
    disk.failing = true;
    EXPECT_EQ(arrive(media.leg_in(caller.our_sdp), whole_file)->status, 413);
    EXPECT_EQ(media.kept.size() + level(Counter::parcels), 0);
}

TEST_F(Calls, OurOwnLackOfRoomNeverCostsAStoredFile) {
    settings.hold.redeliveries = 0;
    End caller = store_file_for_alice();
    within(caller, "BYE");
    log_on(alice, 2000);
    office().media_events().on_failure(media.leg_in(accept(take_one("INVITE")).our_sdp),
                                       service::MediaFailure::no_room);
    run_media();
    EXPECT_EQ(disk.count(Table::claims), 1);
}

TEST_F(Calls, AFileOfAnotherSizeIsRefused) {
    const auto [caller, callee] = establish("one-to-one-fd");
    EXPECT_EQ(arrive(media.leg_in(caller.our_sdp), {true, 9})->status, 403);
    EXPECT_EQ(arrive(media.leg_in(caller.our_sdp), {true, 11})->status, 403);
    EXPECT_EQ(arrive(media.leg_in(caller.our_sdp), {true, 10, "\x02" + date_and_ids(8)})->status, 403);
    EXPECT_EQ(arrive(media.leg_in(caller.our_sdp), {true, 10, "\x02" + date_and_ids(7)})->status, 200);
}

TEST_F(Calls, ATerminatingFunctionChargesNoCaller) {
    settings.sessions.per_user = 1;
    psi = "sip:t@x";
    invite("one-to-one-sds");
    invite("one-to-one-sds");
    psi = "sip:o@x";
    EXPECT_EQ(status_in(response_to(invite("one-to-one-sds"))), 100);
    EXPECT_EQ(status_in(response_to(invite("one-to-one-sds"))), 500);
    EXPECT_EQ(take_all("INVITE").size(), 3);
}

TEST_F(Calls, AFileIsStoredForAFullTerminatingFunction) {
    remotes = {{directory::RemoteFunction::Role::terminating, "sip:far@x", 0, {}, {{alice}, {}}}};
    const End caller = invite("one-to-one-fd", alice);
    answer(take_one("INVITE"), 500, "Retry-After: 1\r\n");
    EXPECT_TRUE(contains(response_to(caller).header("Warning"), "232"));
}

TEST_F(Calls, MembersHearOfAnEmergencyWhoseCallerGaveUp) {
    cancel(invite("group-sds-session", "", "", emergency_info));
    EXPECT_EQ(take_all("MESSAGE").size(), 2);
}

TEST_F(Calls, AGroupsEmergencyOutlastsOneMembersCancellation) {
    End caller = invite("group-sds-session", "", "", emergency_info);
    End member = accept(take_all("INVITE").at(0));
    acknowledge(caller);
    EXPECT_EQ(within(member, "INVITE", "", info_part(emergency_info)), 200);
    acknowledge(member);
    EXPECT_EQ(within(member, "INVITE", "", info_part(element("anyExt", element("emergency-ind", "false")))),
              200);
    EXPECT_TRUE(contains(acknowledge(member).header("Warning"), "149"));
    EXPECT_EQ(level(Counter::emergency_records), 1);
}

TEST_F(Calls, AnAlertBetweenTwoUsersCanBeCancelledAlone) {
    End caller =
        invite("one-to-one-sds-session", "sip:engine1@example.org", "", element("alert-ind", "true"));
    accept(take_one("INVITE"));
    acknowledge(caller);
    EXPECT_EQ(level(Counter::emergency_records), 1);
    within(caller, "INVITE", "", info_part(element("alert-ind", "false")));
    EXPECT_EQ(level(Counter::emergency_records), 0);
}

// Whatever happens in whatever order, every request is answered and nothing is left.
class RandomCalls : public CallRig, public testing::WithParamInterface<unsigned> {
protected:
    template <typename List>
    auto& any_of(List& list) {
        return *std::next(std::begin(list), static_cast<std::ptrdiff_t>(random_() % std::size(list)));
    }

    void answer_a_request() {
        static constexpr std::array statuses{180, 200, 200, 200, 200, 200, 480, 481, 486, 491};
        const Sent request = any_of(sent);
        const int status = any_of(statuses);
        std::erase_if(sent, [&](const Sent& each) {
            return each.text.starts_with("ACK") || (status != 180 && each.text == request.text);
        });
        if (status == 200 && request.text.starts_with("INVITE")) {
            ends_.push_back(accept(request));
        } else if (!request.text.starts_with("ACK")) {
            answer(request, status);
        }
    }

    void act_in_a_dialog(End& end) {
        static const Lines releases{"\x01", "\x02", "\x03\xc1", "\x03\xc2", "\x04"};
        static const Lines changes{"", info_part(emergency_info),
                                   info_part(element("anyExt", element("emergency-ind", "false"))),
                                   typed_part("application/sdp", sdp_of("ipconn", "192.0.2.77"))};
        const unsigned choice = random_() % 8;
        if (choice < 4 && status_in(response_to(end)) >= 200) {
            acknowledge(end);
        } else if (!contains(end.to, "tag=")) {
            choice == 7 ? cancel(end) : void();
        } else if (choice >= 4) {
            const char* method = std::array{"BYE", "INVITE", "UPDATE", "INFO"}.at(choice - 4);
            choice == 7 ? ask_release(end, any_of(releases)) : within(end, method, "", any_of(changes));
            asked_.emplace_back(end, method);
        }
    }

    void act_on_media() {
        const auto [leg, joined] = any_of(media.legs);
        const unsigned choice = random_() % 8;
        if (choice == 0) {
            office().media_events().on_failure(leg, static_cast<service::MediaFailure>(random_() % 4));
        } else if (choice < 5 && joined.rules.sends && joined.far_end) {
            verdicts_.push_back(arrive(leg, {random_() % 2 == 0, 10}));
        } else {
            media.acknowledge_all(leg);
        }
    }

    void act() {
        static const Lines types{"one-to-one-sds", "group-sds", "one-to-one-sds-session", "group-sds-session",
                                 "one-to-one-fd",  "group-fd",  "one-to-one-ipconn"};
        static const Lines users{alice, "sip:engine1@example.org", "sip:dispatch@example.org"};
        const unsigned choice = random_() % 64;
        ends_.erase(ends_.begin(), ends_.end() - std::min<std::ptrdiff_t>(std::ssize(ends_), 6));
        if (choice < 4) {
            psi = random_() % 3 == 0 ? "sip:t@x" : "sip:o@x";
            ends_.push_back(
                invite(any_of(types), any_of(users), "", random_() % 4 == 0 ? emergency_info : ""));
            asked_.emplace_back(ends_.back(), "INVITE");
        } else if (choice < 26 && !sent.empty()) {
            answer_a_request();
        } else if (choice < 42 && !ends_.empty()) {
            act_in_a_dialog(any_of(ends_));
        } else if (choice < 56 && !media.legs.empty()) {
            act_on_media();
        } else if (choice == 56) {
            sent.clear();
            pass(random_() % 8 == 0 ? 40'000 : 600);
        } else if (choice == 57) {
            const int radio = 2000 + static_cast<int>(random_() % 2);
            random_() % 3 == 0 ? log_off(radio) : log_on(alice, radio);
        } else {
            disk.paused = random_() % 4 == 0;
            media.failing = random_() % 8 == 0;
            run_media();
        }
    }

    std::mt19937 random_{GetParam()};
    std::vector<End> ends_;
    std::vector<std::pair<End, std::string>> asked_;
    std::vector<std::shared_ptr<service::MediaVerdict>> verdicts_;
};

TEST_P(RandomCalls, EndWithEverythingAnsweredAndNothingLeft) {
    if (GetParam() % 3 == 0) {
        remotes = {{.psi = "sip:far@x", .groups = {}, .users = {{}, {}, true}}};
    }
    settings.sessions.release_after = GetParam() % 2 * 30'000;
    settings.sessions.max = 24;
    for (int step = 0; step < 1500; ++step) {
        act();
    }
    disk.paused = false;
    for (int round = 0; round < 40; ++round) {
        pass(hour);
        run_media();
    }
    EXPECT_GT(level(Counter::sessions_established), 10);
    for (const auto& [end, method] : asked_) {
        EXPECT_GE(status_in(response_to(end, method)), 200) << method;
    }
    EXPECT_TRUE(std::ranges::all_of(verdicts_, [](const auto& each) { return each->status != 0; }));
    expect_nothing_left();
    EXPECT_EQ(media.kept.size() + disk.count(Table::parcels) + disk.count(Table::claims), 0);
    EXPECT_TRUE(office().idle());
}

INSTANTIATE_TEST_SUITE_P(Seeds, RandomCalls, testing::Range(0U, 3U));

}  // namespace
}  // namespace mcdatad::control
