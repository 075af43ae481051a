// A file's life on the control core: its room, its timers, the queue and the deferred lists.
#include <fmt/core.h>

#include "rig.hpp"

namespace mcdatad::control {
namespace {

using namespace std::string_literals;
using codec::FdDisposition;
using codec::Termination;
using service::fire_north;

// The example site binds these to the radios 1000 to 1003. The last is not affiliated.
const std::string dispatcher = "sip:dispatch@example.org";
const std::string engine1 = "sip:engine1@example.org";
const std::string engine2 = "sip:engine2@example.org";
const std::string ladder1 = "sip:ladder1@example.org";

const Lines both_expired{"1001 expired", "1002 expired"};
const Lines released_by_server{"1000 stopped", "1001 deleted", "1002 deleted"};

std::string long_ie(char identifier, const std::string& value) {
    return std::string{identifier, static_cast<char>(value.size() >> 8U), static_cast<char>(value.size())} +
           value;
}

std::string signalling_in(const Sent& message) {
    const std::size_t start = message.text.find("\r\n\r\n", message.text.find("mcdata-signalling")) + 4;
    return message.text.substr(start, message.text.rfind("\r\n--") - start);
}

std::string gist_of(const Sent& notice) {
    const std::string octets = signalling_in(notice);
    if (octets.at(0) == '\x09') {
        return octets.at(1) == 1 ? "expired" : "deleted";
    }
    if (octets.at(0) == '\x0c') {
        return fmt::format("list of {}", int{octets.at(1)});
    }
    const std::map<std::string, std::string> terminations{{"\x02\xd1", "released"},
                                                          {"\x03\x78", "stopped"},
                                                          {"\x04\x78", "warned"},
                                                          {"\x06\xc1", "extended"},
                                                          {"\x06\xc2", "not extended"}};
    return terminations.at(octets.substr(33, 2));
}

class Files : public Rig {
protected:
    static constexpr Millis day = 24 * hour;  // the example site's default availability

    Files() {
        service.files_url = "https://x/files";
        service.sender_rate = 0;
    }

    service::FileDesk& desk() { return office().file_desk(); }
    service::FileDesk::Permit begin(std::optional<std::uint64_t> size, const std::string& user = dispatcher) {
        return desk().begin_upload({user, user, "group-fd", fire_north, size});
    }
    // The status is 0 until it is decided.
    std::shared_ptr<int> finish(const std::string& name, std::uint64_t size) {
        auto status = std::make_shared<int>();
        vault.files[name] = size;
        desk().finish_upload(name, size, [status](const auto& permit) { *status = permit.status; });
        settle();
        return status;
    }
    std::string upload(std::uint64_t size = 10, const std::string& user = dispatcher) {
        std::string name = begin(size, user).name;
        EXPECT_EQ(*finish(name, size), 201);
        return name;
    }
    int download(const std::string& name, const std::string& user) {
        int status = 0;
        desk().begin_download(user, name, [&status](const auto& permit) { status = permit.status; });
        pass(status == 0 ? FileService::second_look : 0);
        return status;
    }

    int ask_fd(int radio, const std::string& parts) {
        std::string text = service::request(++serial, "sip:o@x", radio, parts);
        for (std::size_t at = 0; (at = text.find("mcdata.sds")) != std::string::npos;) {
            text.replace(at + 7, 3, "fd");
        }
        return ask(text);
    }
    int ask_group(int radio, const std::string& signalling) {
        return ask_fd(radio, info_part(element("request-type", "group-fd") +
                                       element("mcdata-request-uri", fire_north)) +
                                 service::part("signalling", signalling));
    }
    static std::string url_ie(const std::string& name) {
        return long_ie('\x78', "\x04https://x/files/" + name);
    }

