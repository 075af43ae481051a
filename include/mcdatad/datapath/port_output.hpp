#pragma once

#include <optional>
#include <vector>

#include "mcdatad/base/post.hpp"
#include "mcdatad/base/rate_limit.hpp"
#include "mcdatad/datapath/frame_writer.hpp"
#include "mcdatad/datapath/neighbour_cache.hpp"
#include "mcdatad/datapath/transmit_queue.hpp"
#include "mcdatad/sip/settings.hpp"
#include "mcdatad/sip/wire.hpp"

namespace mcdatad::datapath {

// Turns one worker's datagrams into frames. They go to its own transmit queue; to another worker's, if it
// has none; or to the control core, while the next hop's MAC is unknown.
class PortOutput {
public:
    PortOutput(Port& port, const Settings& settings, const sip::Settings& sip, Post& post,
               Counters& counters);

    // As in sip::Wire.
    char* claim(const Peer& to, std::size_t size, sip::Wire::Use use);
    void commit(std::uint64_t message_sum);

    // A datagram that has passed the relay's checks.
    struct Relayed {
        Peer to;
        std::uint16_t from_port = 0;
        std::uint8_t dscp = 0;
        std::string_view payload;
        std::uint64_t sum = unknown_sum;  // of the payload
    };
    // Sends it unless that would delay SIP, and counts either. `mbuf` is what the payload lies in, or null.
    // True if the mbuf has been taken, to be sent with new headers.
    bool relay(const Relayed& datagram, rte_mbuf* mbuf, Millis now);

    // A finished frame from another core.
    void forward(std::string_view frame);
    // Drops the frame if the port is behind, so that SIP requests never wait for a download or a tunnel.
    void forward_if_room(std::string_view frame, Counter drop);
    void learn(const IpAddress& address, std::string_view mac) { neighbours_.learn(address, mac); }
    // Null for a worker without a queue.
    TransmitQueue* queue() { return queue_ ? &*queue_ : nullptr; }

private:
    enum class Way : std::uint8_t { queue, other_worker, control };

    bool make_room(std::size_t frames, sip::Wire::Use use);
    bool may_relay(const MacAddress* next_hop, std::size_t bytes, Millis now);
    void relay_a_copy(const FrameWriter& writer, const Relayed& datagram);
    char* begin_frame(const Piece& piece);
    void end_frame(const Piece& piece, bool offload);
    unsigned mail_core() const {
        return way_ == Way::control ? post_.control() : post_.self() % port_.queues();
    }

    Port& port_;
    const Settings& settings_;
    Post& post_;
    Counters& counters_;
    FrameWriter writer_;
    NeighbourCache neighbours_;
    std::optional<TransmitQueue> queue_;
    std::vector<char> large_datagram_;
    std::vector<char> mailed_frame_;
    std::uint32_t next_id_;
    MailKind mailed_kind_ = MailKind::frame_out;
    RateLimit::Bucket unresolved_relays_ = 0;

    // The claim in hand.
    Peer to_;
    MacAddress next_hop_{};
    Way way_ = Way::queue;
    std::span<char> datagram_;
    char* frame_ = nullptr;
};

}  // namespace mcdatad::datapath
