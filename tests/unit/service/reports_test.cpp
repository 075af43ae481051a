// Disposition notifications (12.2), as far as the workers take them.
#include "rig.hpp"

namespace mcdatad::service {
namespace {

using namespace std::string_literals;
using Disposition = codec::SdsDisposition;
using Kind = Errand::Kind;
using Verdict = Errand::Verdict;
using Counts = std::vector<std::size_t>;

const std::string dispatch = "sip:dispatch@example.org";
const std::string engine1 = "sip:engine1@example.org";
const std::string engine2 = "sip:engine2@example.org";

// Message n has the octet n all through both its IDs.
std::string date_and_ids(int message) {
    return std::string(5, '\0') + std::string(32, static_cast<char>(message));
}

MessageIds ids_of(int message) {
    MessageIds ids;
    ids.conversation.fill(static_cast<std::uint8_t>(message));
    ids.message = ids.conversation;
    return ids;
}

std::string long_ie(char identifier, const std::string& value) {
    return std::string{identifier, static_cast<char>(value.size() >> 8U), static_cast<char>(value.size())} +
           value;
}

std::string list_part(const std::string& user) {
    return user.empty() ? ""
                        : "--b\r\nContent-Type: application/resource-lists+xml\r\n\r\n<resource-lists "
                          "xmlns='urn:ietf:params:xml:ns:resource-lists'><list><entry uri='" +
                              user + "'/></list></resource-lists>\r\n";
}

// As it stands, engine1 tells the dispatcher that group message 1 has arrived.
struct Report {
    int message = 1;
    int radio = 1001;
    Disposition disposition = Disposition::delivered;
    std::string to = dispatch;
    std::string group = fire_north;
    std::string controller = "sip:c@x";
    std::string ies = {};

    std::string signalling() const {
        return "\x05"s + static_cast<char>(disposition) + date_and_ids(message) + ies;
    }
    std::string text(int serial) const {
        return request(serial, "sip:o@x", radio,
                       info_part(element("mcdata-calling-group-id", group) +
                                 element("mcdata-controller-psi", controller)) +
                           list_part(to) + part("signalling", signalling()));
    }
};

// As in "403/216".
std::string verdict_of(const Sent& response) {
    const std::string warning = response.header("Warning");
    return response.text.empty()
               ? "none"
               : response.text.substr(8, 3) +
                     (warning.empty() ? "" : '/' + warning.substr(warning.find('"') + 1, 3));
}

// A request that we sent, as its receiver reads it.
struct Delivery {
    explicit Delivery(const Sent& sent) {
        Scratch scratch(sent.text.size());
        sip::Message message;
        ContentReader reader;
        Content content;
        EXPECT_FALSE(sip::parse_message(sent.text, message, scratch));
        EXPECT_FALSE(reader.read(message, Role::terminating, true, content));
        uri = message.request_uri;
        to = content.info.request_uri;
        from = content.info.calling_user_id;
        group = content.info.calling_group_id;
        for (const sip::Part& each : content.parts) {
            if (&each != content.info_part) {
                parts.emplace_back(each.content);
            }
        }
    }

    std::string uri;
    std::string to;
    std::string from;
    std::string group;
    Lines parts;  // but mcdata-info
};

class Reports : public Rig {
protected:
    // From the dispatcher, asking for a delivery report. Gives the copies, which have been answered.
    std::vector<Sent> send(int message, const std::string& psi, const std::string& parameters,
                           const std::string& more_parts = "") {
        receive(request(++serial, psi, 1000,
                        info_part(parameters) + part("signalling", "\x01" + date_and_ids(message) + "\x81") +
                            payload_part() + more_parts));
        return answer_copies();
    }
    std::vector<Sent> send_to_group(int message = 1) {
        return send(message, "sip:o@x",
                    element("request-type", "group-sds") + element("mcdata-request-uri", fire_north));
    }
    std::vector<Sent> send_to_user(int message, const std::string& user) {
        return send(message, "sip:o@x", element("request-type", "one-to-one-sds"), list_part(user));
    }
    // One copy of a group message, as a remote controlling function sends it.
    std::vector<Sent> terminate(int message, const std::string& user, const std::string& more_parts = "") {
        return send(message, "sip:t@x",
                    element("request-type", "group-sds") + element("mcdata-request-uri", user) +
                        element("mcdata-calling-group-id", fire_north),
                    more_parts);
    }

