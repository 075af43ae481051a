#pragma once

#include "mcdatad/base/mailbox.hpp"
#include "mcdatad/control/library.hpp"
#include "mcdatad/control/redelivery.hpp"

namespace mcdatad::control {

// FD requests that were answered 202 with warning 215. The oldest is offered to a worker until one has room
// for it.
class FdQueue {
public:
    static constexpr Millis pause = 50;  // after a round of offers that found no room
    static constexpr std::ptrdiff_t max_per_sender = 128;

    FdQueue(Context& context, Journal& journal, Library& library, Exchange& exchange, LossLog& log)
        : context_(context), journal_(journal), library_(library), exchange_(exchange), log_(log) {}

    void add(const service::FileErrand& errand, Redelivery::Conclude conclude);
    void on_replayed(const service::FileErrand::Facts& result);

    // The requests with these IDs for this file that can still be withdrawn.
    struct Named {
        std::uint64_t serial;
        directory::Identity sender;
        directory::Identity group;
    };
    std::vector<Named> named(const service::MessageIds& ids, std::string_view url) const;
    void withdraw(std::uint64_t serial);
    // Whether a worker is deciding on a request with these IDs.
    bool is_offering(const service::MessageIds& ids) const {
        return offered_ != 0 && entries_.at(offered_).record.ids == ids;
    }

    // For what was stored before, and after the library has been reconciled.
    void on_change(const store::Change& change);
    void reconcile();
    // True if it made an offer or gave a request up.
    bool poll();
    // Gives up what will not outlast the process.
    void close();

private:
    struct Entry {
        QueuedRecord record;
        bool is_stored = true;
        std::string file = {};  // its name, if the entry keeps it in the library
        std::string addressee = {};
    };

    using Entries = std::map<std::uint64_t, Entry>;

    Entries::const_iterator next() const;
    void keep_file(Entry& entry);
    void give_up(std::uint64_t serial, std::string_view cause);
    void remove(std::uint64_t serial);

    Context& context_;
    Journal& journal_;
    Library& library_;
    Exchange& exchange_;
    LossLog& log_;
    Entries entries_;
    std::uint64_t last_serial_ = 0;
    std::uint64_t offered_ = 0;      // 0 if none is
    std::set<std::string> blocked_;  // addressees for whom this round of offers has found no room
    Millis offer_at_ = 0;
    unsigned offers_ = 0;
};

}  // namespace mcdatad::control
