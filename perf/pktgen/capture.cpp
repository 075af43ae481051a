#include "capture.hpp"

#include <fmt/core.h>
#include <pcap/pcap.h>

#include <memory>
#include <system_error>

namespace mcdatad::load {
namespace {

constexpr std::uint16_t mtu = 1500;

class PcapFile {
public:
    explicit PcapFile(const std::string& name) : name_(printable(name)) {
        const std::unique_ptr<pcap_t, void (*)(pcap_t*)> format(pcap_open_dead(DLT_EN10MB, UINT16_MAX),
                                                                pcap_close);
        dumper_.reset(format ? pcap_dump_open(format.get(), name.c_str()) : nullptr);
        require(dumper_ != nullptr);
    }

    // The times are nominal: whoever replays the file sets the pace.
    void add(std::span<const char> frame, std::uint64_t microseconds) {
        const auto size = static_cast<bpf_u_int32>(frame.size());
        const pcap_pkthdr header{{static_cast<time_t>(microseconds / 1'000'000),
                                  static_cast<suseconds_t>(microseconds % 1'000'000)},
                                 size,
                                 size};
        pcap_dump(reinterpret_cast<u_char*>(dumper_.get()), &header,
                  reinterpret_cast<const u_char*>(frame.data()));
        require(std::ferror(pcap_dump_file(dumper_.get())) == 0);
    }

    void flush() { require(pcap_dump_flush(dumper_.get()) == 0); }

private:
    void require(bool succeeded) const {
        if (!succeeded) {
            throw std::system_error(errno, std::generic_category(), name_);
        }
    }

    std::string name_;
    std::unique_ptr<pcap_dumper_t, void (*)(pcap_dumper_t*)> dumper_{nullptr, pcap_dump_close};
};

}  // namespace

std::string write_capture(const Roster& roster, const Ends& ends, const MacAddress& own_mac,
                          const CaptureSettings& settings) {
    const RequestWriter requests(roster, capture_mark, ends.own, settings.text_bytes);
    const Prefix own_address{ends.own.address, 32};
    const datapath::FrameWriter writer(own_mac, {&own_address, 1}, ends.own.port, mtu, 0);
    const Peer far{ends.far};
    const datapath::Piece whole = writer.piece_at(far, datapath::udp_size + requests.size(), 0);
    if (whole.is_fragment()) {
        throw std::runtime_error(
            fmt::format("a request of {} bytes does not fit one frame; lower --text-bytes", requests.size()));
    }

    std::vector<char> frame(frame_header_size + whole.size);
    const std::span<char> datagram = std::span(frame).subspan(frame_header_size);
    PcapFile file(settings.file);
    for (std::uint64_t serial = 0; serial < settings.requests; ++serial) {
        requests.write(datagram.data() + datapath::udp_size, serial, roster.draw(serial));
        writer.write_udp_header(datagram, far, false);
        writer.write_frame_header(frame.data(), far, ends.far_mac.value(), whole,
                                  static_cast<std::uint32_t>(serial), false);
        file.add(frame, serial);
    }
    file.flush();
    return fmt::format(R"({{"requests":{},"frame_bytes":{}}})", settings.requests, frame.size());
}

}  // namespace mcdatad::load
