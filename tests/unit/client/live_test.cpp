// Reports, log-on and affiliation, on the scripted channel's clock.
#include <fmt/core.h>
#include <gtest/gtest.h>

#include "fixtures.hpp"
#include "mcdatad/client/output.hpp"
#include "mcdatad/client/report_tally.hpp"
#include "mcdatad/codec/service_ids.hpp"
#include "mcdatad/sip/response.hpp"

namespace mcdatad::client {
namespace {

using namespace std::string_literals;
using enum codec::SdsDisposition;
using Schedule = std::vector<std::pair<Millis, codec::SdsDisposition>>;
namespace media_type = codec::media_type;

constexpr std::uint8_t both_reports = delivery_report | read_report;
const Origin origin{"sip:mcdata@example.org", "sip:1001@ims.example.org"};
const Device device{origin, "urn:uuid:radio"};
const std::string crew = "sip:crew@example.org";

// A MESSAGE for ben, as the server sends it.
std::string from_server(std::vector<Body> bodies, std::string_view caller = "sip:anna@example.org") {
    Request request = service_request("MESSAGE", {origin.identity, origin.psi}, codec::icsi::sds);
    codec::McdataInfo info;
    info.request_uri = "sip:ben@example.org";
    info.calling_user_id = caller;
    info.calling_group_id = crew;
    info.controller_psi = "sip:controller@example.org";
    bodies.push_back({media_type::info, codec::mcdata_info_text(info)});
    attach(bodies, request);
    return on_the_wire(request);
}

std::vector<Body> asking_for(std::uint8_t reports, std::uint8_t id = 0) {
    codec::SdsSignalling signalling;
    signalling.message_id.fill(id);
    signalling.disposition_request = reports;
    return {{media_type::signalling, encode_sds_signalling(signalling)}};
}

Report report_by(const std::string& reporter, codec::SdsDisposition disposition) {
    Report report;
    report.reporter = reporter;
    report.disposition = disposition;
    return report;
}

Delivery decoded(const std::string& text) {
    Scratch scratch(text.size());
    sip::Message message;
    Delivery delivery;
    EXPECT_FALSE(sip::parse_message(text, message, scratch));
    EXPECT_FALSE(DeliveryReader().read(message, delivery));
    return delivery;
}

TEST(ClientEncoding, Notification) {
    Report report = report_by("sip:b@c", delivered_and_read);
    report.date = 0x0102030405;
    report.conversation_id.fill('C');
    report.message_id.fill('M');
    report.application_id = 7;
    EXPECT_EQ(encode_sds_notification(report), "\x05\x04\x01\x02\x03\x04\x05" + std::string(16, 'C') +
                                                   std::string(16, 'M') + "\x22\x07\x51\x00\x07sip:b@c"s);
}

TEST(ClientRequest, ATokenIsOneWordAndStaysText) {
    for (const char* bad : {"", "a b", "a\nb", "\xc3\xa5"}) {
        EXPECT_THROW(log_on_request(device, bad, {}), std::invalid_argument) << bad;
    }
    EXPECT_TRUE(has(log_on_request(device, "a<b", {}).body, "a&lt;b"));
}

class ClientReporting : public ClientListening {
protected:
    ClientReporting() {
        settings.reporting = {{origin.psi, ""}, {}};
        channel.on_send = [this](const std::string& text) {
            if (text.starts_with("MESSAGE")) {
                channel.arrive_in(1, response_to(text, answer));
            }
        };
    }

    ReportPolicy& policy() { return settings.reporting->policy; }

