#include <gtest/gtest.h>

#include <algorithm>
#include <random>

#include "mcdatad/base/limits.hpp"
#include "mcdatad/datapath/frame_writer.hpp"
#include "mcdatad/datapath/reassembler.hpp"

namespace mcdatad::datapath {
namespace {

using Kind = Verdict::Kind;
using Frames = std::vector<std::string>;

const MacAddress our_mac{2, 0, 0, 0, 0, 1};
const std::array ours{Prefix::parse("192.0.2.1/24").value(), Prefix::parse("2001:db8::1/64").value()};
const std::array theirs{Prefix::parse("192.0.2.2/24").value(), Prefix::parse("2001:db8::2/64").value()};
constexpr std::uint8_t v4 = 0;
constexpr std::uint8_t v6 = 1;

// As the far host would send `message` to us.
Frames frames_of(const std::string& message, std::uint8_t family, std::uint16_t mtu = 1500,
                 std::uint32_t id = 7) {
    const FrameWriter writer({2, 0, 0, 0, 0, 2}, theirs, 5070, mtu, 0);
    const Peer to{{ours[family].address, 5060}, Transport::udp, family};
    std::string datagram = std::string(udp_size, ' ') + message;
    writer.write_udp_header(datagram, to, false);
    Frames frames;
    for (Piece piece{.more = true}; piece.more;) {
        piece = writer.piece_at(to, datagram.size(), piece.offset + piece.size);
        std::string frame =
            std::string(FrameWriter::header_size(to, piece), ' ') + datagram.substr(piece.offset, piece.size);
        writer.write_frame_header(frame.data(), to, our_mac, piece, id, false);
        EXPECT_LE(frame.size(), ethernet_size + mtu);
        frames.push_back(frame);
    }
    return frames;
}

const FrameReader reader(our_mac, std::nullopt, ours, 5060);

TEST(Frames, TheLargestMessageThatFitsIsNotFragmented) {
    for (const auto& [family, largest] : {std::pair{v4, 1472U}, std::pair{v6, 1452U}}) {
        const std::string message(largest, 'x');
        const Frames frames = frames_of(message, family);
        ASSERT_EQ(frames.size(), 1U);
        const Verdict verdict = reader.read_frame(frames[0]);
        EXPECT_EQ(verdict.kind, Kind::sip);
        EXPECT_EQ(verdict.bytes, message);
        EXPECT_EQ(verdict.source.remote, (Endpoint{theirs[family].address, 5070}));
        EXPECT_EQ(verdict.source.local, family);
        EXPECT_EQ(frames_of(message + 'x', family).size(), 2U);
    }
}

TEST(Frames, EachSpoiledFieldHasItsOwnExit) {
    struct Case {
        std::uint8_t family;
        std::size_t offset;
        char value;
        Counter counter;
    };
    const Case cases[] = {
        {v4, 5, 9, Counter::drop_frame_not_ours},   {v4, 12, 0x70, Counter::drop_frame_not_ours},
        {v4, 14, 0x65, Counter::drop_ip_malformed}, {v4, 14, 0x44, Counter::drop_ip_malformed},
        {v4, 16, 1, Counter::drop_ip_malformed},    {v4, 22, 1, Counter::drop_ip_checksum},
        {v4, 38, 1, Counter::drop_udp_malformed},   {v4, 39, 7, Counter::drop_udp_malformed},
        {v4, 43, 'y', Counter::drop_udp_checksum},  {v6, 14, 0x40, Counter::drop_ip_malformed},
        {v6, 18, 1, Counter::drop_ip_malformed},    {v6, 53, 9, Counter::drop_frame_not_ours},
        {v6, 63, 'y', Counter::drop_udp_checksum},
    };
    for (const Case& spoiled : cases) {
        std::string frame = frames_of("xxxxx", spoiled.family)[0];
        frame[spoiled.offset] = spoiled.value;
        const Verdict verdict = reader.read_frame(frame);
        EXPECT_EQ(verdict.kind, Kind::drop) << spoiled.offset;
        EXPECT_EQ(verdict.counter, spoiled.counter) << spoiled.offset;
    }
}

TEST(Frames, OnlyIpv4MayLeaveOutTheUdpChecksum) {
    EXPECT_EQ(reader.read_frame(frames_of("x", v4)[0].replace(40, 2, 2, '\0')).kind, Kind::sip);
    EXPECT_EQ(reader.read_frame(frames_of("x", v6)[0].replace(60, 2, 2, '\0')).kind, Kind::drop);
}

TEST(Frames, OnlyOurVlanIsRead) {
    const FrameReader on_vlan(our_mac, 100, ours, 5060);
    const std::string untagged = frames_of("x", v4)[0];
    const std::string tagged = std::string(untagged).insert(12, "\x81\x00\xa0\x64", 4);
    EXPECT_EQ(on_vlan.read_frame(tagged).bytes, "x");
    EXPECT_EQ(on_vlan.read_frame(untagged, {}, 100).bytes, "x");
    EXPECT_EQ(on_vlan.read_frame(untagged).counter, Counter::drop_frame_other_vlan);
    EXPECT_EQ(reader.read_frame(tagged).counter, Counter::drop_frame_other_vlan);
}

class Reassembly : public testing::Test {
protected:
    // The messages that these frames complete.
    Frames feed(const Frames& frames) {
        Frames messages;
        for (const std::string& frame : frames) {
            Verdict verdict = reader.read_frame(frame);
            EXPECT_EQ(verdict.kind, Kind::fragment);
            if (const auto datagram = reassembler.add(verdict, 0)) {
                reader.read_udp(*datagram, false, verdict);
                messages.emplace_back(verdict.kind == Kind::sip ? verdict.bytes : "damaged");
            }
        }
        return messages;
    }

