#pragma once

#include "mcdatad/base/counters.hpp"
#include "mcdatad/base/mailbox.hpp"

namespace mcdatad {

// One worker's side of the exchange.
class Post {
public:
    Post(Exchange& exchange, unsigned self, Counters& counters)
        : exchange_(exchange), self_(self), counters_(counters) {}

    unsigned self() const { return self_; }
    unsigned workers() const { return exchange_.workers(); }
    unsigned control() const { return exchange_.control(); }

    bool has_room(unsigned core, std::size_t bytes) { return exchange_.box(self_, core).has_room(bytes); }
    bool send(unsigned core, const Mail& mail) {
        const bool sent = exchange_.box(self_, core).post(mail);
        if (!sent) {
            counters_.add(Counter::drop_mailbox_full);
        }
        return sent;
    }
    std::optional<Mail> collect(unsigned core) { return exchange_.box(core, self_).collect(); }

    Mailbox& records_to(unsigned worker) { return exchange_.records(self_, worker); }
    Mailbox& records_from(unsigned worker) { return exchange_.records(worker, self_); }

private:
    Exchange& exchange_;
    unsigned self_;
    Counters& counters_;
};

}  // namespace mcdatad
