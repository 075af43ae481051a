// Frames, checksums and reassembly. An input is a series of frames, each after a length octet and an octet
// whose lowest bit says that the port has verified the checksums.
#include <tuple>

#include "mcdatad/datapath/reassembler.hpp"
#include "octet_oracle.hpp"
#include "target.hpp"

namespace mcdatad::testing_support {
namespace {

using datapath::Verdict;

// More than an input may start, since the plain version knows no eviction.
constexpr std::uint32_t most_frames = 200;

const std::array ours{*Prefix::parse("192.0.2.1/24"), *Prefix::parse("2001:db8::1/64")};

void check_udp(const Verdict& verdict, std::string_view received, bool verified) {
    require(lies_in(verdict.bytes, received), "the message is a view of what came");
    const std::string_view datagram(verdict.bytes.data() - 8, verdict.bytes.size() + 8);
    const std::string length = big_endian(datagram.size(), 2);
    require_equal(datagram.substr(0, 6),
                  big_endian(verdict.source.remote.port, 2) + big_endian(5060, 2) + length, "the UDP header");
    const IpAddress& source = verdict.source.remote.address;
    const auto destination = ours.at(verdict.source.local).address.wire();
    require_equal(source.wire().size(), destination.size(), "the source's size");
    std::string covered(source.wire().begin(), source.wire().end());
    covered.append(destination.begin(), destination.end())
        .append(big_endian(17, 2) + length)
        .append(datagram);
    require(
        datagram.substr(6, 2) == big_endian(0, 2) ? source.is_v4() : verified || plain_sum(covered) == 0xffff,
        "the UDP checksum holds");
}

}  // namespace

void check_input(std::string_view input) {
    static const datapath::FrameReader reader({2, 0, 0, 0, 0, 1}, std::nullopt, ours, 5060);
    static Counters counters;
    static datapath::Reassembler reassembler(most_frames, 1, counters);
    std::map<std::tuple<IpAddress, std::uint8_t, std::uint32_t>, PlainReassembly> plain;

    check_sum(input);
    for (std::uint32_t count = 0; count < most_frames && input.size() >= 2; ++count) {
        const std::string_view head = take(input, 2);
        const bool verified = (head[1] & 1) != 0;
        // A block of its own, so that AddressSanitizer sees a read past the frame.
        const std::string_view bytes = take(input, static_cast<unsigned char>(head[0]));
        const std::vector<char> block(bytes.begin(), bytes.end());
        const std::string_view frame(block.data(), block.size());

        Verdict verdict = reader.read_frame(frame, {verified, verified});
        require(lies_in(verdict.bytes, frame) && lies_in(verdict.packet, frame), "the verdict holds views");
        if (verdict.kind == Verdict::Kind::sip) {
            check_udp(verdict, frame, verified);
        } else if (verdict.kind == Verdict::Kind::fragment) {
            const auto whole = reassembler.add(verdict, 0);
            const auto expected =
                plain[{verdict.source.remote.address, verdict.source.local, verdict.id}].add(
                    verdict.offset, verdict.bytes, verdict.more);
            require(whole == expected, "reassembly agrees with the plain version");
            if (whole) {
                reader.read_udp(*whole, false, verdict);
            }
            if (verdict.kind == Verdict::Kind::sip) {
                check_udp(verdict, *whole, false);
            }
        }
    }
    reassembler.expire(1);
    require_equal(reassembler.size(), 0, "the number of datagrams held after the timeout");
}

}  // namespace mcdatad::testing_support
