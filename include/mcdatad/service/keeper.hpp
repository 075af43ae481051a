#pragma once

#include <optional>
#include <string>
#include <vector>

#include "mcdatad/base/post.hpp"
#include "mcdatad/service/correlations.hpp"
#include "mcdatad/service/settings.hpp"
#include "mcdatad/sip/outbox.hpp"

namespace mcdatad::service {

// Correlation records with their originals, as they outlast a restart. Each record's `expires` is the time
// that it had left.
struct Keepsakes {
    Millis age = 0;  // since they were packed
    std::vector<std::string> bundles;
};

// The same for all copies of a message, whichever function wrote them. It may be stored.
Hash128 digest_of(const sip::Template& message);

// One worker's share of the messages that asked for a disposition. Each is kept by the worker that its
// Message ID names, with its original, until its time is up or newer ones need the room.
class Keeper {
public:
    Keeper(const Settings& settings, Post& post, Counters& counters);

    bool has_room(const MessageIds& ids, std::size_t original_bytes);
    // A `recipient` record stands for a `terminated` one too. `original` may be empty.
    void keep(Correlation record, const sip::Template& original, Millis now);
    // Takes in what other workers have sent. True if there was any.
    bool catch_up(Millis now);

    Correlations& records() { return records_; }
    // Nothing if none was kept, or it has been overwritten.
    std::optional<sip::Template> original_of(const Correlation& record) const;

    // Takes those that are this worker's.
    void restore(const Keepsakes& keepsakes, Millis now);
    std::vector<std::string> pack_all(Millis now);

private:
    void add(Correlation record, const sip::Template& original, Millis now);
    std::uint64_t add_original(const sip::Template& original);

    Post& post_;
    Counters& counters_;
    Millis lifetime_;
    Correlations records_;
    PageArray<char> originals_;  // a ring
    std::uint64_t written_ =
        1;  // all that has gone into the ring, which gives the next original its position
    Scratch mail_{Mailbox::max_mail_bytes};
};

}  // namespace mcdatad::service
