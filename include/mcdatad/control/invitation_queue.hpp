#pragma once

#include <list>

#include "mcdatad/control/dialogs.hpp"

namespace mcdatad::control {

// What a new session asks of the server.
struct Demand {
    std::string caller;  // empty if no user's share is charged
    std::size_t legs = 0;
    std::uint64_t bytes = 0;
    bool is_urgent = false;
};

// INVITEs for file distribution that wait for room (10.2.5.4.4 steps 1 and 2).
class InvitationQueue {
public:
    static constexpr std::size_t max_per_user = 16;

    struct Entry {
        LegId leg = 0;
        service::Role role{};
        Demand demand;
        std::string text;
        Millis since = 0;
    };
    using HasRoom = std::function<bool(const Demand&)>;
    // `content` is null if the request has waited too long.
    using Resume = std::function<void(const Entry& entry, service::Content* content)>;

    explicit InvitationQueue(Context& context) : context_(context) {}

    bool has_room(const Demand& demand) const;
    void add(Entry entry);
    void remove(LegId leg);
    // Resumes those that fit, oldest first. True if there was one.
    bool poll(const HasRoom& fits, const Resume& resume);
    // As if all had waited too long.
    void clear(const Resume& resume);

private:
    Context& context_;
    std::list<Entry> entries_;
    Millis next_look_ = 0;

    Scratch scratch_{2 * limits::message_bytes};
    sip::Message message_;
    service::ContentReader reader_;
    service::Content content_;
};

}  // namespace mcdatad::control