    Counters counters;
    Reassembler reassembler{2, 1000, counters};
};

TEST_F(Reassembly, TheLargestMessageSurvivesShufflingAndDuplicates) {
    std::mt19937 random(1);
    std::string message(limits::message_bytes, ' ');
    std::ranges::generate(message, [&] { return static_cast<char>(random()); });
    for (Frames frames :
         {frames_of(message, v4, 576), frames_of(message, v6, 1280), frames_of(message, v4, 9000)}) {
        std::ranges::shuffle(frames, random);
        frames.insert(frames.begin() + 3, {frames[0], frames[1]});
        EXPECT_EQ(feed(frames), Frames{message});
    }
    EXPECT_EQ(counters.get(Counter::drop_fragment_duplicate), 6U);
    EXPECT_EQ(reassembler.size(), 0U);
}

TEST_F(Reassembly, AnOverlapDiscardsTheDatagram) {
    const Frames frames = frames_of(std::string(2000, 'a'), v4);
    EXPECT_EQ(feed({frames[0], frames_of(std::string(2000, 'a'), v4, 1000)[1], frames[1]}), Frames{});
    EXPECT_EQ(feed({frames_of(std::string(2000, 'b'), v4)[1], frames[0]}), Frames{});
    EXPECT_EQ(counters.get(Counter::drop_fragment_overlap), 2U);
}

TEST_F(Reassembly, AFragmentPastTheLargestDatagramIsRefused) {
    Verdict fragment{.kind = Kind::fragment, .bytes = "12345678", .offset = 65528};
    EXPECT_FALSE(reassembler.add(fragment, 0));
    EXPECT_EQ(counters.get(Counter::drop_fragment_malformed), 1U);
    EXPECT_EQ(reassembler.size(), 0U);
}

TEST_F(Reassembly, AnotherProtocolWithTheSameIdIsTheKernels) {
    std::string icmp = frames_of(std::string(2000, 'a'), v4)[1];
    icmp[23] = 1;
    EXPECT_EQ(reader.read_frame(icmp, {.ip = true}).kind, Kind::kernel);
}

TEST(Frames, OnlyTheStartOfATcpSegmentHasAPort) {
    constexpr char tcp = 6;
    for (const auto& [family, protocol_at] : {std::pair{v4, 23U}, std::pair{v6, 20U}}) {
        std::string frame = frames_of("segment", family)[0];
        EXPECT_EQ(reader.read_frame(frame).tcp_port, 0);
        frame[protocol_at] = tcp;
        EXPECT_EQ(reader.read_frame(frame, {.ip = true}).tcp_port, 5060);
    }
    std::string later_fragment = frames_of(std::string(2000, 'a'), v4)[1];
    later_fragment[23] = tcp;
    EXPECT_EQ(reader.read_frame(later_fragment, {.ip = true}).tcp_port, 0);
}

TEST_F(Reassembly, UnfinishedDatagramsGiveWayAndExpire) {
    const std::string message(2000, 'a');
    const auto piece = [&](std::uint32_t id, std::size_t index) {
        return frames_of(message, v6, 1500, id)[index];
    };
    EXPECT_EQ(feed({piece(1, 0), piece(2, 0), piece(3, 0), piece(2, 1), piece(1, 1)}), Frames{message});
    EXPECT_EQ(counters.get(Counter::drop_reassembly_evicted), 1U);
    reassembler.expire(999);
    EXPECT_EQ(reassembler.size(), 2U);
    reassembler.expire(1000);
    EXPECT_EQ(counters.get(Counter::drop_reassembly_timeout), 2U);
}

}  // namespace
}  // namespace mcdatad::datapath