    // Leaves the copies unanswered.
    int offer(int message, const std::string& name, const std::string& metadata = "", int radio = 1000) {
        return ask_group(radio, "\x02" + date_and_ids(message) + url_ie(name) +
                                    (metadata.empty() ? "" : long_ie('\x79', metadata)));
    }
    // Gives the number of the message in each.
    Numbers answer_copies() {
        Numbers messages;
        for (const Sent& copy : std::exchange(copies, {})) {
            messages.push_back(signalling_in(copy).at(10));
            answer(copy, 200);
        }
        return messages;
    }
    std::string distribute(int message = 1, const std::string& metadata = "", std::string name = "") {
        name = name.empty() ? upload() : name;
        EXPECT_EQ(status_of(offer(message, name, metadata)), 202);
        EXPECT_EQ(answer_copies(), (Numbers{message, message}));
        return name;
    }
    int terminate(const std::string& name, Termination type, int message = 1, int radio = 1000) {
        return ask_group(radio,
                         "\x0d" + date_and_ids(message).substr(5) + static_cast<char>(type) + url_ie(name));
    }
    int report(int radio, FdDisposition disposition, int message = 1,
               const std::string& sender = dispatcher) {
        const int request =
            ask_fd(radio, info_part(element("mcdata-calling-group-id", fire_north) +
                                    element("mcdata-controller-psi", "sip:c@x")) +
                              list_part(sender) +
                              service::part("signalling", "\x06"s + static_cast<char>(disposition) +
                                                              date_and_ids(message)));
        pass(status_of(request) == 0 ? FileService::second_look : 0);
        answer_copies();
        return status_of(request);
    }
    Lines deferred_list(int radio = 1001) {
        EXPECT_EQ(status_of(ask_fd(radio, service::part("signalling", "\x0b"))), 200);
        return notices();
    }

