#include <gtest/gtest.h>

#include "fixtures.hpp"
#include "mcdatad/client/output.hpp"

namespace mcdatad::client {
namespace {

using namespace std::string_literals;

TEST(ClientEncoding, DataPayload) {
    EXPECT_EQ(encode_data_payload({{ContentType::text, "hi"}, {ContentType::binary, ""}}),
              "\x03\x02\x78\x00\x03\x01hi\x78\x00\x01\x02"s);
    EXPECT_EQ(encode_data_payload({{ContentType::binary, std::string(65534, 'x')}}).substr(2, 3),
              "\x78\xff\xff");
    EXPECT_THROW(encode_data_payload({{ContentType::binary, std::string(65535, 'x')}}),
                 std::invalid_argument);
    EXPECT_THROW(encode_data_payload({}), std::invalid_argument);
    EXPECT_THROW(encode_data_payload(std::vector<Payload>(256)), std::invalid_argument);
}

TEST(ClientEncoding, SignallingWithEveryOption) {
    codec::SdsSignalling signalling;
    signalling.date = 0x0102030405;
    signalling.conversation_id.fill('C');
    signalling.message_id.fill('M');
    const std::string fixed = "\x01\x01\x02\x03\x04\x05" + std::string(16, 'C') + std::string(16, 'M');
    EXPECT_EQ(encode_sds_signalling(signalling), fixed);

    signalling.in_reply_to.emplace().fill('R');
    signalling.application_id = 0;
    signalling.disposition_request = 3;
    EXPECT_EQ(encode_sds_signalling(signalling), fixed + "\x21" + std::string(16, 'R') + "\x22\x00\x83"s);
}

TEST(ClientEncoding, Uuids) {
    const std::string text = "00112233-4455-6677-8899-aabbccddeeff";
    EXPECT_EQ(uuid_text(parse_uuid("URN:uuid:00112233-4455-6677-8899-AABBCCDDEEFF").value()), text);
    for (const std::string& bad :
         {""s, text + "0", text.substr(1), replaced(text, "a", "g"), replaced(text, "-", "")}) {
        EXPECT_FALSE(parse_uuid(bad)) << bad;
    }
    EXPECT_EQ(uuid_text(random_uuid())[14], '4');
    EXPECT_NE(random_uuid(), random_uuid());
}

TEST(ClientRequest, UserTextCannotLeaveItsField) {
    Sds spoiled;
    for (std::string* field :
         {&spoiled.origin.psi, &spoiled.origin.identity, &spoiled.target, &spoiled.client_id}) {
        for (const std::string& bad : {"sip:a@b\r\nX: y"s, "sip:a>@b"s, "urn:a\"<b"s, "crew"s, "sip:a@b?x=y"s,
                                       "sip:" + std::string(600, 'a') + "@b"}) {
            spoiled = group_sds();
            *field = bad;
            EXPECT_THROW(sds_request(spoiled), std::invalid_argument) << bad;
        }
    }
    for (const bool to_group : {true, false}) {
        Sds sds = group_sds();
        sds.to_group = to_group;
        sds.target = "sip:r&d@example.org";
        EXPECT_TRUE(has(sds_request(sds).body, "sip:r&amp;d@example.org"));
    }
}

TEST(ClientRequest, RefusesBadTextAndOversize) {
    Sds sds = group_sds();
    sds.payloads = {{ContentType::text, "\xff"}};
    EXPECT_THROW(sds_request(sds), std::invalid_argument);
    sds.payloads = {{ContentType::binary, std::string(65000, '\xff')}};
    EXPECT_THROW(on_the_wire(sds), std::invalid_argument);
}

class ClientTransactions : public testing::Test {
protected:
    Answer run() { return ask(channel, channel.peer, sds_request(group_sds()), {}); }

