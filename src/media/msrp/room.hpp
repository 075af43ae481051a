#pragma once

#include "spool.hpp"

namespace mcdatad::media::msrp {

class Leg;

struct Message {
    enum class State : std::uint8_t { arriving, awaits_verdict, whole, aborted };

    Message(Hub& hub, std::shared_ptr<Body> bytes, std::string_view type)
        : tally(hub, Counter::msrp_messages),
          id(hub.writer.new_id()),
          content_type(type),
          body(std::move(bytes)) {}

    Tally tally;
    std::string id;  // our own, since two senders may choose the same
    std::string content_type;
    std::shared_ptr<Body> body;
    State state = State::arriving;
    std::optional<std::uint64_t> total;
    std::uint64_t released = 0;  // what may be passed on
    std::uint64_t ticket = 0;    // rises in the order in which verdicts are asked for
    LegId sender = 0;
    std::string sender_user;
    LegId only_to = 0;
    std::string signalling;
};

// Who gets which message, and in what order.
class Room {
public:
    using Messages = std::list<std::shared_ptr<Message>>;

    Room(Hub& hub, Spool& spool, const service::MsrpSwitch::Room& rules);

    bool is_one_way() const { return is_one_way_; }
    bool is_for_files() const { return is_for_files_; }
    bool has_stored() const { return has_stored_; }
    // Nothing else leaves before its verdict, which may yet choose the recipient.
    bool streams() const { return is_one_way_ && is_for_files_; }
    // Those that a leg gets on joining.
    const Messages& messages() const { return messages_; }
    Leg* any_leg() const { return legs_.empty() ? nullptr : legs_.begin()->second; }

    void add(Leg& leg);
    void remove(const Leg& leg);

    // Gives it its place in each recipient's queue.
    void announce(const std::shared_ptr<Message>& message);
    void release(Message& message, std::uint64_t bytes);
    // It is now whole or aborted.
    void conclude(const std::shared_ptr<Message>& message, bool is_whole);

private:
    Tally tally_;
    bool is_one_way_;
    bool is_for_files_;
    bool has_stored_;
    std::map<LegId, Leg*> legs_;
    Messages messages_;
};

}  // namespace mcdatad::media::msrp
