#pragma once

#include <map>
#include <set>
#include <vector>

#include "mcdatad/base/mailbox.hpp"

namespace mcdatad::host {

// Brings every worker's cache of MACs up to date. It keeps what each worker has yet to hear, not the history,
// so a worker that stops reading costs bounded memory and does not hold up the others.
class NeighbourAnnouncer {
public:
    explicit NeighbourAnnouncer(Exchange& exchange);

    void announce(const IpAddress& destination, const MacAddress& mac);
    void withdraw(const IpAddress& destination);

    // Posts withdrawals first, so that no cache holds more than is announced at once. False if some mail
    // must wait.
    bool flush();

private:
    struct Worker {
        explicit Worker(Mailbox& mailbox) : box(&mailbox) {}
        bool flush();

        Mailbox* box;
        std::set<IpAddress> cached;
        std::set<IpAddress> to_forget;
        std::map<IpAddress, MacAddress> to_learn;
    };

    std::vector<Worker> workers_;
};

}  // namespace mcdatad::host
