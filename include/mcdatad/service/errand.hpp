#pragma once

#include <atomic>
#include <vector>

#include "mcdatad/base/post.hpp"
#include "mcdatad/service/file_errand.hpp"
#include "mcdatad/service/message_ids.hpp"
#include "mcdatad/sip/outbox.hpp"

namespace mcdatad::service {

// What a worker asks of the control core about one message and one recipient.
struct Errand {
    enum class Kind : std::uint8_t {
        lost,         // the copy has failed for good
        hold,         // the copy has failed, but may succeed later
        held_beyond,  // the same, and the next function has said that it holds the copy
        undelivered,  // the recipient has reported so (12.2.2.1 step 5)
        release,      // the recipient has reported that the message arrived (step 6)
        notice,       // the control core's own message, which has not been sent yet
    };
    // How the control core answers one that has a ticket.
    enum class Verdict : std::uint8_t {
        stored,
        not_stored,
        unknown_message,
        unknown_transmission,
        not_allowed
    };

    struct Facts {
        Kind kind{};
        MessageIds ids;
        bool is_report = false;    // the message is itself a notification, and `ids` are its original's
        bool to_function = false;  // `uri` is a remote function's, and not a public user identity
        std::uint16_t status = 0;  // 0 if no response came
        Millis age = 0;            // of the message, when its copy failed
    };

    Facts facts;
    std::string_view label = {};      // the recipient as XML text, for the original's gap
    std::string_view recipient = {};  // the MCData ID, where there is no label
    std::string_view uri = {};
    std::string_view sender = {};  // of the original, as a report names it; may be empty
    std::string_view warning = {};
    sip::Template original = {};   // may be empty
    std::string_view ticket = {};  // comes back after the verdict, in an errand_done mail

    static Errand read(std::string_view mail);
};

// A worker's way to the control core.
class Errands {
public:
    explicit Errands(Post& post) : post_(post) {}

    // Errands leave part of the mailbox to answers on streams and to frames for the kernel.
    bool has_room(std::size_t bytes = 4 * limits::uri_bytes) {
        return post_.has_room(post_.control(), bytes + limits::mailbox_bytes * 7 / 16);
    }
    // False, with nothing counted, if there is no room now.
    [[nodiscard]] bool send(const Errand& errand);
    [[nodiscard]] bool send(const FileErrand& errand, const Peer& source = {});
    // The same in two steps, so that nothing need be undone if there is no room.
    [[nodiscard]] bool prepare(const FileErrand& errand);
    void send_prepared(const Peer& source = {});

private:
    Post& post_;
    Scratch mail_{Mailbox::max_mail_bytes};
};

// Tells the workers which reports may concern a held copy, so that the control core is spared all others. Any
// core may count a copy in and out.
class HeldHints {
public:
    void add(const MessageIds& ids, std::string_view user_key) { count(ids, user_key, 1); }
    void remove(const MessageIds& ids, std::string_view user_key) { count(ids, user_key, UINT32_MAX); }
    bool may_hold(const MessageIds& ids, std::string_view user_key) const {
        return total_.load(std::memory_order_relaxed) != 0 &&
               counts_[place(ids, user_key)].load(std::memory_order_relaxed) != 0;
    }

private:
    std::size_t place(const MessageIds& ids, std::string_view user_key) const {
        return (ids.spread() ^ stable_hash(user_key)) % counts_.size();
    }
    void count(const MessageIds& ids, std::string_view user_key, std::uint32_t step) {
        total_.fetch_add(step, std::memory_order_relaxed);
        counts_[place(ids, user_key)].fetch_add(step, std::memory_order_relaxed);
    }

    alignas(64) std::atomic<std::uint32_t> total_ = 0;
    std::vector<std::atomic<std::uint32_t>> counts_ = std::vector<std::atomic<std::uint32_t>>(1U << 20U);
};

}  // namespace mcdatad::service