    std::string report(const Report& what = {}) { return verdict_of(receive(what.text(++serial))); }

    // The body that the control core would deliver again after an UNDELIVERED; empty if it gets no original.
    std::string original_for(int message, int radio = 1001) {
        EXPECT_EQ(report({.message = message, .radio = radio, .disposition = Disposition::undelivered}),
                  "none");
        const Errand errand = errands().at(0);
        conclude(errand, Verdict::stored, ids_of(message).owner(workers));
        const sip::Template& original = errand.original;
        return original.text.empty() ? ""
                                     : std::string(original.text)
                                           .insert(original.label_at, errand.recipient)
                                           .substr(original.body_at);
    }

    // How many reports are in each MESSAGE that is sent by then.
    Counts sent_after(Millis wait) {
        now += wait;
        settle();
        Counts counts;
        for (const Sent& sent : answer_copies()) {
            counts.push_back(Delivery(sent).parts.size());
        }
        return counts;
    }

    void restart(unsigned with_workers, Millis downtime) {
        Keepsakes keepsakes{downtime, {}};
        for (unsigned worker = 0; worker < workers; ++worker) {
            std::ranges::move(engine(worker).keeper().pack_all(now), std::back_inserter(keepsakes.bundles));
        }
        stop();
        workers = with_workers;
        now = 7;  // the new process has a clock of its own
        for (unsigned worker = 0; worker < workers; ++worker) {
            engine(worker).keeper().restore(keepsakes, now);
        }
    }

