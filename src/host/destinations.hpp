#pragma once

#include <map>
#include <string>
#include <tuple>
#include <vector>

#include "mcdatad/base/mailbox.hpp"
#include "mcdatad/sip/settings.hpp"

namespace mcdatad::host {

// The places that we open connections to: the connection to each, its back-off, and the failures that the
// workers have yet to hear of.
class Destinations {
public:
    struct Entry {
        Peer peer;
        bool is_next_hop = false;
        std::vector<std::string> hosts;  // what its TLS certificate must name
        std::uint32_t connection = 0;    // 0 for none
        unsigned failures = 0;           // in a row
        Millis rests_until = 0;
        std::uint64_t untold_lost = 0;  // a bit for each worker
        std::uint64_t untold_refused = 0;
    };

    // There is always room for next hops, and for `max_others` more.
    Destinations(const std::vector<sip::Route>& routes, std::size_t max_others, Exchange& exchange)
        : routes_(routes), max_others_(max_others), exchange_(exchange) {}

    // Null if there is no room. An entry lasts for as long as it has a connection.
    Entry* find_or_add(const Peer& peer);

    static void back_off(Entry& entry, Millis now);
    // Notes a MailKind::stream_lost or stream_refused for every worker. Repeats are merged.
    void report(Entry& entry, MailKind failure);
    // False if a mailbox was too full to take everything.
    bool tell_workers();
    void forget_unused(Millis now);

private:
    bool tell(std::uint64_t& untold, const Mail& mail);

    const std::vector<sip::Route>& routes_;
    std::size_t max_others_;
    Exchange& exchange_;
    std::map<std::tuple<Endpoint, Transport, std::uint8_t>, Entry> entries_;
    std::vector<Entry*> reported_;
    std::size_t others_ = 0;
};

}  // namespace mcdatad::host