    // Answers all that the office has to send. They are in the order of radios, and then of sending.
    Lines notices() {
        Lines gists;
        while (!sent.empty()) {
            for (const Sent& notice : std::exchange(sent, {})) {
                gists.push_back(fmt::format("{} {}", radio_of(notice), gist_of(notice)));
                answer(notice, 200);
            }
        }
        std::ranges::stable_sort(gists, {}, [](const std::string& gist) { return std::stoi(gist); });
        return gists;
    }
    // The timers of files follow the wall clock, and the engine would take long to step through days.
    void pass_long(Millis time) {
        const Millis stepped = std::min<Millis>(time, 60'000);
        now.wall += time - stepped;
        pass(stepped);
    }
    Lines notices_after(Millis time) {
        pass_long(time - 1);
        EXPECT_EQ(notices(), Lines{}) << "sent before " << time << " ms";
        pass(1);
        return notices();
    }

    void expect_nothing_kept() {
        EXPECT_TRUE(vault.files.empty());
        EXPECT_TRUE(disk.records.empty());
        for (const Counter counter : {Counter::files, Counter::file_bytes, Counter::distributions,
                                      Counter::deferrals, Counter::queued_requests}) {
            EXPECT_EQ(level(counter), 0);
        }
    }

    FileSettings& files = settings.files;
};

TEST_F(Files, AFileAndASenderHaveOnlySoManyDistributions) {
    files.distributions_per_file = 2;
    files.distributions_per_user = 3;
    const std::string first = distribute(1);
    distribute(2, "", first);
    EXPECT_EQ(status_of(offer(3, first)), 500);
    const std::string second = distribute(3);
    EXPECT_EQ(status_of(offer(4, second)), 500);
    EXPECT_EQ(status_of(offer(4, upload())), 500);
    EXPECT_EQ(status_of(offer(4, upload(10, engine1), "", 1001)), 202);
    answer_copies();

    terminate(first, Termination::request);
    distribute(4, "", second);
}

TEST_F(Files, OthersWhoReuseItsIdsCannotHideADistribution) {
    const std::string name = distribute();
    for (unsigned count = 0; count < 4 * service::Correlations::longest_search; ++count) {
        settings.files.count_per_user = settings.files.distributions_per_user;
        offer(1, upload(1, engine1), "", 1001);
        answer_copies();
    }
    EXPECT_EQ(report(1002, FdDisposition::accepted), 202);
    EXPECT_EQ(status_of(terminate(name, Termination::request)), 202);
    EXPECT_EQ(download(name, engine2), 404);
}

TEST_F(Files, AReleaseCutsOnlyThoseWhoLoseTheFile) {
    const std::string name = distribute();
    ask_fd(1000, info_part(element("request-type", "one-to-one-fd")) + list_part(engine2) +
                     service::part("signalling", "\x02" + date_and_ids(2) + url_ie(name)));
    terminate(name, Termination::request);
    EXPECT_EQ(vault.cut_off, Lines{engine1});
}

TEST_F(Files, ARequestThatReachesNobodyStartsNoDistribution) {
    const int request =
        ask_fd(1000, info_part(element("request-type", "one-to-one-fd")) + list_part("sip:nobody@x") +
                         service::part("signalling", "\x02" + date_and_ids(1) + url_ie(upload())));
    EXPECT_EQ(status_of(request), 202);
    EXPECT_EQ(level(Counter::copies_given_up), 1);
    EXPECT_EQ(level(Counter::distributions), 0);
}

TEST_F(Files, AnOverlongAssertedIdentityIsNotEchoed) {
    const std::string name = distribute();
    std::string text = service::request(
        ++serial, "sip:o@x", 1000,
        info_part(element("request-type", "group-fd") + element("mcdata-request-uri", fire_north)) +
            service::part("signalling", "\x0d" + date_and_ids(1).substr(5) + '\x01' + url_ie(name)));
    for (std::size_t at = 0; (at = text.find("mcdata.sds")) != std::string::npos;) {
        text.replace(at + 7, 3, "fd");
    }
    text.insert(text.find("P-Asserted-Identity"),
                "P-Asserted-Identity: <sip:" + std::string(31'000, 'a') + "@x>\r\n");
    EXPECT_EQ(status_of(ask(text)), 202);
    EXPECT_EQ(notices(), (Lines{"1000 released", "1001 deleted", "1002 deleted"}));
}

TEST_F(Files, RequestsAreRefusedOnceTheStoreIsKnownToFail) {
    const std::string name = upload();
    disk.failing = true;
    EXPECT_EQ(status_of(offer(1, name)), 202);
    EXPECT_TRUE(logged("01010101 did not reach the store"));
    answer_copies();
    EXPECT_EQ(status_of(offer(2, name)), 500);
    EXPECT_TRUE(copies.empty());

    disk.failing = false;
    pass(1000);
    distribute(2, "", name);
}

TEST_F(Files, NoticesLeaveHalfOfTheShelfToMessages) {
    settings.hold.copies = 4;
    distribute(1);
    distribute(2);
    pass_long(day);
    EXPECT_EQ(level(Counter::held_copies), 3);
    EXPECT_TRUE(logged("notices have half of [hold]"));
}

TEST_F(Files, Tdc2IsTheDefaultWithoutADate) {
    distribute(1);
    EXPECT_EQ(notices_after(day), both_expired);
    distribute(2, "size:10 file-availability:soon");
    EXPECT_EQ(notices_after(day), both_expired);
    EXPECT_FALSE(vault.cut_downloads);
    expect_nothing_kept();
}

// The rig starts at 08:00 on this day.
TEST_F(Files, Tdc2FollowsTheMetadataUpToTheMaximum) {
    pass(1);
    distribute(1, "file-availability:Fri, 15 Jan 2027 09:00:30 +0100");
    EXPECT_EQ(notices_after(29'999), both_expired);
    distribute(2, "file-availability:Sat, 15 Jan 2028 08:00:00 +0000");
    EXPECT_EQ(notices_after(7 * day), both_expired);
    distribute(3, "file-availability:Fri, 15 Jan 2027 08:00:00 +0000");
    EXPECT_EQ(notices(), both_expired);
    expect_nothing_kept();
}

TEST_F(Files, Tdc2AndDownloadsOutlastACrash) {
    const std::string name = distribute();
    desk().finish_download(engine1, name);
    pass_long(hour);
    crash(hour);
    EXPECT_EQ(notices_after(day - 2 * hour), Lines{"1002 expired"});
    expect_nothing_kept();
}

TEST_F(Files, WhatExpiresWhileTheServerIsDownIsAnnouncedUntilItIsAnswered) {
    distribute();
    crash(2 * day);
    EXPECT_EQ(sent.size(), 2);
    crash();
    EXPECT_EQ(notices(), both_expired);
    expect_nothing_kept();
}

TEST_F(Files, AFileGoesWithItsLastDistribution) {
    const std::string name = distribute(1);
    pass_long(hour);
    distribute(2, "", name);
    EXPECT_EQ(notices_after(day - hour), both_expired);
    EXPECT_EQ(download(name, engine1), 200);
    EXPECT_EQ(notices_after(hour), both_expired);
    EXPECT_EQ(download(name, engine1), 404);
}

TEST_F(Files, OnlyTheUploaderAndThoseWhoWereSentItMayDownload) {
    const std::string name = upload();
    EXPECT_EQ(download(name, engine1), 403);
    distribute(1, "", name);
    for (int run = 0; run < 2; ++run, crash()) {
        EXPECT_EQ((Numbers{download(name, dispatcher), download(name, engine1), download(name, ladder1),
                           download(name, alice), download(name, "")}),
                  (Numbers{200, 200, 403, 403, 403}));
    }
}

TEST_F(Files, RejectionsAreCountedAcrossACrashAndCanBeTakenBack) {
    distribute();
    EXPECT_EQ(report(1001, FdDisposition::rejected), 202);
    EXPECT_EQ(report(1001, FdDisposition::accepted), 202);
    EXPECT_EQ(report(1002, FdDisposition::rejected), 202);
    EXPECT_EQ(report(1002, FdDisposition::rejected), 202);
    report(1003, FdDisposition::rejected);
    report(1000, FdDisposition::rejected);
    crash();
    EXPECT_EQ(vault.files.size(), 1);
    EXPECT_EQ(report(1001, FdDisposition::rejected, 2), 403);
    EXPECT_EQ(report(1001, FdDisposition::rejected), 202);
    EXPECT_EQ(notices(), Lines{});
    expect_nothing_kept();
}

TEST_F(Files, Tdc3RunsFromTheAnswerToTheNotice) {
    files.release_after = hour;
    distribute();
    const Sent notice = after(hour);
    EXPECT_EQ(gist_of(notice), "warned");
    pass(400);
    answer(notice, 200);
    crash(1000);
    EXPECT_EQ(notices_after(files.tdc3 - 1000), released_by_server);
    EXPECT_TRUE(vault.cut_downloads);
    expect_nothing_kept();
}

TEST_F(Files, AnUnansweredNoticeDelaysTheReleaseByOneTransaction) {
    files.release_after = hour;
    distribute();
    after(hour);
    pass(32'000 + files.tdc3 - 1);
    EXPECT_EQ(vault.files.size(), 1);
    pass(1);
    EXPECT_EQ(vault.files.size(), 0);
}

TEST_F(Files, OneExtensionIsGrantedAndTheNextRefused) {
    files.release_after = hour;
    const std::string name = distribute();
    EXPECT_EQ(status_of(terminate(name, Termination::extension_request)), 202);
    EXPECT_EQ(notices(), Lines{"1000 not extended"});
    EXPECT_EQ(notices_after(hour), Lines{"1000 warned"});
    EXPECT_EQ(status_of(terminate(name, Termination::extension_request, 1, 1001)), 403);
    pass(files.tdc3 - 1);
    EXPECT_EQ(status_of(terminate(name, Termination::extension_request)), 202);
    EXPECT_EQ(notices(), Lines{"1000 extended"});
    crash();
    EXPECT_EQ(notices_after(hour), Lines{"1000 warned"});

    terminate(name, Termination::extension_request);
    const Sent refusal = take();
    EXPECT_EQ(gist_of(refusal), "not extended");
    EXPECT_EQ(vault.files.size(), 1);
    answer(refusal, 200);
    EXPECT_EQ(notices(), released_by_server);
    expect_nothing_kept();
}

TEST_F(Files, TheServerMayReleaseWithoutNotice) {
    files.release_after = hour;
    files.release_notice = false;
    distribute();
    EXPECT_EQ(notices_after(hour), released_by_server);
    expect_nothing_kept();
}

TEST_F(Files, AFileThatIsNeverSentExpires) {
    upload();
    crash(1000);
    pass_long(files.undistributed - 1001);
    EXPECT_EQ(vault.files.size(), 1);
    pass(1);
    expect_nothing_kept();
}

TEST_F(Files, QuotasCountRoomThatIsSetAside) {
    files.quota = 150;
    files.quota_per_user = 100;
    EXPECT_EQ(begin(101).status, 413);
    upload(60);
    const std::string pending = begin(40).name;
    EXPECT_EQ(begin(1).status, 507);
    EXPECT_EQ(begin(51, engine1).status, 507);
    desk().abandon_upload(pending);
    upload(90, engine1);
    crash();
    EXPECT_EQ(level(Counter::file_bytes), 150);
    EXPECT_EQ(begin(1, engine2).status, 507);
}

TEST_F(Files, AnUploadOfUnknownSizeKeepsOnlyWhatItUsed) {
    files.quota = 100;
    const std::string name = begin(std::nullopt).name;
    EXPECT_EQ(desk().extend_upload(name, 10).status, 200);
    EXPECT_EQ(desk().extend_upload(name, 100).bytes, 100);
    EXPECT_EQ(desk().extend_upload(name, 101).status, 413);
    EXPECT_EQ(download(name, dispatcher), 404);
    finish(name, 30);
    EXPECT_EQ(level(Counter::file_bytes), 30);
}

TEST_F(Files, TheNumberOfFilesIsBounded) {
    files.count = 3;
    files.count_per_user = 2;
    upload(0);
    upload(0);
    EXPECT_EQ(begin(0).status, 507);
    upload(0, engine1);
    EXPECT_EQ(begin(0, engine2).status, 507);
    pass_long(files.undistributed);
    EXPECT_EQ(begin(0).status, 200);
}

TEST_F(Files, TheRecordsOfDistributionsAreBounded) {
    files.record_bytes = 1;
    const std::string name = distribute(1);
    EXPECT_EQ(status_of(offer(2, name)), 500);
    EXPECT_TRUE(copies.empty());
    EXPECT_EQ(notices_after(day), both_expired);
    distribute(3);
}

TEST_F(Files, AnUploadIsAcknowledgedOnlyOnceItIsOnRecord) {
    disk.paused = true;
    const auto first = finish(begin(1).name, 1);
    EXPECT_EQ(*first, 0);
    commit(false);
    EXPECT_EQ(*first, 507);
    disk.paused = false;
    pass(1000);
    expect_nothing_kept();
}

TEST_F(Files, The202WaitsForTheStoreAndAFailedWriteIsTriedAgain) {
    const std::string name = upload();
    disk.paused = true;
    const int request = offer(1, name);
    EXPECT_EQ(answer_copies(), (Numbers{1, 1}));
    EXPECT_EQ(status_of(request), 0);
    commit(false);
    EXPECT_EQ(status_of(request), 202);
    disk.paused = false;
    pass(1000);
    crash();
    EXPECT_EQ(notices_after(day - 1000), both_expired);
}

TEST_F(Files, TheDiskAndTheRecordsAreReconciledAtStart) {
    const std::string kept = distribute(1);
    vault.files.erase(distribute(2));
    vault.files[upload()] = 3;
    vault.files["stray"] = 1;
    crash();
    EXPECT_EQ(notices(), (Lines{"1001 deleted", "1002 deleted"}));
    EXPECT_EQ(vault.files, (decltype(vault.files){{kept, 10}}));
    EXPECT_EQ(notices_after(day), both_expired);
    expect_nothing_kept();
}

TEST_F(Files, ADaemonWithoutStorageLeavesTheRecordsAlone) {
    const std::string name = distribute();
    const std::string url = std::exchange(service.files_url, "");
    crash();
    service.files_url = url;
    crash();
    EXPECT_EQ(download(name, engine1), 200);
}

TEST_F(Files, ADeferralLastsUntilItsUserDecidesOrItsFileGoes) {
    const std::string name = distribute(1);
    distribute(2, "", name);
    distribute(3, "", name);
    for (const int message : {1, 2, 3, 3}) {
        report(1001, FdDisposition::deferred, message);
    }
    report(1003, FdDisposition::deferred);
    crash();
    EXPECT_EQ(deferred_list(), Lines{"1001 list of 3"});
    EXPECT_EQ(deferred_list(1003), Lines{"1003 list of 0"});
    report(1001, FdDisposition::accepted, 1);
    terminate(name, Termination::request, 2);
    EXPECT_EQ(notices(), (Lines{"1000 released", "1001 deleted", "1002 deleted"}));
    EXPECT_EQ(deferred_list(), Lines{"1001 list of 1"});
    pass_long(day);
    notices();
    expect_nothing_kept();
}

TEST_F(Files, ReusingAnotherSendersIdsLeavesTheirDeferralAlone) {
    distribute(1);
    report(1001, FdDisposition::deferred);
    const std::string other = upload(10, engine2);
    offer(1, other, "", 1002);
    answer_copies();
    report(1001, FdDisposition::deferred, 1, engine2);
    EXPECT_EQ(deferred_list(), Lines{"1001 list of 2"});
    EXPECT_EQ(status_of(terminate(other, Termination::request, 1, 1002)), 202);
    notices();
    EXPECT_EQ(deferred_list(), Lines{"1001 list of 1"});
}

TEST_F(Files, TheOldestDeferralGivesWayAndALongListIsSplit) {
    const std::string name = upload();
    for (int message = Deferrals::max_per_user + 1; message > 0; --message) {
        distribute(message, std::string(300, ' '), name);
        report(1001, FdDisposition::deferred, message);
        pass(1);
    }
    EXPECT_EQ(level(Counter::drop_deferral), 1);
    report(1001, FdDisposition::accepted, Deferrals::max_per_user + 1);
    EXPECT_EQ(deferred_list(), (Lines{"1001 list of 36", "1001 list of 28"}));
}

// There is room for the copies of one message, and message 1 has taken it.
class QueuedFiles : public Files {
protected:
    void SetUp() override {
        service.sip.capacity.copies = 2;
        service.sip.timers.t1 = service.sip.timers.t2 = hour;
        blocker = upload();
        name = upload();
        ASSERT_EQ(status_of(offer(1, blocker)), 202);
    }

    bool is_queued(int request) {
        return status_of(request) == 202 && contains(responses[request].header("Warning"), "215 ");
    }
    Numbers next_copies() {
        answer_copies();
        pass(FdQueue::pause);
        Numbers messages;
        for (const Sent& copy : copies) {
            messages.push_back(signalling_in(copy).at(10));
        }
        return messages;
    }

    std::string blocker;
    std::string name;
};

TEST_F(QueuedFiles, LeaveInOrderAndStartTdc2Then) {
    EXPECT_TRUE(is_queued(offer(2, name)));
    EXPECT_TRUE(is_queued(offer(3, name)));
    pass(1000);
    EXPECT_EQ(download(name, engine1), 403);
    EXPECT_EQ(next_copies(), (Numbers{2, 2}));
    EXPECT_TRUE(contains(copies.at(0).body(), dispatcher));
    EXPECT_EQ(next_copies(), (Numbers{3, 3}));
    EXPECT_EQ(next_copies(), Numbers{});
    EXPECT_EQ(download(name, engine1), 200);
    EXPECT_EQ(disk.count(Table::queue), 0);
    pass_long(day - 1000);
    notices();
    EXPECT_EQ(notices_after(1000 - FdQueue::pause * 2), both_expired);
}

TEST_F(QueuedFiles, OutlastACrashInOrder) {
    for (int message = 2; message <= 13; ++message) {
        EXPECT_TRUE(is_queued(offer(message, name)));
    }
    copies.clear();
    crash();
    for (int message = 3; message <= 13; ++message) {
        EXPECT_EQ(next_copies(), (Numbers{message, message}));
    }
    EXPECT_EQ(level(Counter::distributions_started), 12);
}

TEST_F(QueuedFiles, AreGivenUpWhenTooOld) {
    offer(2, name);
    pass(files.queue_age - 1);
    EXPECT_EQ(level(Counter::queued_requests), 1);
    pass(FdQueue::pause);
    EXPECT_TRUE(logged("older than files.queue_age"));
    EXPECT_EQ(next_copies(), Numbers{});
    EXPECT_EQ(download(name, dispatcher), 200);
    pass_long(files.undistributed);
    EXPECT_EQ(download(name, dispatcher), 404);
}

TEST_F(QueuedFiles, AreRefusedIfTheQueueIsFullOrTheStoreFails) {
    files.queue = 1;
    disk.failing = true;
    EXPECT_EQ(status_of(offer(2, name)), 500);
    disk.failing = false;
    EXPECT_TRUE(is_queued(offer(3, name)));
    EXPECT_EQ(status_of(offer(4, name)), 500);
    EXPECT_EQ(next_copies(), (Numbers{3, 3}));
    EXPECT_EQ(next_copies(), Numbers{});
}

TEST_F(QueuedFiles, KeepTheirFiles) {
    files.queue_age = day;
    offer(2, name);
    offer(3, blocker);
    EXPECT_EQ(status_of(terminate(blocker, Termination::request)), 202);
    notices();
    pass_long(files.undistributed - 1);
    copies.clear();
    crash(2);
    EXPECT_EQ(next_copies(), (Numbers{3, 3}));
    EXPECT_EQ(vault.files.size(), 2);
}

TEST_F(QueuedFiles, CanBeReleased) {
    offer(2, name);
    EXPECT_EQ(status_of(terminate(name, Termination::request, 2, 1001)), 403);
    EXPECT_EQ(status_of(terminate(blocker, Termination::request, 2)), 404);
    EXPECT_EQ(status_of(terminate(name, Termination::request, 2)), 202);
    EXPECT_EQ(notices(), Lines{"1000 released"});
    EXPECT_EQ(next_copies(), Numbers{});
    EXPECT_EQ(download(name, dispatcher), 404);
}

TEST_F(QueuedFiles, CanBeReleasedWhileAWorkerTriesThem) {
    offer(2, name);
    now = {now.steady + FdQueue::pause, now.wall + FdQueue::pause};
    ASSERT_TRUE(office().poll(now));
    const int request = terminate(name, Termination::request, 2);
    pass(FileService::second_look);
    EXPECT_EQ(status_of(request), 202);
    EXPECT_EQ(next_copies(), Numbers{});
}

}  // namespace
}  // namespace mcdatad::control
