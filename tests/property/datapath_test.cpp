// Checksums, frame reading and reassembly against plain versions.
#include <gtest/gtest.h>

#include "choices.hpp"
#include "mcdatad/datapath/reassembler.hpp"
#include "octet_oracle.hpp"
#include "require.hpp"

namespace mcdatad::testing_support {
namespace {

using datapath::Verdict;

constexpr MacAddress mac{2, 0, 0, 0, 0, 1};
const std::array our_addresses{*Prefix::parse("192.0.2.1/24"), *Prefix::parse("2001:db8::1/64")};

std::string wire(const IpAddress& address) {
    return {address.wire().begin(), address.wire().end()};
}

// RFC 768, 791 and 8200, field by field.
struct Sender {
    bool v6 = one_in(2);
    bool tagged = one_in(2);
    std::string source = v6 ? "\x20\x01" + octets(14) : octets(4);
    std::string destination = wire(our_addresses[v6 ? 1 : 0].address);
    std::size_t port = below(65536);
    std::size_t id = below(65536);
    datapath::FrameReader reader{mac, tagged ? std::optional<std::uint16_t>(7) : std::nullopt, our_addresses,
                                 5060};

    std::string datagram(const std::string& message) const {
        const std::string length = big_endian(8 + message.size(), 2);
        const std::string head = big_endian(port, 2) + big_endian(5060, 2) + length;
        const unsigned sum = plain_sum(source + destination + big_endian(17, 2) + length + head + message);
        return head + big_endian(sum == 0xffff ? sum : ~sum, 2) + message;
    }

    std::string ipv4(const std::string& data, std::size_t offset, bool more) const {
        const std::string options(4 * below(11), '\1');
        std::string header = big_endian(0x45 + options.size() / 4, 1) + '\0' +
                             big_endian(20 + options.size() + data.size(), 2) + big_endian(id, 2) +
                             big_endian(offset / 8 + (more ? 0x2000 : 0), 2) + big_endian(0x40110000, 4) +
                             source + destination + options;
        return big_endian(0x0800, 2) + header.replace(10, 2, big_endian(0xffffU - plain_sum(header), 2)) +
               data;
    }

    std::string ipv6(std::string data, std::size_t offset, bool more) const {
        std::size_t next = 17;
        const auto put_before = [&](std::size_t type, const std::string& header) {
            data.insert(0, big_endian(std::exchange(next, type), 1) + header);
        };
        if (offset > 0 || more || one_in(4)) {
            put_before(44, big_endian(offset + (more ? 1 : 0), 3) + big_endian(id, 4));
        }
        if (one_in(3)) {
            put_before(60, "\1\1\x0c" + std::string(12, '\0'));
        }
        return big_endian(0x86dd60000000, 6) + big_endian(data.size(), 2) + big_endian(next, 1) + '\x40' +
               source + destination + data;
    }

    std::string frame(const std::string& data, std::size_t offset = 0, bool more = false) const {
        return std::string(mac.begin(), mac.end()) + "sender" + (tagged ? big_endian(0x8100a007, 4) : "") +
               (v6 ? ipv6(data, offset, more) : ipv4(data, offset, more));
    }

    void require_delivered(const Verdict& verdict, std::string_view message) const {
        require(verdict.kind == Verdict::Kind::sip, "the datagram is taken for SIP");
        require_equal(verdict.bytes, message, "the message");
        require_equal(wire(verdict.source.remote.address), source, "the source");
        require_equal(verdict.source.remote.port, port, "the source port");
        require_equal(verdict.source.local, v6 ? 1 : 0, "our address");
    }
};

TEST(ChecksumProperty, SumsAsThePlainLoopAtAnyLengthAndAlignment) {
    EXPECT_TRUE(holds([] {
        const std::size_t size = one_in(20) ? 65535 - below(64) : below(200);
        const std::string bytes = one_in(3) ? std::string(size, '\xff') : octets(size);
        check_sum(std::string_view(bytes).substr(below(std::min<std::size_t>(size, 32) + 1)));
    }));
}

TEST(FrameProperty, ASoundFrameIsDeliveredAndADamagedOneIsNot) {
    EXPECT_TRUE(holds([] {
        const Sender sender;
        const std::string message = octets(1 + below(1400));
        std::string frame = sender.frame(sender.datagram(message));
        const std::string padded = frame + octets(below(20));
        sender.require_delivered(sender.reader.read_frame(padded), message);

        const std::string cut = frame.substr(0, below(frame.size()));
        require(sender.reader.read_frame(cut).kind == Verdict::Kind::drop, "a cut frame is dropped");

        char& byte = frame[frame.size() - 1 - below(message.size())];
        byte = static_cast<char>(byte ^ (1 << below(8)));
        const Verdict damaged = sender.reader.read_frame(frame);
        require(damaged.kind == Verdict::Kind::drop && damaged.counter == Counter::drop_udp_checksum,
                "a flipped bit fails the checksum");
    }));
}

TEST(ReassemblyProperty, FragmentsInAnyOrderGiveTheDatagram) {
    EXPECT_TRUE(holds([] {
        const Sender sender;
        const std::string message = octets(600 + below(3000));
        const std::string datagram = sender.datagram(message);
        std::vector<std::string> frames;
        for (std::size_t at = 0, size = 0; at < datagram.size(); at += size) {
            size = 8 * (8 + below(64));
            const std::string frame =
                sender.frame(datagram.substr(at, size), at, at + size < datagram.size());
            frames.insert(frames.begin() + static_cast<std::ptrdiff_t>(below(frames.size() + 1)), frame);
        }
        frames.insert(frames.end() - 1, std::string(frames[below(frames.size() - 1)]));

        Counters counters;
        datapath::Reassembler reassembler(1, 1000, counters);
        for (const std::string& frame : frames) {
            Verdict verdict = sender.reader.read_frame(frame);
            require(verdict.kind == Verdict::Kind::fragment, "the frame is a fragment");
            const auto whole = reassembler.add(verdict, 0);
            require(whole.has_value() == (&frame == &frames.back()),
                    "the last to come completes the datagram");
            if (whole) {
                sender.reader.read_udp(*whole, false, verdict);
                sender.require_delivered(verdict, message);
            }
        }
        require_equal(counters.get(Counter::drop_fragment_duplicate), 1, "the count of duplicates");
    }));
}

TEST(ReassemblyProperty, ClashingFragmentsAreJudgedAsByThePlainVersion) {
    EXPECT_TRUE(holds([] {
        Counters counters;
        datapath::Reassembler reassembler(2, 1000, counters);
        std::array<PlainReassembly, 2> plain;
        for (int round = 0; round < 30; ++round) {
            const std::size_t size = one_in(8) ? below(17) : 8 + 8 * below(2);
            const std::string bytes(size, one_in(8) ? 'b' : 'a');
            const Verdict fragment{.bytes = bytes,
                                   .id = static_cast<std::uint32_t>(below(2)),
                                   .offset = static_cast<std::uint32_t>(8 * below(4)),
                                   .more = !one_in(3)};
            require_equal(reassembler.add(fragment, 0).value_or("nothing"),
                          plain[fragment.id].add(fragment.offset, bytes, fragment.more).value_or("nothing"),
                          "the datagram");
            require_equal(reassembler.size(), (plain[0].empty() ? 0 : 1) + (plain[1].empty() ? 0 : 1),
                          "the number held");
        }
    }));
}

}  // namespace
}  // namespace mcdatad::testing_support
