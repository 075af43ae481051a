#pragma once

#include <optional>
#include <vector>

#include "mcdatad/base/limits.hpp"
#include "mcdatad/base/mailbox.hpp"
#include "mcdatad/host/streams.hpp"
#include "mcdatad/sip/wire.hpp"

namespace mcdatad::app {

// The control core's way out: its own streams, and for UDP the first worker, which has a transmit queue.
class ControlWire final : public sip::Wire {
public:
    // `streams` may be set later, or never.
    ControlWire(Exchange& exchange, std::optional<host::Streams>& streams)
        : box_(exchange.box(exchange.control(), 0)), streams_(streams) {}

    char* claim(const Peer& to, std::size_t size, Use use) override {
        // Requests leave half of the mailbox to answers and to frames from the kernel.
        if (to.transport == Transport::udp &&
            !box_.has_room(size + (use == Use::request ? limits::mailbox_bytes / 2 : 0))) {
            return nullptr;
        }
        claim_ = {MailKind::sip_out, to, {buffer_.data(), size}};
        return buffer_.data();
    }

    // A refusal goes by the worker, which gives it back later, so that the caller is not re-entered.
    void commit() override {
        if (claim_.peer.transport == Transport::udp) {
            std::ignore = box_.post(claim_);
        } else if (streams_) {
            streams_->send(claim_.peer, claim_.bytes);
        } else {
            std::ignore = box_.post({MailKind::stream_refused, claim_.peer, {}});
        }
    }

private:
    Mailbox& box_;
    std::optional<host::Streams>& streams_;
    std::vector<char> buffer_ = std::vector<char>(limits::message_bytes);
    Mail claim_;
};

}  // namespace mcdatad::app
