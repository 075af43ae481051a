// What needs no office: the client transactions and the stored format.
#include "mcdatad/base/keyed_hash.hpp"
#include "rig.hpp"

namespace mcdatad::control {
namespace {

using namespace std::string_literals;
using sip::ClientTransactions;

class Transactions : public testing::Test {
protected:
    Transactions() {
        settings.addresses = {Prefix::parse("192.0.2.1/24").value()};
        settings.routes = {
            {{core.remote, std::nullopt, "", ""}, {spare, Transport::udp, "", "sip:spare;lr"}}};
        settings.window = 2;
        requests.emplace(settings, wire, counters, now);
    }

    ClientTransactions::Id send(std::size_t body_bytes = 0) {
        return requests->send(
            {"NOTIFY", "sip:r@x", "CSeq: 1 NOTIFY\r\n", std::string(body_bytes, 'x')}, 0,
            [this](std::uint16_t status, const sip::Message*) { results.push_back(status); });
    }
    std::vector<Sent> pass(Millis time = 0) {
        now += time;
        while (requests->poll(now)) {
        }
        return wire.take();
    }
    Sent start(std::size_t body_bytes = 0) {
        send(body_bytes);
        return pass().at(0);
    }
    Sent after(Millis time) {
        EXPECT_EQ(pass(time - 1).size(), 0) << "sent before " << time << " ms";
        return pass(1).at(0);
    }
    void receive(const std::string& text) {
        Scratch scratch(text.size());
        sip::Message message;
        ASSERT_FALSE(sip::parse_message(text, message, scratch));
        requests->on_response(message, now);
    }
    std::uint64_t unmatched() const { return counters.get(Counter::drop_response_unmatched); }

