#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string_view>
#include <vector>

#include "mcdatad/base/address.hpp"

namespace mcdatad {

enum class MailKind : std::uint8_t {
    sip_in,          // one whole SIP message from `peer`
    sip_out,         // one whole SIP message for `peer`: to control for a stream, to a worker for UDP
    stream_lost,     // to every worker, and by the first to control: an established stream to `peer` ended
    stream_refused,  // the same way: a stream to `peer` could not be opened
    fragment,        // to a worker: an IP packet to reassemble
    frame_in,        // to control: an untagged Ethernet frame for the kernel
    frame_out,       // to a worker with a transmit queue: a finished, untagged Ethernet frame
    unresolved,      // to control: a frame_out that lacks only the destination MAC for `peer`'s address
    neighbour,       // to every worker: the MAC that leads to `peer`'s address; no bytes to forget it
    hop_health,      // to control: a sip::HopHealth
    errand,          // to control: a service::Errand
    errand_done,     // to a worker: the verdict on an errand, and its ticket
    correlation,  // to a worker, among its records or from control: a service::Correlation and its original
    file_errand,  // to control: a service::FileErrand
    consulted,    // to a worker: a service::Correlation, perhaps of no kind, and the report from `peer` that
                  // needed it
    queued_request,   // to a worker: a serial number, and the FD request that waited under it
    file_frame_out,   // a frame_out of a file transfer, which gives way to SIP
    urgent_in,        // to control: a sip_in that goes ahead of all others
    relay_frame_out,  // a frame_out of a tunnel, which gives way to SIP
};

struct Mail {
    MailKind kind{};
    Peer peer;
    std::string_view bytes;
};

// A bounded queue from one core to another, over a Boost.Lockfree spsc_queue. Mail is copied through it, so
// no buffer ever has two owners. Neither end locks, allocates or makes a system call.
class Mailbox {
public:
    static constexpr std::size_t max_mail_bytes = 2 * 66000;  // a message and the return path of another

    explicit Mailbox(std::size_t capacity);
    Mailbox(Mailbox&&) noexcept;
    Mailbox& operator=(Mailbox&&) noexcept;
    ~Mailbox();

    // For the sending core. `post` fails, and queues nothing, if the mail does not fit.
    [[nodiscard]] bool post(const Mail& mail);
    bool has_room(std::size_t bytes) const;

    // For the receiving core. The bytes last until the next call.
    std::optional<Mail> collect();

private:
    struct State;
    std::unique_ptr<State> state_;
};

// A mailbox for each ordered pair of cores. Workers are cores 0 to workers() - 1; control comes last.
class Exchange {
public:
    explicit Exchange(unsigned workers);

    unsigned workers() const { return workers_; }
    unsigned control() const { return workers_; }
    // `from` and `to` differ.
    Mailbox& box(unsigned from, unsigned to) { return boxes_[from * workers_ + (to > from ? to - 1 : to)]; }
    // A second box between two workers, for records that the receiver must be able to take in ahead of other
    // mail.
    Mailbox& records(unsigned from, unsigned to) {
        return boxes_[(workers_ + 1) * workers_ + from * (workers_ - 1) + (to > from ? to - 1 : to)];
    }

private:
    unsigned workers_;
    std::vector<Mailbox> boxes_;
};

}  // namespace mcdatad
