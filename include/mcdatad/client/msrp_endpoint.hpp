#pragma once

#include <functional>
#include <list>
#include <map>

#include "mcdatad/client/channel.hpp"
#include "mcdatad/client/storage.hpp"
#include "mcdatad/host/write_queue.hpp"
#include "mcdatad/sip/msrp.hpp"

namespace mcdatad::client {

// A message to send. `read` is asked for its bytes in order, and gives them all or throws.
struct MsrpMessage {
    std::string type;
    std::uint64_t size = 0;
    std::function<std::string(std::size_t)> read;
    std::function<void(std::uint16_t status)> done;  // once all is acknowledged, or at the first refusal
};

// Each gives the status for its chunk, or `unanswered`.
struct MsrpEvents {
    // Nothing more is read, so the far end keeps the message.
    static constexpr std::uint16_t unanswered = 0;

    std::function<std::uint16_t(std::string_view type, std::string_view body)> message;
    // If it is set, it gets all but signalling bodies as they come, and then no bytes with the closing flag.
    std::function<std::uint16_t(std::string_view bytes, sip::MsrpFlag flag)> file = {};
};

// The connecting end of one MSRP session (RFC 4975), with no I/O.
class MsrpEndpoint {
public:
    static constexpr std::size_t chunk_bytes = 32 << 10;
    static constexpr std::size_t max_unanswered_chunks = 32;
    static constexpr std::size_t max_open_messages = 8;
    // Of the messages that are being put together. The largest DATA PAYLOAD fits.
    static constexpr std::size_t max_held_bytes = 17 << 20;
    static constexpr Millis response_timeout = 30'000;  // 7.1.1

    // Queues the SEND that binds the connection.
    MsrpEndpoint(std::string own_path, std::string far_path, MsrpEvents events, Millis now);

    // The caller bounds `backlog`.
    void send(MsrpMessage message);
    std::size_t backlog() const { return outbound_.size(); }
    // Of the messages in the backlog.
    Progress progress() const;

    void take(std::string_view input, Millis now);
    // What is to be written. It adds chunks while there is little.
    host::WriteQueue& output(Millis now);
    bool has_output() const;
    // Reading waits while the far end does not, which bounds the output.
    bool wants_input() const { return !is_deaf_ && failure_.empty() && output_.size() < 8 * chunk_bytes; }

    Millis deadline() const { return unanswered_.empty() ? never : answered_at_ + response_timeout; }
    // Empty while the session is sound.
    const std::string& failure() const { return failure_; }

private:
    struct Outbound {
        MsrpMessage message;
        std::string id;
        std::uint64_t sent = 0;
        std::uint64_t acknowledged = 0;
        std::size_t unanswered = 0;
        bool is_sent = false;
    };
    struct Chunk {
        std::string message_id;  // empty for the one that binds
        std::size_t size = 0;
    };
    struct Open {
        std::string id;
        std::string type;
        bool is_file = false;
        bool wants_report = false;
        std::uint64_t size = 0;
        std::string body = {};
    };

    bool may_write_chunk() const;
    void write_chunk(Outbound& outbound, Millis now);
    void on_response(const sip::MsrpHead& head, Millis now);
    std::uint16_t begin_chunk(const sip::MsrpHead& head);
    std::uint16_t add(std::string_view bytes);
    std::uint16_t end_chunk(sip::MsrpFlag flag);
    void on_request_end(const sip::MsrpHead& head);

    std::string own_path_;
    std::string far_path_;
    MsrpEvents events_;
    sip::MsrpReader reader_;
    sip::MsrpWriter writer_;
    host::WriteQueue output_;
    std::string failure_;

    std::list<Outbound> outbound_;
    std::map<std::string, Chunk, std::less<>> unanswered_;  // by transaction
    Millis answered_at_;

    std::list<Open> open_;
    Open* current_ = nullptr;
    std::uint64_t repeated_ = 0;  // what is left of the chunk's bytes that we have already
    std::size_t held_ = 0;
    std::uint16_t status_ = 200;  // of the request that is being read
    bool is_deaf_ = false;
};

}  // namespace mcdatad::client
