#pragma once

#include <vector>

#include "publish_writer.hpp"
#include "transaction.hpp"

namespace mcdatad::load {

// Logs users on, affiliates them, and books the answers. A user has one PUBLISH under way at a time, so each
// function that sends returns false while that user or the channel is busy.
class Publisher {
public:
    Publisher(Channel& channel, const Roster& roster, RunMark mark, std::vector<std::string> tokens);

    // Throws std::runtime_error for a user with no token.
    bool log_on(std::uint32_t user);
    // To all the user's groups. Sends nothing for a user with none, since that would be no change.
    bool affiliate(std::uint32_t user);
    // The next visitor joins or leaves. If the first half start affiliated, half always are.
    bool move_visitor();

    // `next_serial` is that of the first SDS to be sent after this answer.
    void on_answer(std::uint64_t transaction, unsigned status, std::uint64_t next_serial);
    const Answers& answers() const { return answers_; }

    // False if the user has never joined, or left before that SDS was sent and has not asked to join since.
    bool may_receive(std::uint32_t user, std::uint64_t serial) const {
        return serial < users_[user].absent_from;
    }

private:
    static constexpr std::uint64_t never = UINT64_MAX;

    struct User {
        std::uint64_t awaited = 0;      // a transaction, or 0
        bool joined = false;            // as last published
        std::uint64_t absent_from = 0;  // the first SDS that must not reach the user
        std::vector<std::uint32_t> groups;
    };

    bool can_send(std::uint32_t user) const { return users_[user].awaited == 0 && !channel_.congested(); }
    std::uint64_t next_transaction(std::uint32_t user) const;
    bool send(std::uint32_t user, const std::string& request);

    Channel& channel_;
    const Roster& roster_;
    PublishWriter writer_;
    std::vector<std::string> tokens_;
    std::vector<User> users_;
    Answers answers_;
    std::uint64_t moves_ = 0;
};

}  // namespace mcdatad::load
