#include "publisher.hpp"

#include <stdexcept>

namespace mcdatad::load {

Publisher::Publisher(Channel& channel, const Roster& roster, RunMark mark, std::vector<std::string> tokens)
    : channel_(channel),
      roster_(roster),
      writer_(roster, mark, channel),
      tokens_(std::move(tokens)),
      users_(roster.everyone()) {
    for (std::uint32_t group = 0; group < roster.groups.size(); ++group) {
        for (std::uint32_t seat = 0; seat <= roster.recipients; ++seat) {
            users_[roster.user_at(seat, roster.groups[group])].groups.push_back(group);
        }
        if (roster.has_visitors) {
            users_[roster.visitor_of(group)].groups.push_back(group);
        }
    }
}

bool Publisher::log_on(std::uint32_t user) {
    if (tokens_[user].empty()) {
        throw std::runtime_error(fmt::format("--tokens has none for user {}", user));
    }
    return can_send(user) && send(user, writer_.log_on(next_transaction(user), user, tokens_[user]));
}

bool Publisher::affiliate(std::uint32_t user) {
    User& state = users_[user];
    if (state.groups.empty()) {
        return true;
    }
    if (!can_send(user) || !send(user, writer_.affiliate(next_transaction(user), user, state.groups))) {
        return false;
    }
    state.joined = true;
    state.absent_from = never;
    return true;
}

bool Publisher::move_visitor() {
    const auto groups = static_cast<std::uint32_t>(roster_.groups.size());
    const auto turn = static_cast<std::uint32_t>(moves_ % groups);
    const std::uint32_t user = roster_.visitor_of(turn / 2 + (turn % 2) * ((groups + 1) / 2));
    if (users_[user].joined) {
        if (!can_send(user) || !send(user, writer_.affiliate(next_transaction(user), user, {}))) {
            return false;
        }
        users_[user].joined = false;
    } else if (!affiliate(user)) {
        return false;
    }
    ++moves_;
    return true;
}

// The user in the low half, and above it 24 bits of a count, which outlast timer J.
std::uint64_t Publisher::next_transaction(std::uint32_t user) const {
    return transaction_of(RequestKind::publish, (answers_.sent & 0xffffffU) << 32U | user);
}

bool Publisher::send(std::uint32_t user, const std::string& request) {
    if (!channel_.send(request)) {
        return false;
    }
    users_[user].awaited = next_transaction(user);
    ++answers_.sent;
    return true;
}

void Publisher::on_answer(std::uint64_t transaction, unsigned status, std::uint64_t next_serial) {
    const auto user = static_cast<std::uint32_t>(transaction);
    if (user >= users_.size() || users_[user].awaited != transaction) {
        return;
    }
    User& state = users_[user];
    state.awaited = 0;
    answers_.book(status, 200);
    if (status == 200 && !state.joined) {
        state.absent_from = std::min(state.absent_from, next_serial);
    }
}

}  // namespace mcdatad::load