    int serial = 0;
};

TEST_F(Reports, AReportReachesTheSenderAndNamesItsAuthor) {
    send_to_group();
    EXPECT_EQ(report(), "202");
    const Delivery of_group(answer_copies().at(0));
    EXPECT_EQ(of_group.uri, "sip:1000@ims.example.org");
    EXPECT_EQ(of_group.to, dispatch);
    EXPECT_EQ(of_group.from, engine1);
    EXPECT_EQ(of_group.group, fire_north);
    EXPECT_EQ(of_group.parts, Lines{Report{}.signalling()});

    send_to_user(2, engine2);
    EXPECT_EQ(report({.message = 2, .radio = 1002, .group = ""}), "202");
    const Delivery of_user(answer_copies().at(0));
    EXPECT_EQ(of_user.from, engine2);
    EXPECT_EQ(of_user.group, "");
    EXPECT_EQ(counters.get(Counter::reports_forwarded), 2U);
}

TEST_F(Reports, AReportIsRefused) {
    const std::vector<directory::LiveBinding> bindings{
        {directory::identity_from("sip:2000@ims.example.org"), "c", {}}};
    site().set_bindings(directory::identity_from("sip:guest@example.org"), {}, bindings);
    send_to_group();
    send_to_user(2, engine2);
    receive(sds(100));  // message 0x11, which asks for no report
    answer_copies();

    const std::pair<Report, std::string> cases[] = {
        {{.radio = 9999}, "404/141"},
        {{.controller = ""}, "404/142"},
        {{.controller = "sip:c@elsewhere"}, "404/142"},
        {{.to = ""}, "403/145"},
        {{.message = 3}, "403/216"},
        {{.message = 0x11}, "403/216"},
        {{.to = engine2}, "403/216"},
        {{.message = 2, .group = ""}, "403/216"},
        {{.message = 2, .radio = 1002}, "403/216"},
        {{.radio = 2000}, "403/116"},
        {{.radio = 2000, .group = ""}, "403/116"},
        {{.group = "sip:unknown@example.org"}, "403/116"},
        {{.ies = long_ie(0x51, engine2)}, "403"},
        {{.disposition = Disposition{}}, "400"},
        {{.ies = long_ie(0x7d, std::string(limits::aggregated_bytes, 'x'))}, "400"},
    };
    for (const auto& each : cases) {
        EXPECT_EQ(report(each.first), each.second) << "case " << &each - cases;
    }
    EXPECT_TRUE(copies.empty());
}

TEST_F(Reports, ARemoteControllersAnswerIsRelayed) {
    remotes = {{directory::RemoteFunction::Role::controlling, "sip:c@far", 0, {{fire_north}, {}}, {}}};
    EXPECT_EQ(report({.controller = "sip:c@far"}), "none");
    const Delivery forwarded(copies.at(0));
    EXPECT_EQ(forwarded.uri, "sip:c@far");
    EXPECT_EQ(forwarded.from, engine1);
    EXPECT_EQ(forwarded.parts.size(), 2U);
    EXPECT_EQ(verdict_of(receive(copies[0].response(403, "Warning: 399 far \"216 x\"\r\n"))), "403/216");
}

TEST_F(Reports, ACorrelationLastsForItsLifetime) {
    settings.dispositions.lifetime = 60000;
    const Sent copy = send_to_group().at(0);
    now += 59999;
    EXPECT_EQ(original_for(1), copy.body());
    EXPECT_EQ(report(), "202");
    now += 1;
    EXPECT_EQ(original_for(1), "");
    EXPECT_EQ(report(), "403/216");
}

TEST_F(Reports, OnlyALiveCorrelationCountsAsEvicted) {
    settings.dispositions.correlations = 4;
    settings.dispositions.lifetime = 1000;
    for (int message = 1; message <= 6; ++message) {
        send_to_group(message);
    }
    EXPECT_EQ(counters.get(Counter::correlations_evicted), 2U);
    for (int message = 1; message <= 6; ++message) {
        EXPECT_EQ(report({.message = message}), message <= 2 ? "403/216" : "202") << message;
    }
    now += 1000;
    send_to_group(7);
    EXPECT_EQ(counters.get(Counter::correlations_evicted), 2U);
}

TEST_F(Reports, AnOverwrittenOriginalIsCountedAndItsReportsStillPass) {
    settings.dispositions.original_bytes = 4000;
    Lines bodies;
    for (int message = 0; message < 10; ++message) {
        bodies.push_back(send_to_group(message).at(0).body());
    }
    std::size_t gone = 0;
    for (int message = 0; message < 10; ++message) {
        if (const std::string body = original_for(message); body.empty()) {
            EXPECT_EQ(gone++, message) << "the oldest go first";
        } else {
            EXPECT_EQ(body, bodies[message]);
        }
    }
    EXPECT_GT(gone, 0U);
    EXPECT_LT(gone, 9U);
    EXPECT_EQ(counters.get(Counter::originals_evicted), gone);
    EXPECT_EQ(report({.message = 0}), "202");
}

TEST_F(Reports, AnOriginalIsKeptOnceForAllItsRecipients) {
    const auto times_kept = [this] {
        const std::string all = engine().keeper().pack_all(now).at(0);
        std::size_t count = 0;
        for (std::size_t at = 0; (at = all.find("\x01hi", at + 1)) != std::string::npos;) {
            ++count;
        }
        return count;
    };
    const auto group_copies = send_to_group(1);
    EXPECT_EQ(times_kept(), 1U);
    EXPECT_EQ(original_for(1, 1001), group_copies.at(0).body());
    EXPECT_EQ(original_for(1, 1002), group_copies.at(1).body());

    const Sent first = terminate(2, engine1).at(0);
    const Sent second = terminate(2, engine2).at(0);
    EXPECT_EQ(times_kept(), 2U);
    EXPECT_EQ(original_for(2, 1001), first.body());
    EXPECT_EQ(original_for(2, 1002), second.body());
}

TEST_F(Reports, KnowingTheIdsIsNotEnoughToGetAnOriginal) {
    send_to_user(1, engine2);
    EXPECT_EQ(original_for(1, 1001), "");

    const Sent plain = terminate(2, engine1).at(0);
    const Sent keyed = terminate(2, engine2, "--b\r\nContent-Type: application/mikey\r\n\r\nkey\r\n").at(0);
    EXPECT_EQ(original_for(2, 1001), plain.body());
    EXPECT_EQ(original_for(2, 1002), keyed.body());
    EXPECT_EQ(original_for(2, 1003), "");
    EXPECT_EQ(counters.get(Counter::originals_evicted), 0U);
}

TEST_F(Reports, UndeliveredIsAnsweredByTheVerdictAndNotForwarded) {
    send_to_group();
    for (const auto& [verdict, answer] : {std::pair{Verdict::stored, "200"},
                                          {Verdict::not_stored, "500"},
                                          {Verdict::unknown_message, "403/216"}}) {
        const std::string text = Report{.disposition = Disposition::undelivered}.text(++serial);
        EXPECT_EQ(receive(text).text, "");
        EXPECT_EQ(receive(text).text, "");
        EXPECT_FALSE(engine().idle());
        const auto asked = errands();
        ASSERT_EQ(asked.size(), 1U);
        EXPECT_EQ(asked[0].facts.kind, Kind::undelivered);
        EXPECT_TRUE(asked[0].facts.ids == ids_of(1));
        EXPECT_EQ(asked[0].recipient, engine1);
        EXPECT_EQ(asked[0].uri, "sip:1001@ims.example.org");

        const Sent response = conclude(asked[0], verdict);
        EXPECT_EQ(verdict_of(response), answer);
        EXPECT_EQ(receive(text).text, response.text);
        EXPECT_TRUE(engine().idle());
    }
    EXPECT_TRUE(copies.empty());
}

TEST_F(Reports, OnlyAReportOfArrivalReleasesAHeldCopy) {
    send_to_group();
    report();
    EXPECT_TRUE(errands().empty());
    original_for(1);
    report({.radio = 1002});
    report({.disposition = Disposition::prevented});
    EXPECT_TRUE(errands().empty());

    for (const Disposition arrived :
         {Disposition::delivered, Disposition::read, Disposition::delivered_and_read}) {
        EXPECT_EQ(report({.disposition = arrived}), "202");
        const Errand errand = errands().at(0);
        EXPECT_EQ(errand.facts.kind, Kind::release);
        EXPECT_TRUE(errand.facts.ids == ids_of(1));
        EXPECT_EQ(errand.recipient, engine1);
    }
    node().held().add(ids_of(2), engine1);
    EXPECT_EQ(report({.message = 2}), "403/216");
    EXPECT_EQ(errands().at(0).facts.kind, Kind::release);
}

TEST_F(Reports, AReportThatNeedsTheControlCoreIsRefusedWhileItsMailboxIsFull) {
    send_to_group();
    node().held().add(ids_of(1), engine2);
    while (to_control().post({MailKind::frame_in, {}, {}})) {
    }
    EXPECT_EQ(report({.disposition = Disposition::undelivered}), "500");
    EXPECT_EQ(report({.radio = 1002}), "500");
    EXPECT_TRUE(engine().idle());
    EXPECT_EQ(report(), "202");
}

TEST_F(Reports, AReportThatFailsIsNotTakenForItsOriginal) {
    const directory::Identity guest = directory::identity_from("sip:guest@example.org");
    const std::vector<directory::LiveBinding> bindings{
        {directory::identity_from("sip:2000@ims.example.org"), "c", {}}};
    site().set_bindings(guest, {}, bindings);
    receive(request(100, "sip:o@x", 2000,
                    info_part(element("request-type", "one-to-one-sds")) + list_part(engine1) +
                        part("signalling", "\x01" + date_and_ids(1) + "\x81") + payload_part()));
    answer_copies();

    EXPECT_EQ(report({.to = guest.text, .group = ""}), "202");
    receive(copies.at(0).response(480));
    site().set_bindings(guest, {}, {});
    EXPECT_EQ(report({.to = guest.text, .group = ""}), "202");
    const auto asked = errands();
    ASSERT_EQ(asked.size(), 2U);
    EXPECT_EQ(asked[0].facts.kind, Kind::hold);
    EXPECT_TRUE(asked[0].facts.is_report);
    EXPECT_EQ(asked[1].facts.kind, Kind::lost);
    EXPECT_TRUE(asked[1].facts.is_report);
    EXPECT_EQ(asked[1].recipient, guest.text);
}

TEST_F(Reports, AReportFindsItsRecordWhicheverWorkersTheyReach) {
    workers = 3;
    for (int message = 1; message <= 6; ++message) {
        const Sent copy = send_to_group(message).at(0);
        for (unsigned worker = 0; worker < workers; ++worker) {
            EXPECT_EQ(verdict_of(receive_at(worker, Report{message}.text(++serial))), "202");
        }
        EXPECT_EQ(answer_copies().size(), workers);
        EXPECT_EQ(original_for(message), copy.body());
    }
    EXPECT_EQ(counters.get(Counter::messages_steered), 12U);
}

TEST_F(Reports, RecordsAndOriginalsOutlastRestartsWithOtherWorkerCounts) {
    workers = 2;
    Lines bodies;
    for (int message = 0; message < 12; ++message) {
        bodies.push_back(
            (message % 2 == 0 ? send_to_group(message) : terminate(message, engine1)).at(0).body());
    }
    for (const unsigned count : {3U, 1U}) {
        restart(count, 1000);
        for (int message = 0; message < 12; ++message) {
            EXPECT_EQ(original_for(message), bodies[message]) << message;
            EXPECT_EQ(report({.message = message}), message % 2 == 0 ? "202" : "403/216") << message;
            answer_copies();
            errands();
        }
    }
}

TEST_F(Reports, DowntimeCountsAgainstTheLifetime) {
    settings.dispositions.lifetime = 10000;
    send_to_group(1);
    now += 3000;
    send_to_group(2);
    now += 1000;
    restart(1, 6000);
    EXPECT_EQ(report({.message = 1}), "403/216");
    now += 2999;
    EXPECT_EQ(report({.message = 2}), "202");
    now += 1;
    EXPECT_EQ(report({.message = 2}), "403/216");
}

class Aggregates : public Reports {
protected:
    Aggregates() { settings.dispositions.aggregate = true; }

