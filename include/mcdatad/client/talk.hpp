#pragma once

#include "mcdatad/client/session.hpp"

namespace mcdatad::client {

// What one line of input asks for.
struct Order {
    enum class Kind : std::uint8_t { say, use, bye, change, signal };

    Kind kind = Kind::say;
    std::string text = {};  // what is said, or the command without its slash
    std::uint32_t session = 0;
    Alarm alarm = {};
    codec::CommunicationRelease release = {};
};

// Throws std::invalid_argument for an unknown command.
Order parse_order(std::string_view line);

struct TalkEvents {
    std::function<Session*(std::uint32_t number)> find;
    std::function<std::uint32_t()> first;  // the session to begin with; 0 until there is one
    std::function<void(const std::string&)> note;
};

// Carries out the lines of standard input in a session. It never moves to another session by itself, since a
// line must not reach anyone for whom it was not meant.
class Talk final : public AgentTask {
public:
    static constexpr std::size_t max_line_bytes = 65534;

    // The first session is left `linger` after the last line has had its answer.
    Talk(UserAgent& agent, TalkEvents events, Millis linger = never);

    // A line that has been read was not carried out.
    bool has_failed() const { return has_failed_ || has_line(); }

private:
    bool take(const Inbound& /*inbound*/) override { return false; }
    void run() override;
    Millis await(Waits& waits) const override;

    bool has_line() const;
    void read();
    std::uint32_t current() const { return current_ != 0 ? current_ : events_.first(); }
    bool must_wait(Order::Kind kind) const;
    void carry_out(const Order& order);
    void complain(const std::string& problem);
    // The session that we are to leave, once nothing is left to do in it.
    Session* finished_session() const;

    Channel& channel_;
    TalkEvents events_;
    Millis linger_;
    std::string input_;
    std::uint32_t current_ = 0;
    Order::Kind waiting_ = Order::Kind::say;  // the first line of `input_`
    std::optional<Millis> leave_at_;
    bool skips_line_ = false;  // the rest of one that is too long
    bool has_ended_ = false;
    bool has_failed_ = false;
};

}  // namespace mcdatad::client