    const Endpoint spare = Endpoint::parse("192.0.2.3:5060").value();
    sip::Settings settings;
    testing_support::RecordingWire wire;
    Counters counters;
    Millis now = 1000;
    std::optional<ClientTransactions> requests;
    Numbers results;
};

TEST_F(Transactions, TheWindowOpensOnAResponseACancelOrAfterItsHold) {
    send();
    const auto second = send();
    for (int count = 0; count < 4; ++count) {
        send();
    }
    const std::vector<Sent> first = pass();
    ASSERT_EQ(first.size(), 2);
    receive(first[0].response(100));
    EXPECT_EQ(pass().size(), 1);
    receive(first[0].response(200));
    EXPECT_EQ(pass().size(), 0);
    requests->cancel(second);
    EXPECT_EQ(pass().size(), 1);
    EXPECT_EQ(pass(settings.window_hold - 1).size(), 0);
    EXPECT_EQ(pass(1).size(), 2);
}

TEST_F(Transactions, AProvisionalResponseSlowsTimerEButNotTimerF) {
    receive(start().response(100));
    after(500);
    after(4000);
    pass(32'000 - 4500 - 1);
    EXPECT_EQ(results, Numbers{});
    pass(1);
    EXPECT_EQ(results, Numbers{0});
}

TEST_F(Transactions, A503MovesToTheNextHopAndTheLastIsFinal) {
    const Sent first = start();
    receive(first.response(503));
    const Sent second = pass().at(0);
    EXPECT_EQ(second.to.remote, spare);
    EXPECT_EQ(second.header("Route"), "<sip:spare;lr>");
    EXPECT_NE(second.header("Via"), first.header("Via"));
    EXPECT_EQ(results, Numbers{});
    receive(second.response(503));
    EXPECT_EQ(results, Numbers{503});
}

TEST_F(Transactions, AHopRestsForItsRetryAfter) {
    receive(start().response(503, "Retry-After: 2\r\n"));
    receive(pass().at(0).response(503, "Retry-After: 1\r\n"));
    send();
    EXPECT_EQ(results, Numbers{503});
    EXPECT_TRUE(pass(999).empty());
    EXPECT_EQ(results, (Numbers{503, 503}));
    pass(1000);
    EXPECT_EQ(start().to.remote, spare);
    pass(1);
    EXPECT_EQ(start().to.remote, core.remote);
}

TEST_F(Transactions, OnlyASuccessCountsFromAHopThatWasLeft) {
    const Sent first = start();
    receive(first.response(503));
    receive(first.response(503));
    EXPECT_EQ(pass().size(), 1);
    receive(first.response(404));
    EXPECT_EQ(unmatched(), 2);
    receive(first.response(200));
    EXPECT_EQ(results, Numbers{200});
    EXPECT_TRUE(pass(500).empty());
}

TEST_F(Transactions, LeavesAHopThatIsDownAtTimerE) {
    start();
    requests->set_health(sip::HopHealth().set().reset(0));
    EXPECT_EQ(after(500).to.remote, spare);
    EXPECT_EQ(start().to.remote, spare);
}

TEST_F(Transactions, StaysWithTheFirstHopIfAllAreDown) {
    requests->set_health({});
    EXPECT_EQ(start().to.remote, core.remote);
    EXPECT_EQ(after(500).to.remote, core.remote);
}

TEST_F(Transactions, FallsBackToUdpForAWhileWhenTcpIsRefused) {
    const Sent first = start(1300);
    EXPECT_EQ(first.to.transport, Transport::tcp);
    requests->on_stream_failure(first.to, true, now);
    const Sent second = pass().at(0);
    EXPECT_EQ(second.to.transport, Transport::udp);
    EXPECT_TRUE(second.header("Via").starts_with("SIP/2.0/UDP"));
    receive(second.response(200));
    EXPECT_EQ(results, Numbers{200});
    pass(29'999);
    EXPECT_EQ(start(1300).to.transport, Transport::udp);
    pass(1);
    EXPECT_EQ(start(1300).to.transport, Transport::tcp);
}

TEST_F(Transactions, SendsAgainOverTcpOnlyAfterALostConnection) {
    const Sent first = start(1300);
    EXPECT_TRUE(pass(500).empty());
    requests->on_stream_failure(first.to, false, now);
    EXPECT_EQ(after(1000).text, first.text);
    EXPECT_TRUE(pass(2000).empty());
}

TEST_F(Transactions, WaitsForRoomOnTheWire) {
    wire.room = 0;
    send();
    EXPECT_TRUE(pass(100).empty());
    wire.room = 1;
    EXPECT_EQ(pass().size(), 1);
    EXPECT_TRUE(pass(500).empty());
    wire.room = 1;
    EXPECT_EQ(after(10).to.remote, core.remote);
}

TEST_F(Transactions, ACancelledRequestIsHeardOfNoMore) {
    requests->cancel(send());
    const auto id = send();
    const std::vector<Sent> sent = pass();
    ASSERT_EQ(sent.size(), 1);
    requests->cancel(id);
    requests->cancel(id);
    requests->cancel(0);
    receive(sent[0].response(200));
    EXPECT_TRUE(pass(500).empty());
    pass(32'000);
    EXPECT_EQ(results, Numbers{});
}

TEST_F(Transactions, IgnoresResponsesThatAreLateOrForAnotherMethod) {
    const Sent request = start();
    std::string other = request.response(200);
    receive(other.replace(other.find("NOTIFY"), 6, "UPDATE"));
    pass(32'000);
    receive(request.response(200));
    EXPECT_EQ(results, Numbers{0});
    EXPECT_EQ(unmatched(), 2);
}

TEST_F(Transactions, HasNoRoomWhileTooManyAreUnsent) {
    for (std::size_t count = 0; count < ClientTransactions::max_unsent; ++count) {
        ASSERT_TRUE(requests->has_room("NOTIFY"));
        send();
    }
    EXPECT_FALSE(requests->has_room("NOTIFY"));
    pass();
    EXPECT_TRUE(requests->has_room("NOTIFY"));
}

// The bytes below are on operators' disks. Add cases for a new format, and never change these.
std::string from_hex(const std::string& hex) {
    std::string bytes;
    for (std::size_t at = 0; at < hex.size(); at += 2) {
        bytes += static_cast<char>(std::stoi(hex.substr(at, 2), nullptr, 16));
    }
    return bytes;
}

constexpr Millis stored_time = 1'800'000'000'000;

service::MessageIds stored_ids() {
    service::MessageIds ids;
    ids.conversation.fill(1);
    ids.message.fill(2);
    return ids;
}

void expect_stored_template(const sip::Template& message) {
    EXPECT_EQ(message.text, "From: a\r\n\r\n<></>");
    EXPECT_EQ(message.body_at, 11);
    EXPECT_EQ(message.label_at, 13);
}

TEST(StoredFormat, User) {
    const std::string bytes = from_hex(
        "a467636c69656e747383a867636f6e74616374477369703a72407a67657870697265731b000001a3185c50006667726f"
        "75707383a26567726f7570477369703a6640796673746174757301a26567726f7570477369703a674078667374617475"
        "7302a26567726f7570477369703a6840796673746174757303626964426331686964656e74697479477369703a314078"
        "646b696e6401637461674265ff6d746f6b656e5f657870697265731b000001a3185c5001a2626964426332646b696e64"
        "02a2626964426333646b696e64036a6661725f67726f75707381477369703a664079626964477369703a614058677072"
        "6f66696c6500");
    const auto record = decode<UserRecord>(bytes);
    EXPECT_EQ(record.id.text, "sip:a@X");
    EXPECT_EQ(record.id.key, "sip:a@x");
    EXPECT_EQ(record.profile_index, 0);
    EXPECT_EQ(record.far_groups.at(0).key, "sip:f@y");
    ASSERT_EQ(record.clients.size(), 3);
    const Client& client = record.clients[0];
    EXPECT_EQ(client.kind, Client::Kind::authorised);
    EXPECT_EQ((Lines{client.id, client.public_identity.key, client.entity_tag, client.contact}),
              (Lines{"c1", "sip:1@x", "e\xff", "sip:r@z"}));
    EXPECT_EQ(client.expires, stored_time);
    EXPECT_EQ(client.token_expires, stored_time + 1);
    EXPECT_EQ(client.affiliations.at(0).group.key, "sip:f@y");
    EXPECT_EQ(client.affiliations.at(0).status, Affiliation::Status::affiliating);
    EXPECT_EQ(client.affiliations.at(1).status, Affiliation::Status::affiliated);
    EXPECT_EQ(client.affiliations.at(2).status, Affiliation::Status::deaffiliating);
    EXPECT_EQ(record.clients[1].kind, Client::Kind::permanent);
    EXPECT_EQ(record.clients[2].kind, Client::Kind::reported);
    EXPECT_EQ(encode(record), bytes);
}

TEST(StoredFormat, Subscription) {
    const std::string bytes = from_hex(
        "ae6763616c6c5f6964426964656576656e744870726573656e63656567726f7570477369703a674078686964656e7469"
        "7479477369703a314078656c6f63616c4f3c7369703a6c40783e3b7461673d316e6c6f63616c5f73657175656e636519"
        "04006672656d6f74654f3c7369703a7240783e3b7461673d326f72656d6f74655f73657175656e63650766726f757465"
        "73824a3c7369703a703b6c723e4a3c7369703a713b6c723e66736f75726365493139322e302e322e326a737562736372"
        "69626572477369703a62407866746172676574477369703a744078657475706c654263316475736572477369703a6140"
        "78");
    const auto record = decode<SubscriptionRecord>(bytes);
    const sip::Dialog& dialog = record.dialog;
    EXPECT_EQ((Lines{dialog.call_id, dialog.local, dialog.remote, dialog.target}),
              (Lines{"id", "<sip:l@x>;tag=1", "<sip:r@x>;tag=2", "sip:t@x"}));
    EXPECT_EQ(dialog.routes, (Lines{"<sip:p;lr>", "<sip:q;lr>"}));
    EXPECT_EQ(dialog.local_sequence, 1024);
    EXPECT_EQ(dialog.remote_sequence, 7);
    EXPECT_EQ(dialog.key(), "1 id");
    EXPECT_EQ((Lines{record.event, record.user.key, record.group.key, record.subscriber,
                     record.public_identity, record.tuple_id, record.source}),
              (Lines{"presence", "sip:a@x", "sip:g@x", "sip:b@x", "sip:1@x", "c1", "192.0.2.2"}));
    EXPECT_EQ(encode(record), bytes);
}

TEST(StoredFormat, Original) {
    const std::string bytes = from_hex(
        "a56c636f6e766572736174696f6e50010101010101010101010101010101016969735f7265706f7274f5686c6162656c"
        "6c6564f5676d65737361676550020202020202020202020202020202026874656d706c617465581c0b0000000d000000"
        "1000000046726f6d3a20610d0a0d0a3c3e3c2f3e");
    const auto record = decode<OriginalRecord>(bytes);
    EXPECT_EQ(record.ids, stored_ids());
    EXPECT_TRUE(record.is_report);
    EXPECT_TRUE(record.labelled);
    std::string_view packed = record.packed;
    expect_stored_template(sip::Template::unpack_from(packed));
    EXPECT_EQ(encode(record), bytes);
}

TEST(StoredFormat, HeldCopy) {
    const std::string bytes = from_hex(
        "a76761646472657373477369703a3140786964656c697665726564f56a6e6f745f6265666f72651b000001a3185c5001"
        "686f726967696e616c4200ff6c726564656c69766572696573026573696e63651b000001a3185c500064757365724773"
        "69703a614078");
    const auto record = decode<HeldRecord>(bytes);
    EXPECT_EQ((Lines{record.user.key, record.address, record.digest}),
              (Lines{"sip:a@x", "sip:1@x", "\0\xff"s}));
    EXPECT_EQ(record.since, stored_time);
    EXPECT_EQ(record.not_before, stored_time + 1);
    EXPECT_EQ(record.redeliveries, 2);
    EXPECT_TRUE(record.delivered);
    EXPECT_EQ(encode(record), bytes);
    for (std::size_t size = 0; size < bytes.size(); ++size) {
        EXPECT_ANY_THROW(decode<HeldRecord>(bytes.substr(0, size))) << size;
    }
}

TEST(StoredFormat, Notice) {
    const std::string bytes = from_hex(
        "a36c636f6e766572736174696f6e50010101010101010101010101010101016969735f6e6f74696365f5676d65737361"
        "67655002020202020202020202020202020202");
    const auto record = decode<OriginalRecord>(bytes);
    EXPECT_TRUE(record.is_notice);
    EXPECT_EQ(encode(record), bytes);
}

TEST(StoredFormat, File) {
    const std::string bytes = from_hex(
        "a36473697a651b00000001000000016875706c6f616465641b000001a3185c50006875706c6f61646572477369703a61"
        "4058");
    const auto record = decode<FileRecord>(bytes);
    EXPECT_EQ(record.uploader.key, "sip:a@x");
    EXPECT_EQ(record.size, 4294967297);
    EXPECT_EQ(record.uploaded, stored_time);
    EXPECT_EQ(encode(record), bytes);
}

TEST(StoredFormat, Roster) {
    const std::string bytes = from_hex("a165757365727382477369703a614078477369703a624078");
    const auto record = decode<RosterRecord>(bytes);
    EXPECT_EQ(record.users, (Lines{"sip:a@x", "sip:b@x"}));
    EXPECT_EQ(encode(record), bytes);
}

TEST(StoredFormat, Distribution) {
    const std::string bytes = from_hex(
        "aa68646561646c696e651b000001a3185c500167657870697265731b000001a3185c50006a657874656e73696f6e7303"
        "6567726f7570477369703a674078666e6f7469636541ff6570686173650266726f737465724272316673656e64657247"
        "7369703a6140786a7369676e616c6c696e6742020066746172676574477369703a624078");
    const auto record = decode<DistributionRecord>(bytes);
    EXPECT_EQ((Lines{record.sender.key, record.target.key, record.group.key, record.roster_key,
                     record.signalling, record.awaited_notice}),
              (Lines{"sip:a@x", "sip:b@x", "sip:g@x", "r1", "\2\0"s, "\xff"}));
    EXPECT_EQ(record.expires, stored_time);
    EXPECT_EQ(record.deadline, stored_time + 1);
    EXPECT_EQ(record.phase, DistributionRecord::Phase::refused);
    EXPECT_EQ(record.extensions, 3);
    EXPECT_EQ(encode(record), bytes);
}

TEST(StoredFormat, Deferral) {
    const std::string bytes = from_hex(
        "a467657870697265731b000001a3185c50016567726f7570477369703a6740786a7369676e616c6c696e674202006573"
        "696e63651b000001a3185c5000");
    const auto record = decode<DeferralRecord>(bytes);
    EXPECT_EQ((Lines{record.group, record.signalling}), (Lines{"sip:g@x", "\2\0"s}));
    EXPECT_EQ(record.since, stored_time);
    EXPECT_EQ(record.expires, stored_time + 1);
    EXPECT_EQ(encode(record), bytes);
}

TEST(StoredFormat, QueuedRequest) {
    const std::string bytes = from_hex(
        "a56c636f6e766572736174696f6e5001010101010101010101010101010101676d657373616765500202020202020202"
        "020202020202020267726571756573744b46726f6d3a20610d0a0d0a6673656e646572477369703a6140786573696e63"
        "651b000001a3185c5000");
    const auto record = decode<QueuedRecord>(bytes);
    EXPECT_EQ(record.ids, stored_ids());
    EXPECT_EQ((Lines{record.sender, record.request}), (Lines{"sip:a@x", "From: a\r\n\r\n"}));
    EXPECT_EQ(record.since, stored_time);
    EXPECT_EQ(encode(record), bytes);
}

TEST(StoredFormat, AnUnknownFieldIsIgnoredAndAnAbsentOneHasItsDefault) {
    const auto record = decode<HeldRecord>(from_hex("a26475736572477369703a614078647a6f6e65820102"));
    EXPECT_EQ(record.user.key, "sip:a@x");
    EXPECT_EQ(record.not_before, 0);
    EXPECT_FALSE(record.delivered);
}

TEST(StoredFormat, CorrelationBundle) {
    const std::string bytes = from_hex(
        "010101010101010101010101010101010202020202020202020202020202020202000000030000008877665544332211"
        "00ffeeddccbbaa9988130000000000000100000000000000ffffffff000000000b0000000d0000001000000046726f6d"
        "3a20610d0a0d0a3c3e3c2f3e");
    service::Settings settings;
    settings.dispositions = {.correlations = 4, .original_bytes = 1U << 16U};
    Exchange exchange(1);
    Counters counters;
    Post post(exchange, 0, counters);
    service::Keeper keeper(settings, post, counters);
    keeper.restore({2000, {bytes}}, 10'000);

    const service::Correlation* record =
        keeper.records().find_controlled(stored_ids(), 10'000, [](const auto&) { return true; });
    ASSERT_NE(record, nullptr);
    EXPECT_EQ(record->kind, service::Correlation::Kind::group);
    EXPECT_EQ(record->recipients, 3);
    EXPECT_EQ(record->sender, 0x1122334455667788U);
    EXPECT_EQ(record->addressee, 0x99aabbccddeeff00U);
    EXPECT_EQ(record->expires, 13'000);
    EXPECT_EQ(record->gathering, service::Correlation::gathered);
    expect_stored_template(keeper.original_of(*record).value());
    EXPECT_EQ(keeper.pack_all(8000), Lines{bytes});
}

// Stored records name identities and originals by these.
TEST(StoredFormat, Hashes) {
    EXPECT_EQ(stable_hash("sip:a@x"), 17782266076212715303U);
    EXPECT_EQ(service::digest_of({"From: a\r\n\r\n<></>", 11, 13}),
              (Hash128{1025116294993781814U, 12222837798039425128U}));
}

}  // namespace
}  // namespace mcdatad::control