    const Millis tdc1 = settings.dispositions.tdc1;
};

TEST_F(Aggregates, Tdc1RunsFromTheFirstReport) {
    send_to_group();
    now += 700;
    EXPECT_EQ(report(), "202");
    EXPECT_EQ(sent_after(2000), Counts{});
    EXPECT_EQ(report({.disposition = Disposition::read}), "202");
    EXPECT_EQ(sent_after(tdc1 - 2001), Counts{});
    EXPECT_FALSE(engine().idle());
    EXPECT_EQ(sent_after(1), Counts{2});
    EXPECT_TRUE(engine().idle());
    EXPECT_EQ(counters.get(Counter::reports_aggregated), 2U);
    EXPECT_EQ(counters.get(Counter::aggregates_sent), 1U);
}

TEST_F(Aggregates, TheLastMembersReportSendsItAtOnce) {
    send_to_group();
    const Report first{.ies = long_ie(0x51, engine1)};
    const Report second{.radio = 1002, .ies = long_ie(0x51, engine2)};
    report(first);
    EXPECT_TRUE(copies.empty());
    report(second);
    const Delivery aggregate(answer_copies().at(0));
    EXPECT_EQ(aggregate.uri, "sip:1000@ims.example.org");
    EXPECT_EQ(aggregate.to, dispatch);
    EXPECT_EQ(aggregate.from, "");
    EXPECT_EQ(aggregate.group, fire_north);
    EXPECT_EQ(aggregate.parts, (Lines{first.signalling(), second.signalling()}));
    EXPECT_EQ(sent_after(tdc1), Counts{});
}

TEST_F(Aggregates, ALoneReportKeepsItsAuthor) {
    send_to_group();
    report();
    now += tdc1;
    settle();
    EXPECT_EQ(Delivery(copies.at(0)).from, engine1);
}

TEST_F(Aggregates, TooManyReportsSpillIntoAnotherMessageUnderTheSameTimer) {
    send_to_group();
    for (std::size_t count = 0; count < limits::aggregated_reports; ++count) {
        report();
    }
    EXPECT_EQ(sent_after(1000), Counts{});
    report();
    EXPECT_EQ(sent_after(0), Counts{limits::aggregated_reports});
    EXPECT_EQ(sent_after(tdc1 - 1001), Counts{});
    EXPECT_EQ(sent_after(1), Counts{1});
}

TEST_F(Aggregates, TooManyBytesSpillAndTheMembersStayCounted) {
    send_to_group();
    const Report half{
        .ies =
            long_ie(0x7d, std::string(limits::aggregated_bytes / 2 - codec::sds_notification_size - 3, 'x'))};
    report(half);
    report(half);
    EXPECT_TRUE(copies.empty());
    report({.radio = 1002});
    ASSERT_EQ(copies.size(), 2U);
    EXPECT_EQ(Delivery(copies[0]).parts, Lines(2, half.signalling()));
    EXPECT_EQ(Delivery(copies[1]).from, engine2);
}

TEST_F(Aggregates, LateReportsGoSinglyEvenAfterARestart) {
    send_to_group(1);
    send_to_group(2);
    report();
    EXPECT_EQ(sent_after(tdc1), Counts{1});
    report({.message = 2});  // takes the room that the first message's aggregate had
    report({.radio = 1002});
    report({.disposition = Disposition::read});
    EXPECT_EQ(sent_after(0), (Counts{1, 1}));
    EXPECT_EQ(sent_after(tdc1), Counts{1});
    restart(1, 0);
    report();
    EXPECT_EQ(sent_after(0), Counts{1});
}

TEST_F(Aggregates, AOneToOneReportIsNotKeptWaiting) {
    send_to_user(1, engine1);
    report({.group = ""});
    EXPECT_EQ(sent_after(0), Counts{1});
    EXPECT_EQ(counters.get(Counter::reports_aggregated), 0U);
}

TEST_F(Aggregates, WithNoRoomForAnotherOnlyOtherMessagesReportsGoSingly) {
    settings.dispositions.aggregates = 1;
    send_to_group(1);
    send_to_group(2);
    report();
    report({.message = 2});
    EXPECT_EQ(sent_after(0), Counts{1});
    report({.radio = 1002});
    EXPECT_EQ(sent_after(0), Counts{2});
}

TEST_F(Aggregates, OneOutlastsTheRecordOfItsMessage) {
    settings.dispositions.correlations = 1;
    send_to_group(1);
    report();
    now += 1000;
    send_to_group(2);
    report({.message = 2, .radio = 1002});
    EXPECT_EQ(sent_after(tdc1 - 1000), Counts{1});
    EXPECT_EQ(sent_after(1000), Counts{1});
}

TEST_F(Aggregates, OneThatIsDueWaitsForRoom) {
    settings.sip.capacity.messages = 1;
    settings.dispositions.tdc1 = 100;
    send_to_group();
    report();
    receive(sds(100));
    const auto in_flight = std::exchange(copies, {});
    EXPECT_EQ(sent_after(100), Counts{});
    copies = in_flight;
    answer_copies();
    EXPECT_EQ(sent_after(100), Counts{1});
}

TEST_F(Aggregates, ADrainSendsWhatHasGathered) {
    send_to_group();
    report();
    engine().begin_drain();
    EXPECT_EQ(sent_after(0), Counts{1});
    EXPECT_TRUE(engine().idle());
}

TEST_F(Aggregates, OneThatIsAbandonedIsReportedLost) {
    send_to_group();
    report();
    receive(sds(100));
    receive(copies.at(0).response(503, "Retry-After: 60\r\n"));
    engine().begin_drain();
    engine().abandon();
    errands();
    settle();
    const Errand errand = errands().at(0);
    EXPECT_EQ(errand.facts.kind, Kind::lost);
    EXPECT_TRUE(errand.facts.is_report);
    EXPECT_EQ(errand.recipient, dispatch);
    EXPECT_TRUE(engine().idle());
}

TEST_F(Aggregates, ATerminatingFunctionPassesAFullOneOn) {
    remotes = {{directory::RemoteFunction::Role::terminating, "sip:t@x", 0, {}, {{dispatch}, {}}}};
    send_to_group();
    for (std::size_t count = 1; count < limits::aggregated_reports; ++count) {
        report();
    }
    report({.radio = 1002});
    const Sent aggregate = answer_copies().at(0);
    EXPECT_EQ(Delivery(aggregate).uri, "sip:t@x");

    stop();
    remotes.clear();
    receive(aggregate.text);
    const Delivery passed_on(copies.at(0));
    EXPECT_EQ(passed_on.uri, "sip:1000@ims.example.org");
    EXPECT_EQ(passed_on.parts, Lines(limits::aggregated_reports, Report{}.signalling()));
}

}  // namespace
}  // namespace mcdatad::service
