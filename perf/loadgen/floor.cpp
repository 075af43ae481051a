#include "floor.hpp"

#include <rte_ethdev.h>

#include <vector>

#include "mcdatad/datapath/transmit_queue.hpp"

namespace mcdatad::load {
namespace {

constexpr std::uint16_t burst = datapath::TransmitQueue::burst;

struct Frame {
    std::array<char, frame_header_size> header;
    std::uint16_t size;
};

std::vector<Frame> frames_of(const datapath::Port& port, std::uint16_t mtu, const Ends& ends,
                             std::size_t message_bytes) {
    const Prefix own{ends.own.address, 32};
    const Peer far{ends.far};
    const datapath::FrameWriter writer(port.mac(), {&own, 1}, ends.own.port, mtu, 0);
    std::vector<Frame> frames;
    each_piece(writer, far, message_bytes, [&](const datapath::Piece& piece) {
        Frame& frame = frames.emplace_back();
        frame.size = static_cast<std::uint16_t>(frame_header_size + piece.size);
        writer.write_frame_header(frame.header.data(), far, ends.far_mac.value(), piece, 0, false);
    });
    return frames;
}

}  // namespace

FloodResult run_flood(datapath::Port& port, std::uint16_t mtu, const Ends& ends, std::size_t message_bytes,
                      const Schedule& schedule) {
    const std::vector<Frame> frames = frames_of(port, mtu, ends, message_bytes);
    poll_until(schedule.connect, "the link did not come up", [&port] { return port.reports_link(); });

    FloodResult result{.frames_per_message = frames.size()};
    std::array<rte_mbuf*, burst> mbufs{};
    std::uint16_t sent = burst;
    std::size_t next = 0;
    const Cycles end = cycles_now() + to_cycles(schedule.warm_up + schedule.measure);
    while (cycles_now() < end && !stop_requested()) {
        if (sent == burst) {
            if (rte_pktmbuf_alloc_bulk(port.pool(0), mbufs.data(), burst) != 0) {
                continue;
            }
            for (rte_mbuf* mbuf : mbufs) {
                const Frame& frame = frames[next];
                next = next + 1 == frames.size() ? 0 : next + 1;
                std::memcpy(rte_pktmbuf_mtod(mbuf, char*), frame.header.data(), frame.header.size());
                mbuf->pkt_len = mbuf->data_len = frame.size;
            }
            sent = 0;
        }
        const std::uint16_t taken = rte_eth_tx_burst(port.id(), 0, mbufs.data() + sent, burst - sent);
        sent += taken;
        result.frames += taken;
    }
    rte_pktmbuf_free_bulk(mbufs.data() + sent, burst - sent);
    return result;
}

SinkResult run_sink(datapath::Port& port, const Schedule& schedule) {
    std::array<rte_mbuf*, burst> mbufs{};
    SinkResult result;
    const auto receive = [&] {
        const std::uint16_t count = rte_eth_rx_burst(port.id(), 0, mbufs.data(), burst);
        rte_pktmbuf_free_bulk(mbufs.data(), count);
        result.frames += count;
        return count > 0;
    };
    poll_until(schedule.connect, "no frame came", receive);
    for (const Cycles warm = cycles_now() + to_cycles(schedule.warm_up); cycles_now() < warm;) {
        receive();
    }

    const std::uint64_t before = result.frames;
    const Cycles start = cycles_now();
    Cycles last = start;
    for (bool stopping = false;; stopping = stop_requested()) {
        if (receive()) {
            last = cycles_now();
        } else if (stopping) {
            break;
        }
    }
    result.window_frames = result.frames - before;
    result.window_seconds = to_seconds(last - start);
    return result;
}

}  // namespace mcdatad::load