    ScriptedChannel channel;
};

TEST_F(ClientTransactions, TimerEDoublesUpToT2UntilTimerF) {
    EXPECT_EQ(run().status, 0);
    EXPECT_EQ(channel.send_times(),
              (Times{0, 500, 1500, 3500, 7500, 11500, 15500, 19500, 23500, 27500, 31500}));
    EXPECT_EQ(channel.now(), 32000);
    EXPECT_EQ(channel.sent.back().text, channel.sent.front().text);
}

TEST_F(ClientTransactions, AStreamGetsNoRetransmission) {
    channel.kind = Transport::tcp;
    EXPECT_EQ(run().status, 0);
    ASSERT_EQ(channel.send_times(), Times{0});
    EXPECT_TRUE(has(channel.sent[0].text, "Via: SIP/2.0/TCP 192.0.2.2:4000;rport;branch=z9hG4bK"));
}

TEST_F(ClientTransactions, AProvisionalResponseSlowsTimerE) {
    channel.on_send = [this](const std::string& request) {
        channel.arrive_in(10, response_to(request, channel.sent.size() < 3 ? "100 Trying" : "202 Accepted"));
    };
    EXPECT_TRUE(run().accepted());
    EXPECT_EQ(channel.send_times(), (Times{0, 500, 4500}));
}

TEST_F(ClientTransactions, OnlyItsOwnResponseEndsIt) {
    channel.on_send = [this](const std::string& request) {
        const std::string accepted = response_to(request, "202 Accepted");
        channel.arrive_in(1, request);
        channel.arrive_in(2, replaced(accepted, "z9hG4bK", "z9hG4bKx"));
        channel.arrive_in(3, replaced(accepted, "1 MESSAGE", "1 OPTIONS"));
        channel.arrive_in(4, "SIP/2.0 nonsense");
        channel.arrive_in(
            5, response_to(request, "403 No\x1b",
                           "Warning: 399 h \"120 a, \\\"b\\\"\", 301 h \"\xff\"\r\nWarning: odd\r\n"));
    };
    const Answer answer = run();
    EXPECT_EQ(as_text(answer),
              "403 No\\x1b\n  warning       120 a, \"b\"\n  warning       \\xff\n  warning       odd\n");
    EXPECT_TRUE(has(as_json(answer, codec::SdsSignalling{}),
                    R"("warnings":[{"code":120,"text":"a, \"b\""},{"code":null,"text":"\ufffd"})"));
}

TEST_F(ClientListening, RetransmissionsAreAbsorbedUntilTimerJ) {
    const std::string request = on_the_wire(group_sds());
    for (const Millis at : {0, 500, 31000, 33000}) {
        channel.arrive_in(at, request);
    }
    EXPECT_EQ(run(40000).messages, 1);
    ASSERT_EQ(notes.size(), 1);
    EXPECT_TRUE(has(notes[0], "came again"));
    ASSERT_EQ(first_lines(), Lines(4, "SIP/2.0 200 OK"));
    EXPECT_EQ(channel.sent[1].text, channel.sent[0].text);
    EXPECT_EQ(channel.sent[0].to, channel.peer);
    EXPECT_EQ(deliveries.at(0).payloads, group_sds().payloads);
}

TEST_F(ClientListening, StopsAtItsCountAndAcknowledgesNothingMore) {
    settings.messages = 1;
    channel.arrive_in(1, on_the_wire(group_sds()));
    channel.arrive_in(1, on_the_wire(group_sds()));
    EXPECT_EQ(run(100).messages, 1);
    EXPECT_EQ(channel.sent.size(), 1);
}

TEST_F(ClientListening, BadRequestsAreRefusedAndReported) {
    const std::string good = on_the_wire(group_sds());
    for (const std::string& text :
         {replaced(good, "Call-ID", "Call-IX"), replaced(good, "\x03\x01\x78", "\x03\x02\x78"),
          replaced(replaced(good, "MESSAGE", "PUBLISH"), "MESSAGE", "PUBLISH"),
          replaced(good, "Max-Forwards", "Require"), "\r\n\r\n"s, "nonsense"s,
          replaced(replaced(good, "MESSAGE", "OPTIONS"), "MESSAGE", "OPTIONS")}) {
        channel.arrive_in(1, text);
    }
    EXPECT_EQ(run(100).messages, 0);
    EXPECT_EQ(
        first_lines(),
        (Lines{"SIP/2.0 400 Missing Call-ID", "SIP/2.0 400 Wrong number of payloads in the DATA PAYLOAD",
               "SIP/2.0 405 Method Not Allowed", "SIP/2.0 420 Bad Extension", "SIP/2.0 200 OK"}));
    ASSERT_EQ(problems.size(), 5);
    EXPECT_EQ(problems.back(), "Malformed request line");
}

TEST_F(ClientListening, AFullTableRefusesRatherThanForgets) {
    InboxEvents inbox_events;
    inbox_events.delivered = [this](const Delivery& delivery) {
        deliveries.push_back(delivery);
        return Verdict{200};
    };
    inbox_events.rejected = events.rejected;
    Inbox inbox(channel, inbox_events, 1);
    const std::string first = on_the_wire(group_sds());
    for (const std::string& text : {first, on_the_wire(group_sds()), first}) {
        Scratch scratch(text.size());
        sip::Message message;
        const Fault fault = sip::parse_message(text, message, scratch);
        inbox.serve(message, fault, {channel.peer, text});
    }
    EXPECT_EQ(first_lines(),
              (Lines{"SIP/2.0 200 OK", "SIP/2.0 500 Too many messages to remember", "SIP/2.0 200 OK"}));
    EXPECT_EQ(deliveries.size(), 1);
}

TEST_F(ClientListening, RefreshesHalfwayThroughWhatWasGrantedThenDeregisters) {
    register_with({{"200 OK", "m: <sip:1001@192.0.2.9>;expires=2, <sip:1001@192.0.2.2:4000>;expires=20\r\n"},
                   {"200 OK", "Expires: 8\r\n"}});
    const ListenResult result = run(20000);
    EXPECT_FALSE(result.failure || !result.parting_failures.empty());
    EXPECT_EQ(readied, 1);
    ASSERT_EQ(channel.send_times(), (Times{0, 10000, 14000, 20000}));
    EXPECT_EQ(first_lines(), Lines(4, "REGISTER sip:ims.example.org SIP/2.0"));
    EXPECT_TRUE(has(channel.sent[3].text, "CSeq: 4 REGISTER\r\n"));
    EXPECT_TRUE(has(channel.sent[3].text, "Expires: 0\r\n"));
}

TEST_F(ClientListening, AsksOnceForALongerRegistration) {
    register_with({{"423 Brief", "Min-Expires: 900\r\n"}, {"423 Brief", "Min-Expires: 901\r\n"}});
    EXPECT_EQ(run(1000).failure.value().answer.status, 423);
    EXPECT_EQ(readied, 0);
    ASSERT_EQ(channel.sent.size(), 2);
    EXPECT_TRUE(has(channel.sent[1].text, "Expires: 900\r\n"));
}

TEST_F(ClientListening, ASilentRegistrarEndsIt) {
    settings.agent.registration = {"sip:1001@ims.example.org", channel.peer, 600, {}};
    EXPECT_EQ(run(60000).failure.value().answer.reason, "timed out");
    EXPECT_EQ(channel.now(), 32000);
}

TEST(ClientOutput, PayloadsAreSafeOnATerminalAndValidInJson) {
    Delivery delivery;
    delivery.request_uri = "sip:a@b";
    delivery.payloads = {{ContentType::text, "å\n\x1b[2J"},
                         {ContentType::text, "\xff"},
                         {ContentType::binary, "A\0"s},
                         {static_cast<ContentType>(99), ""}};
    EXPECT_EQ(as_text(delivery),
              "MESSAGE to sip:a@b\n"
              "  text          å\\x0a\\x1b[2J\n"
              "  text          (1 bytes) ff\n"
              "  binary        (2 bytes) 4100\n"
              "  type-99       (0 bytes) \n");
    EXPECT_TRUE(has(as_json(delivery),
                    R"([{"type":"text","text":"\u00e5\n\u001b[2J"},{"type":"text","hex":"ff"},)"
                    R"({"type":"binary","hex":"4100"},{"type":"type-99","hex":""}])"));
}

TEST(ClientOutput, TheLatestPossibleDate) {
    Delivery delivery;
    delivery.signalling.emplace().date = 0xffffffffff;
    EXPECT_TRUE(has(as_text(delivery), "36812-02-20 00:36:15 UTC"));
}

}  // namespace
}  // namespace mcdatad::client