    // Delivers one message at each of `times`.
    Schedule reports_for(std::uint8_t asked, const Times& times = {1000}) {
        for (const Millis at : times) {
            channel.arrive_in(at, from_server(asking_for(asked)));
        }
        run(100'000);
        return reports_sent();
    }

    Schedule reports_sent() const {
        Schedule schedule;
        for (const auto& each : channel.sent) {
            if (each.text.starts_with("MESSAGE")) {
                schedule.emplace_back(each.at, decoded(each.text).reports.at(0).disposition);
            }
        }
        return schedule;
    }

    std::string answer = "202 Accepted";
};

struct Timing {
    std::uint8_t asked;
    Millis read_after;
    Schedule expected;
};

class ClientReportTiming : public ClientReporting, public testing::WithParamInterface<Timing> {};

TEST_P(ClientReportTiming, FollowsTheRequestAndTdu1) {
    policy().read_after = GetParam().read_after;
    EXPECT_EQ(reports_for(GetParam().asked), GetParam().expected);
    EXPECT_EQ(deliveries.size(), 1);
}

INSTANTIATE_TEST_SUITE_P(Each, ClientReportTiming,
                         testing::ValuesIn(std::vector<Timing>{
                             {0, 0, {}},
                             {7, 0, {}},
                             {delivery_report, 5000, {{1000, delivered}}},
                             {read_report, 0, {{1000, read}}},
                             {read_report, 5000, {{6000, read}}},
                             {read_report, never, {}},
                             {both_reports, 0, {{1000, delivered_and_read}}},
                             {both_reports, 119, {{1119, delivered_and_read}}},
                             {both_reports, 120, {{1120, delivered}, {1120, read}}},
                             {both_reports, 5000, {{1120, delivered}, {6000, read}}},
                             {both_reports, never, {{1120, delivered}}},
                         }));

TEST_F(ClientReporting, Tdu1CanBeSet) {
    policy() = {.tdu1 = 6000, .read_after = 5000};
    EXPECT_EQ(reports_for(both_reports), (Schedule{{6000, delivered_and_read}}));
}

TEST_F(ClientReporting, AReportNamesEveryoneAndFollowsThe200) {
    reports_for(delivery_report);
    ASSERT_EQ(first_lines(), (Lines{"SIP/2.0 200 OK", "MESSAGE sip:mcdata@example.org SIP/2.0"}));
    const std::string& text = channel.sent[1].text;
    EXPECT_TRUE(has(text, "P-Asserted-Identity: <sip:1001@ims.example.org>\r\n"));
    EXPECT_TRUE(has(text, R"(<entry uri="sip:anna@example.org"/>)"));
    const Delivery sent = decoded(text);
    EXPECT_EQ((Lines{sent.group, sent.controller_psi, sent.reports.at(0).reporter}),
              (Lines{crew, "sip:controller@example.org", "sip:ben@example.org"}));
}

TEST_F(ClientReporting, ARedeliveryIsReportedButNotShown) {
    policy().read_after = 5000;
    EXPECT_EQ(reports_for(both_reports, {1000, 2000, 9000}),
              (Schedule{{1120, delivered}, {2000, delivered}, {6000, read}, {9000, delivered_and_read}}));
    EXPECT_EQ(deliveries.size(), 1);
}

TEST_F(ClientReporting, ARetransmissionIsNotReported) {
    const std::string text = from_server(asking_for(delivery_report));
    channel.arrive_in(0, text);
    channel.arrive_in(500, text);
    run(1000);
    EXPECT_EQ(reports_sent(), (Schedule{{0, delivered}}));
}

TEST_F(ClientReporting, UndeliveredMessagesAreShownWhenTheyComeAgain) {
    policy().undelivered = 2;
    EXPECT_EQ(reports_for(read_report, {1000, 2000, 3000}),
              (Schedule{{1000, undelivered}, {2000, undelivered}, {3000, read}}));
    EXPECT_EQ(deliveries.size(), 1);
}

TEST_F(ClientReporting, AMessageThatAsksForNothingIsNeverUndelivered) {
    policy().undelivered = 1;
    EXPECT_EQ(reports_for(0), Schedule{});
    EXPECT_EQ(deliveries.size(), 1);
}

TEST_F(ClientReporting, AtItsCountItTakesNoMoreButFinishesItsReports) {
    settings.messages = 1;
    policy().read_after = 5000;
    channel.arrive_in(2000, from_server(asking_for(0, 1)));
    EXPECT_EQ(reports_for(read_report), (Schedule{{6000, read}}));
    EXPECT_EQ(first_lines().at(1), "SIP/2.0 480 Temporarily Unavailable");
    EXPECT_EQ(channel.now(), 6001);
}

TEST_F(ClientReporting, WhenTimeIsUpOnlyImminentReportsGoOut) {
    policy().read_after = 5000;
    EXPECT_EQ(reports_for(both_reports, {99'990}), (Schedule{{100'110, delivered}}));
}

TEST_F(ClientReporting, AMessageThatCannotBeShownIsNotReported) {
    events.message = [](const Delivery&) { throw std::runtime_error("full"); };
    EXPECT_THROW(reports_for(delivery_report), std::runtime_error);
    EXPECT_EQ(first_lines(), Lines{});
}

TEST_F(ClientReporting, FailuresAreNotedAndListeningGoesOn) {
    answer = "403 Forbidden";
    channel.arrive_in(0, from_server(asking_for(delivery_report, 1), "sip:a@b\"/><x"));
    EXPECT_EQ(reports_for(delivery_report).size(), 1);
    ASSERT_EQ(notes.size(), 2);
    EXPECT_TRUE(has(notes[0], "caller is not a URI"));
    EXPECT_TRUE(has(notes[1], "403 Forbidden"));
}

TEST_F(ClientReporting, AtMost64AreUnanswered) {
    channel.on_send = [](const std::string&) {};
    settings.agent.timers = {.t1 = 9000, .f = 5000};
    for (std::uint8_t id = 0; id < 65; ++id) {
        channel.arrive_in(0, from_server(asking_for(delivery_report, id)));
    }
    run(20'000);
    Schedule expected(64, {0, delivered});
    expected.emplace_back(5000, delivered);
    EXPECT_EQ(reports_sent(), expected);
}

TEST(ClientReporter, TellsRecipientsApartAndKeepsItsBounds) {
    Reporter reporter(ReportPolicy{}, 4);
    Delivery delivery = decoded(from_server(asking_for(delivery_report)));
    const auto is_fresh_for = [&](const char* recipient) {
        delivery.recipient = recipient;
        return reporter.take(delivery, 0) == Reporter::Verdict::fresh;
    };
    EXPECT_TRUE(is_fresh_for("a") && is_fresh_for("b") && reporter.has_room() && is_fresh_for("c"));
    EXPECT_FALSE(reporter.has_room());
    while (reporter.pop_due(0)) {
    }
    delivery.signalling->disposition_request = 0;
    EXPECT_TRUE(is_fresh_for("d") && !is_fresh_for("a"));
    EXPECT_TRUE(is_fresh_for("e") && !is_fresh_for("b") && is_fresh_for("a"));
}

TEST_F(ClientListening, ReportsAreAttributedByTheirOwnSender) {
    const std::string named = encode_sds_notification(report_by("sip:cara@example.org", read));
    const Body anonymous{media_type::signalling, named.substr(0, 39)};
    channel.arrive_in(0, from_server({{media_type::signalling, named}, anonymous}));
    channel.arrive_in(1, from_server({anonymous}));
    channel.arrive_in(2, from_server({{media_type::signalling, named.substr(0, 20)}}));
    const ListenResult result = run(100);
    ASSERT_EQ(result.reports, 3);
    EXPECT_EQ(result.messages, 0);
    EXPECT_EQ((Lines{reports[0].reporter, reports[1].reporter, reports[2].reporter}),
              (Lines{"sip:cara@example.org", "", "sip:anna@example.org"}));
    EXPECT_EQ(problems, Lines{"SDS NOTIFICATION is cut short"});
}

TEST(ClientTally, CountsEachRecipientOnceItHasReportedEverything) {
    codec::SdsSignalling sent;
    sent.disposition_request = both_reports;
    ReportTally tally(sent);
    Report stray = report_by("sip:c@x", delivered_and_read);
    stray.message_id.fill(1);
    for (const Report& report : {stray, report_by("sip:a@x", delivered), report_by("sip:b@x", read),
                                 report_by("sip:b@x", prevented)}) {
        tally.note(report);
    }
    EXPECT_EQ(tally.complete(), 0);
    tally.note(report_by("sip:a@X", read));
    tally.note(report_by("sip:a@x", delivered_and_read));
    EXPECT_EQ(tally.complete(), 1);
}

std::string notify(const std::string& contact, const std::string& call_id, const std::string& state,
                   const std::string& pidf) {
    Request request = service_request("NOTIFY", {contact, origin.psi}, codec::icsi::mcdata);
    request.call_id = call_id;
    request.headers += "Event: presence\r\nSubscription-State: " + state + "\r\n";
    attach({{media_type::pidf, pidf}}, request);
    return on_the_wire(request);
}

class ClientPresence : public ClientListening {
protected:
    ClientPresence() {
        settings.affiliation = {device, "sip:ben@example.org", {crew}};
        channel.on_send = [this](const std::string& text) { serve(text); };
    }

    void log_on() {
        settings.log_on = {device, [this] { return fmt::format("token{}", ++tokens); }, {}};
    }

    // Each NOTIFY overtakes its 200, and gives the crew the next of `statuses`.
    void serve(const std::string& text) {
        if (text.starts_with("SUBSCRIBE") && !statuses.empty()) {
            const codec::Presence state{"sip:ben@example.org",
                                        {{device.client_id, {{crew, statuses.front()}}},
                                         {"urn:uuid:other", {{"sip:staff@example.org", "affiliated"}}}}};
            statuses.erase(statuses.begin(), statuses.begin() + (statuses.size() > 1 ? 1 : 0));
            channel.arrive_in(0, notify("sip:a@b", text.substr(text.find("Call-ID: ") + 9, 16), "terminated",
                                        codec::write_presence(state, codec::Presence::Form::per_user)));
        }
        if (!text.starts_with("SIP/")) {
            channel.arrive_in(0,
                              response_to(text, has(text, refused) ? "403 No" : "200 OK", "Expires: 60\r\n"));
        }
    }

    // "TIME METHOD EVENT EXPIRES"
    Lines requests() const {
        Lines lines;
        for (const auto& each : channel.sent) {
            Scratch scratch(each.text.size());
            sip::Message message;
            if (!sip::parse_message(each.text, message, scratch) && !message.is_response) {
                lines.push_back(fmt::format("{} {} {} {}", each.at, message.method,
                                            message.headers.first(sip::Field::event),
                                            message.headers.first(sip::Field::expires)));
            }
        }
        return lines;
    }

    Lines statuses{"affiliated"};
    std::string refused = "no request has this";
    int tokens = 0;
};

TEST_F(ClientPresence, StartsRenewsAndEndsInOrder) {
    settings.agent.registration = {origin.identity, channel.peer, 600, {}};
    log_on();
    EXPECT_FALSE(run(40'000).failure);
    EXPECT_EQ(requests(),
              (Lines{"0 REGISTER  600", "0 PUBLISH poc-settings 4294967295", "0 PUBLISH presence 4294967295",
                     "0 SUBSCRIBE presence 0", "30000 PUBLISH poc-settings 4294967295", "30000 REGISTER  600",
                     "40000 PUBLISH poc-settings 0", "40000 REGISTER  0"}));
    EXPECT_EQ((std::pair{readied, tokens}), (std::pair{1, 2}));
}

TEST_F(ClientPresence, ARefusedLogOnEndsIt) {
    log_on();
    refused = "token1";
    EXPECT_EQ(run(40'000).failure.value().action, "log on");
    EXPECT_EQ(requests(), Lines{"0 PUBLISH poc-settings 4294967295"});
    EXPECT_EQ(readied, 0);
}

TEST_F(ClientPresence, ARefusedRenewalEndsIt) {
    log_on();
    refused = "token2";
    EXPECT_EQ(run(90'000).failure.value().answer.status, 403);
    EXPECT_EQ(requests().back(), "30000 PUBLISH poc-settings 0");
}

TEST_F(ClientPresence, FetchesUntilTheGroupsHaveSettledAndLeavesThemAtTheEnd) {
    statuses = {"affiliating", "affiliating", "affiliated"};
    run(1000);
    EXPECT_EQ(requests(),
              (Lines{"0 PUBLISH presence 4294967295", "0 SUBSCRIBE presence 0", "100 SUBSCRIBE presence 0",
                     "300 SUBSCRIBE presence 0", "1000 PUBLISH presence 0"}));
    EXPECT_EQ(readied, 1);
}

TEST_F(ClientPresence, AGroupThatNeverSettlesEndsIt) {
    statuses = {"affiliating"};
    EXPECT_EQ(run(90'000).affiliated.value().unsettled, Lines{crew});
    EXPECT_EQ(requests().back(), "30300 PUBLISH presence 0");
    EXPECT_EQ(readied, 0);
}

TEST_F(ClientPresence, AnotherClientsGroupCountsAsLeftOut) {
    settings.affiliation->groups = {"sip:crew@EXAMPLE.org", "sip:staff@example.org"};
    EXPECT_EQ(as_text(run(1000).affiliated.value()),
              "200 OK\n"
              "  user          sip:ben@example.org\n"
              "  client        urn:uuid:radio\n"
              "  affiliated    sip:crew@example.org\n"
              "  client        urn:uuid:other\n"
              "  affiliated    sip:staff@example.org\n"
              "  left out      sip:staff@example.org\n");
    EXPECT_EQ(readied, 0);
}

TEST_F(ClientPresence, AMissingNotifyIsToldFromARefusal) {
    statuses = {};
    EXPECT_EQ(as_text(run(90'000).affiliated.value()),
              "200 OK\ncannot fetch the state: no answer: no NOTIFY came\n");
    EXPECT_EQ(channel.now(), 32'000);
}

TEST_F(ClientListening, PassesOnOnlyTheEndOfAFetchToItsOwnAddress) {
    const std::string passed = notify("sip:a@192.0.2.2:4001", "c", "terminated;reason=timeout", "");
    for (const std::string& text : {notify("sip:a@192.0.2.9:4001", "c", "terminated", ""),
                                    notify("sip:a@192.0.2.2:4000", "c", "terminated", ""),
                                    notify("sip:a@192.0.2.2:4001", "c", "active", ""), passed}) {
        channel.arrive_in(0, text);
    }
    run(100);
    Lines expected(3, "SIP/2.0 481 " + std::string(sip::reason_phrase(481)));
    expected.insert(expected.end(), {"NOTIFY sip:a@192.0.2.2:4001 SIP/2.0", "SIP/2.0 200 OK"});
    ASSERT_EQ(first_lines(), expected);
    EXPECT_EQ(channel.sent[3].to, Endpoint::parse("192.0.2.2:4001"));

    settings.agent.server = *Endpoint::parse("192.0.2.9:5060");
    channel.arrive_in(0, passed);
    run(100);
    EXPECT_EQ(first_lines().back(), expected.front());
}

}  // namespace
}  // namespace mcdatad::client
